import re

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.publish.report import page, wording
from ccw_pipeline.publish.report.page import render_report
from tests.publish.publications import (
    HOSTILE_IDS,
    SAMPLE_DATE,
    SHOP_DATE,
    embedded,
    list_in,
    publication,
    report_of,
    sheets_in,
    text_of,
)
from tests.support import manifest, published


def test_the_first_screen_has_the_headline_and_every_warning(sample_home):
    overview = text_of(report_of(sample_home, SAMPLE_DATE), "overview")
    policies, stated = published(sample_home, SAMPLE_DATE), manifest(sample_home, SAMPLE_DATE)
    change = policies["price"] - policies["current_price"]
    gain = stated["estimated_gain"]
    assert f"{(change > 0).sum()} raised, {(change < 0).sum()} cut" in overview
    assert f"Expected profit Model-based {policies['expected_profit'].sum():,.2f}" in overview
    assert f"Model-based {gain['estimate']:+,.2f} 95% interval {gain['low']:+,.2f}" in overview
    assert stated["warnings"]
    assert all(warning in overview for warning in stated["warnings"])


def test_the_price_changes_add_up_to_their_headline_and_the_largest_gain_leads(sample_home):
    report = report_of(sample_home, SAMPLE_DATE)
    policies = published(sample_home, SAMPLE_DATE).set_index("sku")
    moved = policies[(policies["price"] - policies["current_price"]).abs() > 0]
    changes = list_in(report, "prices")
    gains = changes["Gain"].str.replace(",", "").astype(float)
    assert len(moved) > 1 and set(changes.index) == set(moved.index)
    assert gains.is_monotonic_decreasing
    total = manifest(sample_home, SAMPLE_DATE)["estimated_gain"]["sum_of_changes"]
    assert gains.sum() == pytest.approx(total, abs=0.005 * len(gains))
    assert f"adds up to {total:+,.2f}" in text_of(report, "overview")
    assert sorted(list_in(report, "skus").index) == sorted(policies.index)


def test_each_sheet_holds_its_own_skus_rows(sample_home):
    report = report_of(sample_home, SAMPLE_DATE)
    history = publication(sample_home, SAMPLE_DATE)[2].rows
    curves = published(sample_home, SAMPLE_DATE, "curves")
    skus = embedded(report, "policies")["skus"]["sku"]
    assert len(curves) and set(skus) == set(history["sku"])
    for sku, sheet in zip(skus, sheets_in(report), strict=True):
        assert sheet["history"]["quantity"] == history[history["sku"] == sku]["quantity"].tolist()
        profits = curves[curves["sku"] == sku]["expected_profit"]
        assert sheet["curve"]["expected_profit"] == pytest.approx(profits.tolist(), abs=1e-3)


def test_the_track_record_agrees_with_the_evaluations(sample_home):
    report = report_of(sample_home, SAMPLE_DATE)
    rows = pd.read_parquet(sample_home / "evaluations.parquet")
    (chart,) = embedded(report, "record")
    kept = rows.groupby("method")["met"].mean()
    assert {m["name"]: m["kept"][-1] for m in chart["methods"]} == pytest.approx(
        kept.to_dict(), abs=1e-4
    )
    assert f"CCW (this report) 90.0% {kept['ccw']:.1%}" in text_of(report, "record")
    assert f"Observed {kept['ccw']:.1%}" in text_of(report, "overview")
    profit = rows.pivot(index=["date", "sku"], columns="method", values="profit").dropna().sum()
    assert {m["name"]: m["lead"][-1] for m in chart["methods"]} == pytest.approx(
        (profit - profit["ccw"]).to_dict(), abs=1e-3
    )


def test_simulations_and_replays_say_so(sample_home, hostile_home):
    def banners(home, date):
        return re.findall('class="banner"><strong>(.*?)\\.', report_of(home, date))

    assert banners(sample_home, SAMPLE_DATE) == ["Simulated"]
    assert banners(sample_home, "2018-06-27") == ["Simulated", "Replay"]
    assert banners(hostile_home, SHOP_DATE) == []


