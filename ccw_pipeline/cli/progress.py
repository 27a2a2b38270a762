"""The progress of a run, on standard error."""

import logging
from typing import TYPE_CHECKING, Any, Self

import rich.progress
from rich.console import Console

from ccw_pipeline.cli.streams import discard_output, say

if TYPE_CHECKING:
    from dagster import EventLogEntry


def say_done(work: str, seconds: float) -> None:
    """Print the name of a finished piece of work, and how long it took."""
    say(f"  {work:<18}{seconds:6.1f} s")


class ProgressConsole(Console):
    """Rich's console on standard error. Rich's own would exit if its reader left."""

    def __init__(self) -> None:
        super().__init__(stderr=True)

    def on_broken_pipe(self) -> None:
        """Drop the rest of the progress, and let the run go on."""
        discard_output(self.file)


class Progress:
    """A line for each finished step, a bar for a backtest and, on a terminal, a spinner."""

    def __init__(self) -> None:
        console = ProgressConsole()
        self._spinner = console.status("working")
        self._bar = rich.progress.Progress(console=console)

    def __enter__(self) -> Self:
        self._spinner.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._spinner.stop()
        if self._bar.live.is_started:
            self._bar.stop()

    def show(self, entry: "EventLogEntry") -> None:
        """Show an entry of Dagster's log if it is a warning, a finished step or a replayed date."""
        event = entry.dagster_event
        observation = entry.asset_observation
        if event is None:
            if int(entry.level) >= logging.WARNING:
                say(entry.user_message)
        elif event.is_step_success and event.step_key:
            name = event.step_key.rpartition(".")[2].replace("_", " ")
            say_done(name, event.step_success_data.duration_ms / 1000)
        elif observation and observation.metadata.keys() == {"done", "dates"}:
            self._advance(observation.metadata["done"].value, observation.metadata["dates"].value)

    def _advance(self, done: Any, dates: Any) -> None:
        if not self._bar.tasks:
            self._spinner.stop()
            self._bar.add_task("  replaying", total=dates)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done)
        if done == dates:
            self._bar.stop()
