"""What Dagster's services and ``ccw ui`` load. The ``CCW_*`` variables stand for the flags."""

from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import open_despite_faults, with_environment

defs = build_defs(open_despite_faults(**with_environment({})))
