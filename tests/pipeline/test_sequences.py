"""Whatever a shop has been through, its night publishes what a fresh home would.

A seeded sequence of edits, nights, backfills and kills is played on one home. Each step takes
seconds, so the steps are dealt from a shuffled deck, which reaches every kind sooner than free
draws do. ``SEQUENCE_STEPS`` and ``SEQUENCE_SEED`` ask for a longer or another game.
"""

import datetime as dt
import os
import random
import shutil
import signal
import time

import pandas as pd

from ccw_pipeline.schemas import PUBLISHED
from tests.pipeline.shop import Shop
from tests.support import INTERRUPTED, contents, exists, manifest, published, start_ccw

STEPS = int(os.environ.get("SEQUENCE_STEPS", "18"))  # One whole deck.
SEED = int(os.environ.get("SEQUENCE_SEED", "0"))
STEPS_PER_NIGHT = 5
SETTINGS = [
    ("constraints.service_level", "risk", [0.05, 0.1, 0.2]),
    ("replenishment", "review", [1, 2, 14]),
    ("replenishment", "shelf_life", [20, 400]),
    ("economics", "salvage_share", [0.9, 0.99]),
    ("prices", "max_change", [0.06, 0.15]),
    ("model", "confidence", [0.9, 0.95]),
    ("model", "batch_size", [2, 100]),
    ("calendar", "country", ["DE", "US"]),
    ("experiments", "share", [0.3, 0.9]),
    ("limits", "budget", [9_000, 90_000]),
    ("run", "keep_work", [1, 30]),
    ("run", "workers", [1, 2]),
]
MOMENTS = [".running", ".scratch/*/marts", ".scratch/*/*/*.parquet", ".scratch/*/*/manifest.json"]


