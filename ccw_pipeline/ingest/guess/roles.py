"""Which columns say when, what and how many, and which lines are no sales."""

import re

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.numbers import currencies, read_numbers
from ccw_pipeline.ingest.guess.amounts import guess_amounts
from ccw_pipeline.ingest.guess.measures import guess_tax, guess_unit
from ccw_pipeline.ingest.guess.survey import Survey
from ccw_pipeline.ingest.orders.amounts import net_price
from ccw_pipeline.ingest.orders.baskets import (
    is_cancelled,
    is_filtered,
    read_baskets,
    says_cancelled,
    with_order_cells,
)
from ccw_pipeline.ingest.orders.lines import read_skus
from ccw_pipeline.ingest.orders.rules import PANEL_LINES_PER_CELL, spacing
from ccw_pipeline.ingest.vocabulary import VOCABULARY, hints, words

UNKNOWN = "?"
"""Written for a required column that nothing fits."""
MAX_CATEGORIES = 100  # By judgement.
RARE_GAPS = 0.2  # By judgement: a panel lacks a few rows, and a wholesaler's orders lack many.


def guess_roles(survey: Survey, whole: bool) -> None:
    """Fill in the survey. ``whole`` says that its sheet is all of the input."""
    _guess_date(survey)
    order = survey.take(next(survey.named("order"), None))
    _guess_product(survey)
    _guess_statuses(survey)
    for role in ("sold_out", "in_stock", "gift"):
        survey.assign(role, next(filter(survey.is_flag, survey.named(role)), None))
    guess_unit(survey)
    survey.assign("stock", next(filter(survey.is_numeric, survey.named("stock")), None))
    _guess_context(survey)
    _guess_quantity(survey)
    columns = survey.columns
    if UNKNOWN in (columns["date"], columns["quantity"], *columns["sku"]):
        _note_open_readings(survey)
        return

    undated = ~survey.filled(columns["date"]) & survey.filled(columns["sku"][-1])
    continued = undated.sum() >= max(2, 0.02 * len(undated))  # Fewer are slips, or totals.
    if continued and not order:
        order = columns["date"]
    lines = _lines(survey, order)
    sold = lines[lines["sold"] & (lines["quantity"] > 0)]
    guess_amounts(survey, sold)
    _guess_tax(survey, lines["basket"].to_numpy())
    _guess_versions(survey, order, whole)
    has_headings = order and (survey.filled(order) & ~survey.filled(columns["sku"][-1])).any()
    needs_order = {"status", "cancelled", "order_discount", "line"} & set(columns)
    if order and (continued or has_headings or needs_order or "overlap" in survey.settings):
        columns["order"] = order
    _guess_attributes(survey, lines)
    _guess_periods(survey, lines[lines["sold"]].dropna(), bool(order), whole)
    _note_open_readings(survey)


def _guess_date(survey: Survey) -> None:
    """The order's own date, before those of its payment or shipping."""
    names = sorted(survey.named("date"), key=lambda name: hints(name, "later_date"))
    found = next(filter(survey.is_date, names), None)
    survey.assign("date", found or _only([n for n in survey.free if survey.is_date(n)]))


def _guess_product(survey: Survey) -> None:
    """A code where there is one, and else the name with its variant. Each store is kept apart."""
    codes = list(survey.named("sku"))
    code = survey.take(next((n for n in codes if survey.filled(n).mean() > 0.5), None))
    name = survey.take(next(survey.named("name"), None))
    if not code and name:
        code = survey.take(next(iter(codes), None))
    stores = [n for n in survey.named("store") if survey.distinct(n) > 1]
    stores = [n for n in stores if survey.filled(n).mean() > 0.5][:1]
    survey.take(next(iter(stores), None))
    variants = [n for n in survey.named("variant") if survey.distinct(n) > 1]
    product = code or name or next(survey.named("last_resort_sku"), None)
    product = product or _only([n for n in survey.free if not survey.is_numeric(n)])
    survey.columns["sku"] = [*stores, survey.take(product)]
    if name and (code or variants):
        survey.columns["name"] = name
    if product != UNKNOWN and variants:
        _keep_variants_apart(survey, product, name, variants)


