"""Dagster wiring only. ``Shop`` is public: it mounts the pipeline in another Dagster project."""

from ccw_pipeline.defs.component import Shop

__all__ = ["Shop"]
