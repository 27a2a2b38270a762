"""What a backtest found: its verdict in words, and its files."""

import datetime as dt
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline import __version__
from ccw_pipeline.config import Config
from ccw_pipeline.evaluate import Saving, Scores, summarise
from ccw_pipeline.publish.report.page import template
from ccw_pipeline.publish.report.wording import percent
from ccw_pipeline.store import write_json
from ccw_pipeline.tables import FORMAT_VERSION, write_csv
from ccw_pipeline.wording import counted

WIN = "win"
LOSS = "loss"
UNDECIDED = "too_early"
LEAST_REVIEWS = 4  # By judgement.
LEAST_DATES = 8  # By judgement.
"""A verdict needs this many reviews after the first deliveries, and this many dates."""
OFTEN_REPRICED = 0.1  # By judgement.
"""The notes mention other prices than ours if they were charged in this share of the periods."""
RIVALS = {"reorder_point": "reorder point", "weeks_of_cover": "weeks-of-cover rule"}


@dataclass(frozen=True)
class BacktestResult:
    """The ``scores`` of all methods over some ``dates``, and the ``record`` of our promise.

    ``review`` is the usual number of periods between a SKU's orders.
    """

    dates: list[dt.date]
    config: Config
    scores: Scores
    record: pd.DataFrame
    review: float
    days_over_budget: int
    simulated: bool

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of ``verdict.json``."""
        outcome, verdict = self._verdict()
        return {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "from": self.dates[0].isoformat(),
            "to": self.dates[-1].isoformat(),
            "simulated": self.simulated,
            "outcome": outcome,
            "verdict": verdict,
            "findings": self._findings(),
            "notes": self._notes(),
            "savings": [asdict(saving) for saving in self._savings],
        }

    def write(self, folder: Path) -> None:
        """Create the folder, with ``frontier.csv``, ``verdict.json`` and ``report.html``."""
        from ccw_pipeline.publish.frontier import draw_frontier  # Matplotlib is slow to import.

        folder.mkdir()
        table = self.scores.table()
        write_csv(folder / "frontier.csv", table)
        write_json(folder / "verdict.json", self.summary)
        page = template("backtest.html").render(
            summary=self.summary,
            plot=draw_frontier(table) if self.scores.has_demand else "",
            rows=table.to_dict("records"),
        )
        (folder / "report.html").write_text(page, encoding="utf-8")

    @cached_property
    def _savings(self) -> list[Saving]:
        """Our saving against each rival, or none if the replay is too short to compare."""
        step = self.config.data.step
        scored = self.dates[len(self.dates) - self.scores.scored_dates :]
        if len(scored) < LEAST_DATES or not self.scores.has_demand:
            return []
        periods = step.between(scored[0], scored[-1]) + 1
        return self.scores.savings() if periods >= LEAST_REVIEWS * self.review else []

    def _verdict(self) -> tuple[str, str]:
        """Return the outcome against the better rival, and the sentence that says it."""
        if not self._savings:
            step = self.config.data.step
            least = max(LEAST_REVIEWS * self.review, LEAST_DATES)
            return UNDECIDED, (
                f"It is too early to tell: {counted(self.scores.scored_dates, step)} came after "
                f"the first deliveries, and a verdict needs {least:,.0f} with demand. Replay a "
                "longer range."
            )
        saving = self._savings[0]
        if saving.low > 0:
            return WIN, f"CCW wins: {_compared(saving)}"
        if saving.high < 0 and saving.reached:
            return LOSS, f"CCW loses: {_compared(saving)}"
        return UNDECIDED, f"It is too early to tell: {_compared(saving)}"

    def _findings(self) -> list[str]:
        """Return what our orders did, whether they kept the promise, and the other rival's case."""
        if not self.scores.has_demand:
            return []
        ours = self.scores.table().iloc[0]
        stock = (
            f"{ours['money_in_stock']:,.0f} in stock at cost"
            if self.scores.in_money
            else f"{ours['stock']:,.0f} units in stock"
        )
        findings = [f"CCW served {percent(ours['fill_rate'])} of demand, with a mean of {stock}."]
        findings += [
            f"The {row.constraint.replace('_', ' ')} held after {percent(row.realised)} of "
            f"{counted(row.decisions, 'decision')} to order or wait (95% interval "
            f"{percent(row.low)} to {percent(row.high)}), against {percent(row.promised)} promised."
            for row in summarise(self.record).itertuples()
        ]
        for saving in self._savings[1:]:
            findings.append(f"Against the weaker rule: {_compared(saving)}")
        return findings

    def _notes(self) -> list[str]:
        """Return how the replay treated what the sales cannot show."""
        scores = self.scores
        step = self.config.data.step
        notes = [
            "Each SKU is scored from its first delivery on. CCW holds its prices, and the rivals' "
            "settings are picked in hindsight.",
        ]
        if scores.sold_out_cells:
            notes.append(
                f"{percent(scores.sold_out_cells / scores.scored_cells)} of the SKUs' {step}s were "
                "sold out. Demand there is taken as the sales or the SKU's recent mean, the larger."
            )
        else:
            notes.append(
                f"No {step} is marked as sold out, so the sales stand for demand. Any that an "
                "empty shelf lost are missing for all methods alike."
            )
        if scores.repriced_cells > OFTEN_REPRICED * scores.scored_cells:
            notes.append(
                f"On {percent(scores.repriced_cells / scores.scored_cells)} of the SKUs' {step}s, "
                "the price charged was not the one that CCW ordered for. That counts against it: "
                "a real night sets the price, or reads it in the plan."
            )
        return notes + self._notes_on_money()

    def _notes_on_money(self) -> list[str]:
        """Return how the replay treated missing costs and the budget."""
        scores = self.scores
        notes = []
        if not scores.in_money:
            notes.append("Some SKUs have no cost, so stock is counted in units.")
        elif scores.assumed_costs:
            notes.append(f"The cost of {counted(scores.assumed_costs, 'SKU')} is assumed.")
        if self.config.limits.budget is not None:
            notes.append(
                "The budget holds on each order day. It cuts the rivals in proportion."
                if scores.in_money
                else "limits.budget cannot be applied to the SKUs with no cost; give their costs."
            )
        if self.days_over_budget:
            notes.append(
                f"On {counted(self.days_over_budget, 'order day')} the budget could not keep every "
                "promise, so CCW ordered nothing, as a night would. Raise limits.budget."
            )
        return notes


def _compared(saving: Saving) -> str:
    """Return the clause that compares our stock with a rival's."""
    rival = RIVALS[saving.rival]
    interval = f"(95% interval {_less_or_more(saving.low)} to {_less_or_more(saving.high)})"
    stock = f"{_less_or_more(saving.estimate)} stock"
    if saving.reached:
        return f"at the same fill rate, {stock} than the best {rival} {interval}."
    return f"no {rival} reached its fill rate, and it held {stock} than the closest {interval}."


def _less_or_more(saved: float) -> str:
    return f"{abs(saved):,.0%} {'less' if saved >= 0 else 'more'}"
