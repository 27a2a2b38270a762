"""What ``workspace.yaml`` and ``ccw ui`` load. The ``CCW_*`` variables stand for the flags."""

import os
from pathlib import Path

from ccw_pipeline.defs.build import build_defs
from ccw_pipeline.pipeline.project import ENVIRONMENT, open_project

_flags = {
    flag: Path(os.environ[name]) for flag, name in ENVIRONMENT.items() if os.environ.get(name)
}
defs = build_defs(open_project(**_flags))
