"""A publication for people to read: the night's HTML report, and one SKU as terminal text."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def render_report(folder: Path, history: "pd.DataFrame") -> str:
    """The report of the publication in ``folder``; ``history`` is the demand before its date."""
    # Imported here, since the track record loads libraries that ``ccw explain`` can do without.
    from ccw_pipeline.report.page import render

    return render(folder, history)
