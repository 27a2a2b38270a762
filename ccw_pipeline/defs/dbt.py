"""The dbt project as assets, and its data tests as their checks."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, dbt_assets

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

    def get_asset_check_spec(
        self,
        asset_spec: dg.AssetSpec,
        manifest: Mapping[str, Any],
        unique_id: str,
        project: Any,
    ) -> dg.AssetCheckSpec | None:
        """Return a data test's check, with the description that dagster-dbt leaves out."""
        spec = super().get_asset_check_spec(asset_spec, manifest, unique_id, project)
        return spec and dg.AssetCheckSpec(
            spec.name,
            asset=spec.asset_key,
            description=manifest["nodes"][unique_id]["description"],
            additional_deps=spec.additional_deps,
            blocking=spec.blocking,
            metadata=spec.metadata,
        )

    def get_group_name(self, dbt_resource_props: Mapping[str, Any]) -> str:
        return self.mount.name("demand")


def demand_assets(mount: Mount) -> dg.AssetsDefinition:
    """Return the dbt models as assets. A run builds all, since its database is not kept."""
    translator = Translator(mount)

    @dbt_assets(
        manifest=MANIFEST,
        name=mount.name("demand"),
        dagster_dbt_translator=translator,
        required_resource_keys={mount.resource},
    )
    @mount.attended
    def demand(context: dg.AssetExecutionContext) -> Iterator[Any]:
        project = mount.session(context).project
        try:
            outcomes = build_marts(project.config.data, project.home)
        except MartsError as error:
            yield from _check_results(context, error.outcomes)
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
        yield from _check_results(context, outcomes)

    return demand


def _check_results(
    context: dg.AssetExecutionContext, outcomes: list[Outcome]
) -> Iterator[dg.AssetCheckResult]:
    """Yield the result of each selected data test."""
    selected = {key.name: key for key in context.selected_asset_check_keys}
    for outcome in outcomes:
        if key := selected.get(MANIFEST["nodes"][outcome.node]["name"]):
            yield dg.AssetCheckResult(
                passed=outcome.passed,
                asset_key=key.asset_key,
                check_name=key.name,
                description=outcome.message or None,
            )
