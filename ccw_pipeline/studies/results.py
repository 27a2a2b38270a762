"""What a study hands back, how it is written, and the look that its figures share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.tables import Tables, write_csv

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""


@dataclass(frozen=True)
class Results:
    """Tables and figures by file name, and the ``headline`` and ``notes`` that are shown."""

    tables: Tables
    figures: dict[str, Figure]
    headline: pd.DataFrame
    notes: list[str]

    def write(self, folder: Path) -> list[Path]:
        """Write a CSV file for each table and a PNG file for each figure. Return their paths."""
        folder.mkdir(parents=True, exist_ok=True)
        tables = {folder / f"{name}.csv": table for name, table in self.tables.items()}
        figures = {folder / f"{name}.png": figure for name, figure in self.figures.items()}
        for path, table in tables.items():
            write_csv(path, table)
        for path, figure in figures.items():
            figure.savefig(path, dpi=100)
        return [*tables, *figures]

    def summary(self) -> list[str]:
        """Return the headline and the notes, as lines of text."""
        if self.headline.empty:
            return list(self.notes)
        table = self.headline.to_string(index=False, na_rep="-", float_format=_short)
        return [*table.splitlines(), "", *self.notes]


def panels(title: str, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    """Return a figure, and its axes row by row."""
    figure = Figure(figsize=(max(7.5, 3.6 * columns + 1), 2.6 * rows + 1.8), layout="constrained")
    figure.suptitle(title)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
        panel.set_axisbelow(True)
        panel.grid(color="#e8e8e8")
    return figure, axes


def legend_below(figure: Figure, columns: int = 4) -> None:
    """Add one legend for all of a figure's panels."""
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
