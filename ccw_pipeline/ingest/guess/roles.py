"""Which columns say when, what and how many, and which lines are no sales."""

import re

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.numbers import currency_signs, read_numbers
from ccw_pipeline.ingest.guess.amounts import guess_amounts
from ccw_pipeline.ingest.guess.measures import guess_tax, guess_unit
from ccw_pipeline.ingest.guess.survey import UNKNOWN, Survey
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
from ccw_pipeline.ingest.vocabulary import VOCABULARY, matching_names, name_suggests, words

MAX_CATEGORIES = 100  # By judgement.
RARE_GAPS = 0.2  # By judgement: a panel lacks a few rows, and a wholesaler's orders lack many.


def guess_roles(survey: Survey, is_only_export: bool) -> None:
    """Fill in the survey's columns, settings and notes.

    A column that one guess takes is closed to the later ones, so their order matters.
    """
    _guess_date(survey)
    order = survey.take(survey.best("order"))
    _guess_product(survey)
    _guess_statuses(survey)
    for role in ("sold_out", "in_stock", "gift"):
        survey.assign(role, survey.best(role, survey.is_flag))
    guess_unit(survey)
    survey.assign("stock", survey.best("stock", survey.is_numeric))
    _guess_context(survey)
    _guess_quantity(survey)
    if not survey.lacks_a_required_column:
        _guess_from_lines(survey, order, is_only_export)
    _note_open_settings(survey)


def _guess_from_lines(survey: Survey, order: str | None, is_only_export: bool) -> None:
    """Make the guesses that need each line's date, SKU and quantity."""
    columns = survey.columns
    has_product = survey.filled(columns["sku"][-1])
    undated = ~survey.filled(columns["date"]) & has_product
    # Fewer undated lines are typing errors, or totals.
    dates_only_first_lines = undated.sum() >= max(2, 0.02 * len(undated))
    if dates_only_first_lines and not order:
        order = columns["date"]

    lines = _lines(survey, order)
    guess_amounts(survey, lines[lines["sold"] & (lines["quantity"] > 0)])
    _guess_tax(survey, lines["basket"].to_numpy())
    _guess_versions(survey, order, is_only_export)
    if order:
        has_heading_lines = (survey.filled(order) & ~has_product).any()
        roles_need_it = {"status", "cancelled", "order_discount", "line"} & set(columns)
        overlap_needs_it = "overlap" in survey.settings
        if dates_only_first_lines or has_heading_lines or roles_need_it or overlap_needs_it:
            columns["order"] = order
    _guess_attributes(survey, lines)
    sold = lines[lines["sold"]].dropna()
    survey.settings["period"] = _guess_period(survey, sold, is_only_export)
    survey.settings["gaps"] = "unknown" if not order and _has_unobserved_gaps(sold) else "zero"


def _guess_date(survey: Survey) -> None:
    """Name the order's own date, in preference to that of its payment or shipping."""
    names = sorted(survey.named("date"), key=lambda name: name_suggests(name, "later_date"))
    found = next(filter(survey.is_date, names), None)
    survey.assign("date", found or _only([name for name in survey.free if survey.is_date(name)]))


def _guess_product(survey: Survey) -> None:
    """Name the SKU: the store if there are several, and a code or else the name and variant."""

    def is_mostly_filled(column: str) -> bool:
        return survey.filled(column).mean() > 0.5

    def is_store(column: str) -> bool:
        return survey.distinct(column) > 1 and is_mostly_filled(column)

    any_code = survey.best("sku")
    code = survey.take(survey.best("sku", is_mostly_filled))
    name = survey.take(survey.best("name"))
    if name and not code:  # The name stands in where the code is empty.
        code = survey.take(any_code)
    store = survey.take(survey.best("store", is_store))
    variants = [each for each in survey.named("variant") if survey.distinct(each) > 1]
    product = code or name or survey.best("last_resort_sku")
    product = product or _only([each for each in survey.free if not survey.is_numeric(each)])
    survey.take(product)
    survey.columns["sku"] = [store, product] if store else [product]
    if name and (code or variants):
        survey.columns["name"] = name
    if product != UNKNOWN and variants:
        _keep_variants_apart(survey, product, name, variants)


