"""Running the jobs in this process, on the Dagster instance that the UI shows."""

import datetime as dt
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from ccw_pipeline.defs.build import BACKTEST, DECIDE, NIGHTLY, REFRESH, build_defs
from ccw_pipeline.defs.tags import COMMAND_TAG, ORIGIN_TAG, RANGE_END_TAG, RANGE_START_TAG
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.backtesting import usual_range
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.selection import unreadable_input
from ccw_pipeline.pipeline.status import NIGHT, REPLAY


@dataclass(frozen=True)
class Runner:
    """Runs one project's jobs, and tells ``on_event`` of all that happens in them.

    A date that depends on the sales takes a run of its own first, to read them.
    """

    project: Project
    instance: dg.DagsterInstance
    on_event: Callable[[dg.EventLogEntry], None]

    def refresh(self) -> None:
        """Read the sales and build daily demand."""
        self._run(REFRESH)

    def night(self, date: dt.date | None) -> dt.date:
        """Publish a real night, and return its date: by default, the period after the last sale."""
        job = NIGHTLY
        if date is None or self._weekday_is_unknown():
            self.refresh()
            job = DECIDE
        date = date or self.project.config.data.step.next_open(self._sales_dates())
        self._run(job, self._periods(date, date), NIGHT)
        return date

    def replay(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """Replay the periods that begin in a range, in one run, and return their dates."""
        job = NIGHTLY
        if self._weekday_is_unknown():
            self.refresh()
            job = DECIDE
        dates = self._periods(first, last)
        self._run(job, dates, REPLAY)
        return dates

    def backtest(self, first: dt.date | None, last: dt.date | None) -> Path:
        """Replay the orders over a range, or the usual one, and return the result's folder."""
        self.refresh()
        self._sales_dates()  # Raises if there are none.
        ledger = Ledger(self.project)
        if problems := unreadable_input(ledger.readings["orders"], self.project.config):
            raise InputError(problems[0])
        first, last = usual_range(ledger, first, last)
        self._run(BACKTEST, self._periods(first, last), REPLAY)
        return self.project.home.backtest(first, last)

    def _weekday_is_unknown(self) -> bool:
        """Return whether periods are weeks, and no sales have yet shown when those begin."""
        return self.project.config.data.period == "week" and not self.project.home.sales_dates()

    def _sales_dates(self) -> list[dt.date]:
        if dates := self.project.home.sales_dates():
            return dates
        raise InputError(
            f"Nothing was published. {self.project.config.data.orders} has no usable sales; "
            "raw/set_aside.parquet in the home lists any lines that were set aside, and why."
        )

    def _periods(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """Return the first day of each period that begins in a range. A range of none raises."""
        step = self.project.config.data.step
        before = step.start(first, self._sales_dates()[0] if step == "week" else first)
        starts = [step.after(before, n) for n in range(int(step.between(before, last)) + 1)]
        dates = [date for date in starts if first <= date <= last]
        if dates:
            return dates
        day = f"a {before:%A}" if step == "week" else "the first"
        raise InputError(f"{step.title()}s begin on {day}; give {before} or {step.after(before)}.")

    def _run(self, name: str, dates: Sequence[dt.date] = (), origin: str | None = None) -> None:
        """Run a job, and raise the error that stops it."""
        tags = {COMMAND_TAG: str(self.project.home.root)}
        if origin:
            tags[ORIGIN_TAG] = origin
        if len(dates) > 1:
            tags[RANGE_START_TAG] = dates[0].isoformat()
            tags[RANGE_END_TAG] = dates[-1].isoformat()
        run_id = str(uuid.uuid4())
        self.instance.add_event_listener(run_id, self.on_event)
        try:
            build_defs(self.project, dates).resolve_job_def(name).execute_in_process(
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                instance=self.instance,
                run_id=run_id,
                partition_key=dates[0].isoformat() if len(dates) == 1 else None,
                tags=tags,
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterError as error:
            raise getattr(error, "user_exception", error) from None
