"""What Dagster's services and ``ccw ui`` load. The ``CCW_*`` variables stand for the flags."""

from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import open_project, with_environment

defs = build_defs(open_project(**with_environment({})))