def _keep_variants_apart(
    survey: Survey, product: str, name: str | None, variants: list[str]
) -> None:
    """Make the variants part of the SKU wherever the product's code does not tell them apart."""
    columns = survey.columns
    cells = survey.sheet.columns
    has_code = survey.filled(product) & (product != name)

    def varies_within_a_code(variant: str) -> bool:
        values = pd.Series(cells[variant].codes[has_code])
        return values.groupby(cells[product].codes[has_code]).nunique().max() > 1

    sharing_a_code = list(filter(varies_within_a_code, variants))
    if sharing_a_code and all(survey.filled(each).all() for each in [product, *sharing_a_code]):
        columns["sku"] += sharing_a_code
    elif sharing_a_code:  # A part of `sku` may not be empty, but a variant may.
        columns["name"] = name or product
        columns["sku"][-1] = name or product
        columns["variant"] = variants
    elif name and not has_code.all():
        columns["variant"] = variants
    for each in variants:
        survey.take(each)


def _guess_statuses(survey: Survey) -> None:
    """Name the columns that mark cancellations, even if this export has none: a later one will."""
    for name in matching_names(survey.sheet.columns, VOCABULARY["columns"]["cancelled"]):
        if not survey.filled(name).any() or _marks_few(survey, name):
            survey.assign("cancelled", name)
            break
    named = survey.named("status")
    statuses = [name for name in survey.free if _is_status(survey, name, name in named)]
    if statuses:
        survey.columns["status"] = [survey.take(name) for name in statuses]
    rules = survey.layout.get("include", {}).items()
    include = {survey.spelled(name): kept for name, kept in rules if survey.spelled(name)}
    if include:
        survey.settings["include"] = include


def _is_status(survey: Survey, name: str, is_named_so: bool) -> bool:
    """Return whether a column holds the orders' statuses.

    One that is not named so must have words both for cancelled sales and for completed ones.
    """
    if survey.distinct(name) > MAX_CATEGORIES or survey.is_numeric(name):
        return False
    cells = survey.sheet.columns[name]
    if not says_cancelled(cells).any():
        return "status" in words(name)
    return is_named_so or bool(cells.matching("(?i)" + VOCABULARY["status"]["stood"]).any())


def _marks_few(survey: Survey, name: str) -> bool:
    """Return whether a column, read as ``cancelled``, would cancel under half of the lines."""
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
    """Name the units sold: by the column's name, by elimination, or else as 1 for each line."""
    if "quantity" in survey.columns:
        return
    if named := survey.best("quantity", survey.is_numeric):
        survey.assign("quantity", named)
        return
    totals = survey.numeric("total", never="money")
    prices = survey.numeric("price", never="money")
    amounts = {*totals, *prices, *survey.named("cost")}
    others = [
        name
        for name in survey.free
        if name not in amounts
        and not re.search(VOCABULARY["never"]["quantity_by_elimination"], words(name))
        and survey.is_numeric(name)
    ]
    # "Sales" are units where nothing else could be, unless they are money.
    counts = [name for name in totals if not _is_money(survey, name, has_price=bool(prices))]
    if not counts and not others:
        survey.columns["quantity"] = 1
        survey.notes.append("No column counts units, so each line was taken for one unit.")
        return
    guessed = counts[0] if counts else _only(others)
    survey.assign("quantity", guessed)
    if guessed != UNKNOWN:
        survey.notes.append(f"{guessed} was taken for the units sold.")


def _is_money(survey: Survey, name: str, has_price: bool) -> bool:
    """Return whether a column has a currency sign, or is steady for each product as a price is."""
    cells = survey.sheet.columns
    if len(currency_signs(cells[name]).drop_null()):
        return True
    product = survey.columns["sku"][-1]
    values = pd.Series(survey.numbers(name))
    looks_like_counts = (values == 0).mean() > 0.1 or values.max() <= 1
    if has_price or product == UNKNOWN or looks_like_counts:
        return False
    usual = values.groupby(cells[product].codes).transform("median")
    is_steady = (values == usual).mean() > 0.8
    has_fractions = (values % 1 > 0).any()
    return bool(is_steady or (has_fractions and name_suggests(name, "net")))


def _only(names: list[str]) -> str:
    """Return the one name, or ``UNKNOWN`` if there are several or none."""
    return names[0] if len(names) == 1 else UNKNOWN


