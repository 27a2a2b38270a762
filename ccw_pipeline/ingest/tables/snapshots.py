"""Files whose names differ only by a date, and so show the same thing at different times."""

import re
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.formats.sheet import Cells, Sheet

DATE_IN_NAME = re.compile(
    r"(?<!\d)(?P<day>(?:19|20)\d\d(?:\d{4}|[-_. ]\d\d?[-_. ]\d\d?|-?[Ww]\d\d)"
    r"|\d\d?[-_. ](?:\d\d?|[^\W\d_]{3,9})[-_. ](?:20)?\d\d|[^\W\d_]{3,9}[-_ ]\d\d?,?[-_ ]20\d\d)"
    r"(?:[-_T ]?(?P<hour>[01]\d|2[0-3])[-_.:h]?(?P<minute>[0-5]\d)(?:[-_.:]?[0-5]\d)?Z?)?(?!\d)"
)


def series_of(names: Sequence[str], data: Data) -> pd.DataFrame:
    """Return each file's ``series``, which is its name without a date, and when it was ``taken``.

    The table is indexed by name. A file that is alone in its series has no such time.
    """
    series = pd.Series([DATE_IN_NAME.sub("", name, count=1) for name in names], names, "str")
    has_siblings = series.duplicated(keep=False)
    moments = [_moment_in(name) if has_siblings[name] else "" for name in names]
    label = "the date in its name"
    columns = {label: Cells.of(pa.array(moments, pa.string()))}
    sheet = Sheet.of(", ".join(names[:2]), columns, len(names))
    taken = pd.Series(read_stamps(sheet, label, data), names)
    is_dated_series = taken.notna().groupby(series).transform("any")
    return pd.DataFrame({"series": series.where(is_dated_series, series.index), "taken": taken})


def is_outdated(files: pd.DataFrame) -> pd.Series:
    """Return which of these files, or their rows, have a later snapshot.

    A file without a date in a series of dated ones, such as stock.csv, is the latest.
    """
    taken = files["taken"].fillna(pd.Timestamp.max.floor("D"))
    return taken < taken.groupby(files["series"]).transform("max")


def _moment_in(name: str) -> str:
    """Return the date and any time in a file's name, as a cell would spell them; "" if none."""
    found = DATE_IN_NAME.search(name)
    if not found:
        return ""
    time = f" {found['hour']}:{found['minute']}" if found["hour"] else ""
    return found["day"].replace("_", "-") + time
