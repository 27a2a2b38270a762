"""The dbt project as assets, and its data tests as their checks."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, dbt_assets
from dagster_dbt.asset_utils import get_asset_check_key_for_test

from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.ingest.marts import MARTS, MartsError, Outcome, build_marts, manifest
from ccw_pipeline.schemas import DAILY_DEMAND

MANIFEST = manifest()


class Translator(DagsterDbtTranslator):
    """Puts every model in one group, under the shop's prefix."""

    def __init__(self, mount: Mount) -> None:
        super().__init__()
        self.mount = mount

    def get_asset_key(self, dbt_resource_props: Mapping[str, Any]) -> dg.AssetKey:
        return self.mount.key(dbt_resource_props["name"])

    def get_group_name(self, dbt_resource_props: Mapping[str, Any]) -> str:
        return self.mount.name("demand")


def demand_assets(mount: Mount) -> dg.AssetsDefinition:
    """Every model is built whichever are selected, since the database lives for one run."""
    translator = Translator(mount)

    @dbt_assets(
        manifest=MANIFEST,
        name=mount.name("demand"),
        dagster_dbt_translator=translator,
        required_resource_keys={mount.resource},
    )
    @mount.attended
    def demand(context: dg.AssetExecutionContext) -> Iterator[Any]:
        project = mount.project(context)
        try:
            outcomes = build_marts(project.config.data, project.home)
        except MartsError as error:
            yield from _check_results(context, translator, error.outcomes)
            raise
        for outcome in outcomes:
            node = MANIFEST["nodes"][outcome.node]
            key = translator.get_asset_key(node)
            if node["resource_type"] == "model" and key in context.selected_asset_keys:
                path = project.home.marts / f"{node['name']}.parquet"
                declared = DAILY_DEMAND if node["name"] == DAILY_DEMAND.name else None
                table = table_metadata(path, declared) if node["name"] in MARTS else {}
                yield dg.MaterializeResult(
                    asset_key=key, metadata={**table, "seconds": round(outcome.seconds, 2)}
                )
        yield from _check_results(context, translator, outcomes)

    return demand


def _check_results(
    context: dg.AssetExecutionContext, translator: Translator, outcomes: list[Outcome]
) -> Iterator[dg.AssetCheckResult]:
    for outcome in outcomes:
        key = get_asset_check_key_for_test(MANIFEST, translator, outcome.node, None)
        if key and key in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                passed=outcome.passed,
                asset_key=key.asset_key,
                check_name=key.name,
                description=outcome.message or None,
            )