def _lines(survey: Survey, order: str | None) -> pd.DataFrame:
    """Return each row's ``date``, ``sku``, ``quantity`` and ``basket``, and whether it ``sold``."""
    data = Data.model_validate(survey.settings | {"columns": survey.columns})
    columns = data.columns
    sheet = survey.sheet
    baskets = read_baskets(sheet, order)
    dates = pd.Series(survey.stamps(columns.date).astype("M8[D]"))
    if order:
        sheet = with_order_cells(sheet, data.order_cells, baskets)
        dates = dates.fillna(dates.groupby(baskets).transform("first"))
    skus = read_skus(sheet, columns)
    return pd.DataFrame(
        {
            "date": dates,
            "sku": skus.codes,
            "quantity": 1.0 if columns.quantity == 1 else survey.numbers(columns.quantity),
            "basket": baskets,
            "sold": ~(is_cancelled(sheet, data) | is_filtered(sheet, data) | skus.is_blank()),
        }
    )


def _guess_tax(survey: Survey, baskets: np.ndarray) -> None:
    sheet = survey.sheet
    # An order's discount is valid only beside an order column, which is named later.
    columns = Columns.model_validate({"order": UNKNOWN} | survey.columns)
    if columns.amount not in sheet.columns:
        return
    numbers = {name: survey.numbers(name) for name in columns.numeric if name in sheet.columns}
    units = np.ones(len(baskets)) if columns.quantity == 1 else numbers[columns.quantity]
    paid = net_price(sheet, numbers, units, baskets, columns) * units
    guess_tax(survey, paid, baskets)


def _guess_versions(survey: Survey, order: str | None, is_only_export: bool) -> None:
    """Let later lines and exports replace earlier ones, if the export says when orders changed."""
    if not survey.best("changed", survey.is_date):
        return
    if order and order != survey.columns["date"] and not is_only_export:
        survey.settings["overlap"] = "order"
    survey.assign("line", survey.best("line"))


def _guess_attributes(survey: Survey, lines: pd.DataFrame) -> None:
    """Name the columns that put SKUs in fixed groups, from which a new or slow one can learn."""
    names = []
    for name in survey.named("attributes"):
        values_per_sku = pd.Series(survey.sheet.columns[name].codes).groupby(lines["sku"]).nunique()
        forms_groups = 1 < survey.distinct(name) < len(values_per_sku)
        if forms_groups and (values_per_sku == 1).mean() > 0.9:
            names.append(name)
    if names:
        survey.columns["attributes"] = names


def _guess_period(survey: Survey, sold: pd.DataFrame, is_only_export: bool) -> str:
    """Return "day", "week" or "month", by the spacing of the dates."""
    dates = pd.DatetimeIndex(sold["date"].unique())
    if not is_only_export and len(dates) < 3:  # One export of many has only its header to go by.
        for period in ("week", "month"):
            if period in words(survey.columns["date"]):
                return period
    return spacing(dates, least=3)


def _has_unobserved_gaps(sold: pd.DataFrame) -> bool:
    """Return whether the rows are a panel in which an absent row does not mean zero sales.

    That is so if the panel writes its zeros down, or hardly ever sells as few as one.
    """
    present = len(sold.drop_duplicates(["date", "sku"]))
    absent = sold["date"].nunique() * sold["sku"].nunique() - present
    is_panel = len(sold) <= PANEL_LINES_PER_CELL * present and absent < present
    writes_zeros = (sold["quantity"] == 0).any()
    rarely_sells_one = (sold["quantity"] <= 1).sum() < 0.2 * absent
    gaps_are_rare = absent < RARE_GAPS * present
    return bool(is_panel and (writes_zeros or (rarely_sells_one and gaps_are_rare)))


def _note_open_settings(survey: Survey) -> None:
    """Set the date order and the decimal mark to None if the file leaves them to a person."""
    columns = survey.columns
    try:
        if columns["date"] != UNKNOWN:
            read_stamps(survey.sheet, columns["date"], Data())
    except InputError:
        survey.settings["date_order"] = survey.layout.get("date_order")
    try:
        read_numbers(survey.sheet, Columns.model_validate(columns).numeric, None)
    except InputError:
        survey.settings["decimal"] = None
