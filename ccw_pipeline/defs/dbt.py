"""The dbt project as assets, and its data tests as their checks."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, dbt_assets
from dagster_dbt.asset_utils import get_asset_check_key_for_test

from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.resources import ProjectResource
from ccw_pipeline.ingest.marts import MARTS, MartsError, Outcome, build_marts, manifest
from ccw_pipeline.schemas import DAILY_DEMAND


class Translator(DagsterDbtTranslator):
    """Puts every model in one group."""

    def get_group_name(self, dbt_resource_props: Mapping[str, Any]) -> str:
        return "demand"


MANIFEST, TRANSLATOR = manifest(), Translator()


@dbt_assets(manifest=MANIFEST, dagster_dbt_translator=TRANSLATOR)
def demand(context: dg.AssetExecutionContext, project: ProjectResource) -> Iterator[Any]:
    """Every model is built whichever are selected, since the database lives for one run."""
    try:
        outcomes = build_marts(project.config.data, project.home)
    except MartsError as error:
        yield from _check_results(context, error.outcomes)
        raise
    for outcome in outcomes:
        node = MANIFEST["nodes"][outcome.node]
        key = TRANSLATOR.get_asset_key(node)
        if node["resource_type"] == "model" and key in context.selected_asset_keys:
            path = project.home.marts / f"{node['name']}.parquet"
            declared = DAILY_DEMAND if node["name"] == DAILY_DEMAND.name else None
            table = table_metadata(path, declared) if node["name"] in MARTS else {}
            yield dg.MaterializeResult(
                asset_key=key, metadata={**table, "seconds": round(outcome.seconds, 2)}
            )
    yield from _check_results(context, outcomes)


def _check_results(
    context: dg.AssetExecutionContext, outcomes: list[Outcome]
) -> Iterator[dg.AssetCheckResult]:
    for outcome in outcomes:
        key = get_asset_check_key_for_test(MANIFEST, TRANSLATOR, outcome.node, None)
        if key and key in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                passed=outcome.passed,
                asset_key=key.asset_key,
                check_name=key.name,
                description=outcome.message or None,
            )
