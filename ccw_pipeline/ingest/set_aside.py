"""Why a line is set aside, and the account that every line appears in."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.ingest.formats.sheet import Flags
from ccw_pipeline.schemas import SET_ASIDE

MAX_WARNINGS = 20


class Reason(StrEnum):
    """What ``set_aside.parquet`` says about a line."""

    BROKEN = "unreadable line"
    DATE = "unreadable date"
    SKU = "unreadable SKU"
    QUANTITY = "unreadable quantity"
    PRICE = "unreadable price"
    FLAG = "unreadable flag"
    NOT_DATA = "header, total or note"
    STRAY_DATE = "date far from all others"
    REPLACED = "replaced by a later export"
    EXCLUDED = "excluded SKU"
    GIFT = "gift"
    RETURN = "negative quantity"
    REVERSED = "reversed by a return"
    ZERO = "zero quantity"
    UNPAID = "price not above zero"
    LISTED_AGAIN = "SKU listed again later"
    CANCELLED = "cancelled or refunded"
    FILTERED = "left out by a filter"
    CHANGED = "changed by a later line"
    AHEAD = "dated in the future"
    UNSELLABLE = "not for sale"
    RECOUNTED = "counted again later"
    NO_COUNT = "no count"
    NO_STORE = "no store named"
    DRAFT = "not yet ordered"
    UNIT = "pack of unknown size"
    OTHER_SUPPLIER = "another supplier comes first"


REASONS = pd.CategoricalDtype([reason.value for reason in Reason])
NO_ROWS = SET_ASIDE.frame().astype({"reason": REASONS})
UNREADABLE = [Reason.BROKEN, Reason.DATE, Reason.SKU, Reason.QUANTITY, Reason.PRICE, Reason.FLAG]


def account(
    files: dict[str, str], reasons: pd.Series, repeated: int, warnings: Iterable[str]
) -> dict[str, Any]:
    """Return the summary of an input: how many lines were read, used and set aside, and why.

    ``reasons`` has an entry per line, which is missing if the line was used.
    """
    counts = {str(reason): int(count) for reason, count in reasons.value_counts().items() if count}
    shown = list(dict.fromkeys(warnings))
    if len(shown) > MAX_WARNINGS:
        shown[MAX_WARNINGS:] = [f"{len(shown) - MAX_WARNINGS:,} more warnings about the input."]
    return {
        "files": files,
        "lines_read": len(reasons),
        "lines_used": int(reasons.isna().sum()),
        "set_aside": counts,
        "unreadable": sum(counts.get(reason, 0) for reason in UNREADABLE),
        "repeated": repeated,
        "warnings": shown,
    }


def first_reason(faults: dict[Reason, Flags]) -> pd.Series:
    """Return each line's first reason whose flag is set, or a missing value if none is."""
    codes = [list(Reason).index(reason) for reason in faults]
    chosen = np.select(list(faults.values()), codes, -1)
    return pd.Series(pd.Categorical.from_codes(chosen, dtype=REASONS))


def set_aside(lines: pd.DataFrame, which: pd.Series, reason: Reason) -> None:
    """Give a ``reason`` to the flagged lines that have none yet."""
    if which.any():
        lines.loc[which & lines["reason"].isna(), "reason"] = reason.value