def test_without_a_track_record_it_names_the_backfill(hostile_home, unaffordable_home):
    daily, weekly = (
        text_of(report_of(home, SHOP_DATE), "record") for home in (hostile_home, unaffordable_home)
    )
    assert "no track record yet" in daily
    assert "ccw backfill --from 2024-02-12 --to 2024-03-10" in daily
    assert "ccw backfill --from 2023-08-28 --to 2024-03-04" in weekly


def test_the_baselines_record_is_not_taken_for_ours(sample_home):
    stated, tables, *rest = publication(sample_home, SAMPLE_DATE)
    tables["promise_record"] = tables["promise_record"].query("method != 'ccw'")
    report = render_report(stated, tables, *rest)
    assert "yet to show whether the promise is kept" in text_of(report, "overview")
    assert "CCW answered none" in text_of(report, "record")


def test_a_limit_shows_what_it_costs(hostile_home):
    (limit,) = manifest(hostile_home, SHOP_DATE)["limits"]
    report = report_of(hostile_home, SHOP_DATE)
    assert limit["cost"] > 0
    assert f"Price changes 2 2 {limit['cost']:,.2f}" in text_of(report, "limits")
    assert f"costs {limit['cost']:,.2f} of expected profit" in text_of(report, "overview")


def test_an_unmet_budget_shows_the_smallest_that_would_do(unaffordable_home):
    (limit,) = manifest(unaffordable_home, SHOP_DATE)["limits"]
    report = report_of(unaffordable_home, SHOP_DATE)
    assert f"Budget 1.00 {limit['smallest']:,.2f}" in text_of(report, "limits")
    assert "Nothing is recommended" in text_of(report, "overview")
    assert "the week of 11 March 2024" in report


def test_text_from_the_input_is_never_markup_or_a_template(hostile_home):
    stated, *rest = publication(hostile_home, SHOP_DATE)
    report = render_report(stated | {"warnings": HOSTILE_IDS}, *rest)
    assert all(text in text_of(report, "overview") for text in HOSTILE_IDS)
    assert "<b>{{ 7 * 191 }}" in text_of(report, "inputs")
    assert set(HOSTILE_IDS) < set(list_in(report, "skus").index)
    assert report.count("<script") == report.count("</script") == 5
    assert not re.search("<img|<b>|<!--", report)


def test_a_large_catalogue_keeps_every_row_and_the_sheets_that_fit(sample_home, monkeypatch):
    whole = render_report(*publication(sample_home, SAMPLE_DATE))
    monkeypatch.setattr(page, "SHEETS_PER_PACK", 5)
    monkeypatch.setattr(page, "BUDGET", 50_000)
    monkeypatch.setattr(page, "LEAST_FOR_SHEETS", 0)
    report = render_report(*publication(sample_home, SAMPLE_DATE))
    sheets = sheets_in(report)
    assert 0 < len(sheets) < 60
    assert sheets == sheets_in(whole)[: len(sheets)]
    assert embedded(report, "policies") == embedded(whole, "policies")
    assert sum(map(len, embedded(report, "sheets")["packs"])) < 50_000


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (wording.price, 1234.5678, "1,234.57"),
        (wording.price, 1.459, "1.459"),
        (wording.price, 0.0425, "0.0425"),
        (wording.price, 2.0, "2.00"),
        (wording.price, np.nan, "–"),
        (wording.units, 1200.0, "1,200"),
        (wording.units, 0.0, "0"),
        (wording.units, 2.25, "2.25"),
        (wording.money, -0.001, "0.00"),
        (wording.money, -np.inf, "–"),
        (wording.percent, 0.9999, ">99.9%"),
        (wording.percent, None, "–"),
    ],
)
def test_numbers_are_written_without_misleading(write, value, text):
    assert write(value) == text


def test_a_least_amount_rounds_up_but_not_for_rounding_error():
    assert wording.rounded_up(10.001, 2) == 10.01
    assert wording.rounded_up(0.1 + 0.2, 2) == 0.3
