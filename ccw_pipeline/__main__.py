"""``python -m ccw_pipeline`` is ``ccw``."""

import sys

from ccw_pipeline.cli import main

if __name__ == "__main__":
    sys.exit(main())