def _keep_variants_apart(
    survey: Survey, product: str, name: str | None, variants: list[str]
) -> None:
    columns, cells = survey.columns, survey.sheet.columns
    coded = survey.filled(product) & (product != name)
    shared = [  # Such as sizes that have one code.
        each
        for each in variants
        if pd.Series(cells[each].codes[coded]).groupby(cells[product].codes[coded]).nunique().max()
        > 1
    ]
    if shared and all(survey.filled(each).all() for each in [product, *shared]):
        columns["sku"] += shared
    elif shared:  # A part of `sku` may not be empty, but a variant may.
        columns["name"] = columns["sku"][-1] = name or product
        columns["variant"] = variants
    elif name and not coded.all():
        columns["variant"] = variants
    for each in variants:
        survey.take(each)


def _guess_statuses(survey: Survey) -> None:
    """A status is named even while all is well, since a later export will have a cancellation."""
    sheet = survey.sheet
    flags = [n for n in sheet.columns if re.search(VOCABULARY["columns"]["cancelled"][0], words(n))]
    flags = [n for n in flags if not survey.filled(n).any() or _marks_few(survey, n)]
    survey.assign("cancelled", next(iter(flags), None))
    named = list(survey.named("status"))
    statuses = [
        name
        for name in survey.free
        if survey.distinct(name) <= MAX_CATEGORIES and not survey.is_numeric(name)
        if _is_status(survey, name, name in named)
    ]
    if statuses:
        survey.columns["status"] = [survey.take(name) for name in statuses]
    rules = survey.layout.get("include", {}).items()
    if include := {survey.spelled(name): kept for name, kept in rules if survey.spelled(name)}:
        survey.settings["include"] = include


def _is_status(survey: Survey, name: str, is_named_so: bool) -> bool:
    """Under any other name, its words must tell of sales both that stood and that did not."""
    cells = survey.sheet.columns[name]
    if not says_cancelled(cells).any():
        return "status" in words(name)
    return is_named_so or bool(cells.matching("(?i)" + VOCABULARY["status"]["stood"]).any())


def _marks_few(survey: Survey, name: str) -> bool:
    data = Data(columns=Columns(cancelled=name))
    return is_cancelled(survey.sheet, data).mean() < 0.5


def _guess_context(survey: Survey) -> None:
    names = [
        name
        for name in survey.named("context")
        if survey.is_numeric(name) or survey.distinct(name) <= MAX_CATEGORIES
    ]
    if names:
        survey.columns["context"] = [survey.take(name) for name in names]
    # The weather helps only if a plan gives its forecast.
    if weather := [survey.take(name) for name in survey.named("weather")]:
        survey.suggested["context"] = [*names, *weather]


def _guess_quantity(survey: Survey) -> None:
    if "quantity" in survey.columns:
        return
    found = next(filter(survey.is_numeric, survey.named("quantity")), None)
    totals = list(filter(survey.is_numeric, survey.named("total", "money")))
    prices = list(filter(survey.is_numeric, survey.named("price", "money")))
    others = [
        name
        for name in survey.free
        if name not in totals + prices and name not in survey.named("cost")
        if not re.search(VOCABULARY["never"]["quantity_by_elimination"], words(name))
        if survey.is_numeric(name)
    ]
    # "Sales" are units where nothing else could be, unless they are money.
    counts = [name for name in totals if not _is_money(survey, name, bool(prices))]
    if found or counts or others:
        survey.assign("quantity", found or (counts[0] if counts else _only(others)))
        if not found and survey.columns["quantity"] != UNKNOWN:
            survey.notes.append(f"{survey.columns['quantity']} was taken for the units sold.")
    else:
        survey.columns["quantity"] = 1
        survey.notes.append("No column counts units, so each line was taken for one unit.")


def _is_money(survey: Survey, name: str, has_price: bool) -> bool:
    """It has a currency sign, or it is the same for most lines of a product, as a price is."""
    if currencies(survey.sheet.columns[name]):
        return True
    product, values = survey.columns["sku"][-1], pd.Series(survey.numbers(name))
    if has_price or product == UNKNOWN or (values == 0).mean() > 0.1 or values.max() <= 1:
        return False
    usual = values.groupby(survey.sheet.columns[product].codes).transform("median")
    return bool((values == usual).mean() > 0.8 or ((values % 1 > 0).any() and hints(name, "net")))


