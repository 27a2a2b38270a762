"""A step is built again when something that it declares has changed, and may read nothing else."""

import datetime as dt
import pickle
import shutil

import pandas as pd
import pytest

from ccw_pipeline.config import Config
from ccw_pipeline.ingest import ingest_inventory, ingest_open_orders, ingest_orders, ingest_skus
from ccw_pipeline.ingest.marts import build_marts
from ccw_pipeline.pipeline.declared import DeclaredSettings, UndeclaredInputError
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.night import Night
from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.pipeline.steps import STEPS, Step, sources, upstream
from ccw_pipeline.pipeline.workers import Workers
from tests.pipeline.shop import Shop
from tests.support import published, shop_sales
from tests.tables import night_of

MODELS = {"demand_model", "baselines"}


def stamps(shop):
    """Each step's stamp for today, after reading the shop's files."""
    shop.flags()
    project = open_project(shop.folder / "shop.toml", home=shop.home)
    data = project.config.data
    home = project.home
    for read in (ingest_orders, ingest_skus, ingest_inventory, ingest_open_orders, build_marts):
        read(data, home)
    night = Night(Ledger(project), Workers(project.config.run), shop.today, project.config)
    return {name: night.stamp(name) for name in STEPS}


def from_step(*names):
    return {step for step in STEPS if set(names) & (upstream(step) | {step})}


def test_a_change_outdates_the_steps_that_read_it_and_no_others(tmp_path):
    shop = Shop(tmp_path)
    before = stamps(shop)

    def changed():
        nonlocal before
        earlier = before
        before = stamps(shop)
        return {name for name in STEPS if before[name] != earlier[name]}

    shop.settings["run"] = {"workers": 1}
    assert changed() == set()
    shop.settings["limits"] = {"budget": 500}
    assert changed() == from_step("price_options") | {"evaluations"}
    shop.skus["cost"] += 1
    assert changed() == set(STEPS) - MODELS - {"track_record"}
    shop.rename_context("poster")
    assert changed() == set(STEPS) - {"track_record"}


def test_an_undeclared_input_is_an_error():
    def markdowns(weather): ...

    with pytest.raises(UndeclaredInputError, match="markdowns takes weather"):
        sources(Step(markdowns))
    night = night_of(shop_sales(1))
    with pytest.raises(UndeclaredInputError, match="price_evidence reads record"):
        night.input_of(STEPS["price_evidence"], "record")

    settings = DeclaredSettings.of(Config(), "markdowns", ["prices", "model.solver"])
    settings = pickle.loads(pickle.dumps(settings))
    assert (settings.prices.max_change, settings.model.solver) == (0.15, "auto")
    with pytest.raises(UndeclaredInputError, match=r"markdowns reads the setting model\.estimator"):
        settings.model.estimator  # noqa: B018


def test_nights_go_on_after_a_new_lead_time_a_new_risk_and_a_corrected_sale(tmp_path):
    shop = Shop(tmp_path)
    first = shop.today
    shop.skus.loc[0, "lead_time"] = 40
    shop.night()
    shop.next_day()
    shop.skus.loc[0, "lead_time"] = 30
    shop.settings["constraints.service_level"]["risk"] = 0.2
    shop.night()
    assert shop.policies()["arrival_date"].iloc[0] == shop.today + dt.timedelta(30)

    shop.correct_sale(days_ago=20)
    shop.next_day()
    shutil.rmtree(shop.home / "work")
    shop.night()
    record = published(shop.home, shop.today, "track_record").query("method == 'ccw'")
    assert record[["date", "required"]].to_numpy().tolist() == [
        [first, 0.9],
        [shop.days_ago(1), 0.8],
    ]


def test_a_longer_backfill_carries_its_shelves_through_dates_that_were_judged(tmp_path):
    """A real night among them keeps its publication, but not the shelves that it started from."""
    pieces = Shop(tmp_path / "pieces", days=30)
    whole = Shop(tmp_path / "whole", days=30)
    pieces.today = pieces.days_ago(3)
    pieces.night()
    pieces.today = whole.today
    pieces.backfill(2, 2)
    pieces.backfill(4, 1)
    whole.backfill(4, 1)
    replayed = [published(shop.home, shop.days_ago(1), "order_record") for shop in (pieces, whole)]
    assert len(replayed[0]) == 3 * 3
    pd.testing.assert_frame_equal(*replayed)
