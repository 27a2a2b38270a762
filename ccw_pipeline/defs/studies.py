"""The paper's experiments as assets, outside every job. They lock the home only to write."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import Home
from ccw_pipeline.studies import JUICE_SALES, STUDIES, Thresholds, run_study
from ccw_pipeline.tables import read_table


class StudyConfig(dg.Config):
    """The run configuration that stands for ``--quick`` and ``--seed``."""

    quick: bool = False
    seed: int = 0


class CaseConfig(StudyConfig):
    """With the case study's thresholds."""

    min_units: float = Thresholds.min_units
    min_r2: float = Thresholds.min_r2
    price_span: float = Thresholds.price_span


class JuiceConfig(StudyConfig):
    """With the file of orange juice sales."""

    orders: str = JUICE_SALES


def study_assets(project: Project) -> list[dg.AssetsDefinition]:
    """Return an asset for each study, which writes to ``studies/<name>`` in the home."""
    home = project.home

    def simulated(name: str) -> dg.AssetsDefinition:
        @dg.asset(**_described(name))
        def study(context: dg.AssetExecutionContext, config: StudyConfig) -> dg.MaterializeResult:
            return _run(name, context, config, home)

        return study

    @dg.asset(**_described("case"), deps=["daily_demand"])
    def case(context: dg.AssetExecutionContext, config: CaseConfig) -> dg.MaterializeResult:
        if not home.demand.exists():
            raise dg.Failure("There is no daily demand yet; run the job refresh_sales first.")
        thresholds = Thresholds(config.min_units, config.min_r2, config.price_span)
        demand = read_table(home.demand)
        return _run("case", context, config, home, demand=demand, thresholds=thresholds)

    @dg.asset(**_described("juice"))
    def juice(context: dg.AssetExecutionContext, config: JuiceConfig) -> dg.MaterializeResult:
        return _run("juice", context, config, home, orders=Path(config.orders).expanduser())

    on_real_sales = {"case": case, "juice": juice}
    return [on_real_sales.get(name) or simulated(name) for name in STUDIES]


def _described(name: str) -> dict[str, Any]:
    return {"name": f"{name}_study", "description": STUDIES[name], "group_name": "studies"}


def _run(
    name: str, context: dg.AssetExecutionContext, config: StudyConfig, home: Home, **inputs: Any
) -> dg.MaterializeResult:
    """Run a study, store its results in the home, and return them as metadata."""
    results = run_study(name, config.quick, config.seed, partial(_logged, context), **inputs)
    folder = home.root / "studies" / name
    with home.writing(on_wait=context.log.info), home.replacing(folder) as draft:
        results.write(draft)
    summary = dg.MetadataValue.md("\n".join(["```", *results.summary(), "```"]))
    return dg.MaterializeResult(
        metadata={"path": dg.MetadataValue.path(folder), "summary": summary}
    )


def _logged(context: dg.AssetExecutionContext, steps: Sequence[Any]) -> Iterator[Any]:
    """Yield the steps, and log a line for about each tenth in place of a progress bar."""
    for done, step in enumerate(steps):
        if done % max(len(steps) // 10, 1) == 0:
            context.log.info(f"{done} of {len(steps)} steps are done.")
        yield step
