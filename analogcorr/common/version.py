"""The package version, and when this process imported it."""

import time

__version__ = "0.1.0"

# A source file that is newer than this may differ from the code that runs.
IMPORTED_NS = time.time_ns()