class Game:
    def __init__(self, folder, seed):
        self.shop = Shop(folder, seed=seed)
        self.random = random.Random(seed)
        self.nights = set()

    def any_row(self, table):
        return self.random.choice(list(table.index))

    def a_day_passes(self):
        shop = self.shop
        prices = 10.0
        if shop.today in self.nights:
            prices = shop.policies()["price"].reindex(shop.skus["item"]).fillna(10).to_numpy()
        shop.next_day(prices)

    def correct_a_recent_sale(self):
        self.shop.correct_sale(self.random.randint(1, 3))

    def correct_an_old_sale(self):
        self.shop.correct_sale(self.random.randint(10, 50))

    def sell_on_the_decision_day(self):
        self.shop.sell(["item 0"])

    def launch_a_sku(self):
        shop = self.shop
        item = f"item {len(shop.skus)}"
        shop.skus.loc[len(shop.skus)] = [item, 5.0, 3, "fresh"]
        shop.next_day()

    def change_a_lead_time(self):
        self.shop.skus.loc[self.any_row(self.shop.skus), "lead_time"] = self.random.randint(13, 25)

    def change_a_cost_or_attribute(self):
        column, value = self.random.choice([("cost", self.random.uniform(4, 7)), ("kind", "wet")])
        self.shop.skus.loc[self.any_row(self.shop.skus), column] = value

    def count_the_stock(self):
        self.shop.stock["on_hand"] = self.shop.rng.integers(0, 400, len(self.shop.stock))

    def place_an_order(self):
        shop = self.shop
        due = shop.today + dt.timedelta(self.random.randint(0, 2))
        shop.open_orders.loc[self.any_row(shop.open_orders), ["quantity", "date"]] = [90, due]

    def change_a_setting(self):
        section, key, values = self.random.choice(SETTINGS)
        keys = self.shop.settings.setdefault(section, {})
        keys[key] = self.random.choice([value for value in values if value != keys.get(key)])

    def rename_the_context(self):
        self.shop.rename_context(f"advert {self.random.randint(0, 999)}")

    def damage_a_working_file(self):
        home = self.shop.home
        files = (home / name for name in contents(home))
        rebuilt = [p for p in files if p.relative_to(home).parts[0] in ("work", "raw", "marts")]
        for path in self.random.sample(sorted(rebuilt), min(10, len(rebuilt))):
            path.write_bytes(path.read_bytes()[: self.random.randint(0, 50)])

    def delete_the_working_files(self):
        shutil.rmtree(self.shop.home / "work", ignore_errors=True)

    def backfill(self):
        first = self.random.randint(1, 4)
        self.shop.backfill(first, max(first - 2, 0))

    def kill_a_run(self):
        shop = self.shop
        moment = self.random.choice(MOMENTS)
        night = ["run", "--date", shop.today]
        backfill = ["backfill", "--from", shop.days_ago(2), "--to", shop.days_ago(1)]
        shutil.rmtree(shop.home / ".scratch", ignore_errors=True)
        process = start_ccw(*self.random.choice([night, backfill]), *shop.flags())
        while process.poll() is None and not exists(shop.home, moment):
            time.sleep(0.001)
        process.send_signal(self.random.choice([signal.SIGKILL, signal.SIGTERM]))
        complaint = process.communicate()[1]
        assert process.returncode in (0, *INTERRUPTED, -signal.SIGKILL, -signal.SIGTERM), complaint

    def night(self):
        shop = self.shop
        fresh = self.shop.folder / "fresh"
        shop.night()
        self.nights.add(shop.today)
        copy_track_record(shop.home, fresh, before=shop.today)
        shop.night(fresh)
        assert_same_publication(shop.home, fresh, shop.today)
        assert contents(shop.home / "latest") == contents(shop.home / "published" / str(shop.today))

        ordered = shop.open_orders.set_index("item")["quantity"]
        assert shop.policies()["on_order"][ordered.index].tolist() == ordered.tolist()
        judged = pd.read_parquet(shop.home / "evaluations.parquet").query("method == 'own_history'")
        assert set(judged["date"]) >= self.nights - {shop.today}
        sold = shop.sales.set_index(["day", "item"])["units"]
        judged = judged[judged["date"] < shop.today]
        cells = list(zip(pd.to_datetime(judged["date"]), judged["sku"], strict=True))
        assert judged["demand"].tolist() == [sold[cell] for cell in cells]

    def deck(self):
        """Every kind of step once, and a day's passing more often, in a new order each time."""
        while True:
            cards = [
                *[self.a_day_passes] * 3,
                *[self.change_a_setting] * 2,
                self.correct_a_recent_sale,
                self.correct_an_old_sale,
                self.sell_on_the_decision_day,
                self.launch_a_sku,
                self.change_a_lead_time,
                self.change_a_cost_or_attribute,
                self.count_the_stock,
                self.place_an_order,
                self.rename_the_context,
                self.damage_a_working_file,
                self.delete_the_working_files,
                self.backfill,
                self.kill_a_run,
            ]
            yield from self.random.sample(cards, len(cards))


def copy_track_record(home, fresh, before):
    """Start a home from what the manual says to back up, and nothing else."""
    shutil.rmtree(fresh, ignore_errors=True)
    for path in [*home.glob("published/*"), *home.glob("work/*/evaluations")]:
        if path.relative_to(home).parts[1] < str(before):
            shutil.copytree(path, fresh / path.relative_to(home))
    shutil.copytree(home / "evaluations.parquet", fresh / "evaluations.parquet")


def assert_same_publication(home, fresh, date):
    for table in PUBLISHED:
        pd.testing.assert_frame_equal(
            published(home, date, table), published(fresh, date, table), check_exact=True, obj=table
        )
    for key in ("summary", "warnings", "risks", "limits", "estimated_gain", "observed_gain"):
        assert manifest(home, date)[key] == manifest(fresh, date)[key]
    orders = (each / "latest" / "purchase_orders.csv" for each in (home, fresh))
    assert len({path.read_bytes() for path in orders}) == 1


def test_every_night_publishes_and_equals_a_fresh_homes(tmp_path):
    game = Game(tmp_path, SEED)
    game.shop.night()
    game.nights.add(game.shop.today)
    deck = game.deck()
    for number in range(1, STEPS + 1):
        step = next(deck)
        print(number, game.shop.today, step.__name__, flush=True)
        step()
        if number % STEPS_PER_NIGHT == 0 or number == STEPS:
            game.night()
    assert len(game.nights) > 1
