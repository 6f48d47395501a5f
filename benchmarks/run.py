"""Run the benchmarks named on the command line, or all of them. Use a quiet machine."""

import importlib
import sys

from common import MISSED

NAMES = ("rival", "engine", "commands", "signoff", "netlists", "memory", "surrogate", "whole")
NAMES += ("signals", "quadrature")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(name)
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.main()
    sys.exit(f"\nmissed: {'; '.join(MISSED)}" if MISSED else 0)