def _only(names: list[str]) -> str:
    """Where no name gave it away, a column is taken only if no other could be meant."""
    return names[0] if len(names) == 1 else UNKNOWN


def _lines(survey: Survey, order: str | None) -> pd.DataFrame:
    """Each row's date, SKU, units and order, and whether it is a sale that stands."""
    data = Data.model_validate(survey.settings | {"columns": survey.columns})
    columns, baskets = data.columns, read_baskets(survey.sheet, order)
    sheet = with_order_cells(survey.sheet, data.order_cells, baskets) if order else survey.sheet
    skus = read_skus(sheet, columns)
    dates = pd.Series(survey.stamps(columns.date).astype("M8[D]"))
    return pd.DataFrame(
        {
            "date": dates.fillna(dates.groupby(baskets).transform("first")) if order else dates,
            "sku": skus.codes,
            "quantity": 1.0 if columns.quantity == 1 else survey.numbers(columns.quantity),
            "basket": baskets,
            "sold": ~(is_cancelled(sheet, data) | is_filtered(sheet, data) | skus.matching("^$")),
        }
    )


def _guess_tax(survey: Survey, baskets: np.ndarray) -> None:
    columns = Columns.model_validate({"order": UNKNOWN} | survey.columns)
    if columns.amount not in survey.sheet.columns:
        return
    numbers = {
        name: survey.numbers(name) for name in columns.numeric if name in survey.sheet.columns
    }
    units = np.ones(len(baskets)) if columns.quantity == 1 else numbers[columns.quantity]
    guess_tax(survey, net_price(survey.sheet, numbers, units, baskets, columns) * units, baskets)


def _guess_versions(survey: Survey, order: str | None, whole: bool) -> None:
    """An export that says when each order changed may have it again, or a later one may."""
    if not any(map(survey.is_date, survey.named("changed"))):
        return
    if order and order != survey.columns["date"] and not whole:
        survey.settings["overlap"] = "order"
    survey.assign("line", next(survey.named("line"), None))


def _guess_attributes(survey: Survey, lines: pd.DataFrame) -> None:
    """Groups that SKUs stay in, so that a new or slow one can learn from its own."""
    names = []
    for name in survey.named("attributes"):
        values = pd.Series(survey.sheet.columns[name].codes).groupby(lines["sku"]).nunique()
        if 1 < survey.distinct(name) < len(values) and (values == 1).mean() > 0.9:
            names.append(name)
    if names:
        survey.columns["attributes"] = names


def _guess_periods(survey: Survey, rows: pd.DataFrame, has_orders: bool, whole: bool) -> None:
    dates = pd.DatetimeIndex(rows["date"].unique())
    period = spacing(dates, least=3)
    if not whole and len(dates) < 3:  # One export of many can only be judged by its header.
        said = words(survey.columns["date"])
        period = next((each for each in ("week", "month") if each in said), period)

    # A panel's gaps are not zeros if it writes its zeros down, or hardly ever sells as few as one.
    cells = len(rows.drop_duplicates(["date", "sku"]))
    absent = len(dates) * rows["sku"].nunique() - cells
    is_panel = len(rows) <= PANEL_LINES_PER_CELL * cells and absent < cells and not has_orders
    never_few = (rows["quantity"] <= 1).sum() < 0.2 * absent and absent < RARE_GAPS * cells
    unknown = is_panel and ((rows["quantity"] == 0).any() or never_few)
    survey.settings |= {"period": period, "gaps": "unknown" if unknown else "zero"}


def _note_open_readings(survey: Survey) -> None:
    """Settings that the file leaves open are ``None``, until a person decides."""
    sheet, columns = survey.sheet, survey.columns
    try:
        if columns["date"] != UNKNOWN:
            read_stamps(sheet, columns["date"], Data())
    except InputError:
        survey.settings["date_order"] = survey.layout.get("date_order")
    try:
        read_numbers(sheet, Columns.model_validate(columns).numeric, None)
    except InputError:
        survey.settings["decimal"] = None
