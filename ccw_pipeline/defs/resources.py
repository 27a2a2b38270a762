"""The resource that gives every asset its settings and its home."""

from dataclasses import dataclass

import dagster as dg

from ccw_pipeline.config import Config
from ccw_pipeline.store import Home


@dataclass(frozen=True)
class Project:
    """One configuration applied to one home."""

    config: Config
    home: Home


ProjectResource = dg.ResourceParam[Project]
"""Annotates an asset's ``project`` argument. The run holds the home's lock throughout."""
