"""Run the benchmarks named on the command line, or all of them. Use a quiet machine."""

import argparse
import compileall
import importlib
import sys

from common import MISSED
from same_output import ROOT

NAMES = ("rival", "engine", "commands", "signoff", "netlists", "memory", "surrogate", "whole")
NAMES += ("probes", "exported", "signals", "quadrature")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    parser.add_argument(
        "--baseline",
        metavar="COMMIT",
        help="time whole commands against this commit; other benchmarks then run only if named",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(NAMES)}")
    # An installed package is byte-compiled, even where Python is told to write no such files.
    compileall.compile_dir(ROOT / "analogcorr", quiet=1)
    if arguments.baseline:
        print(f"\n== baseline: whole commands against {arguments.baseline}", flush=True)
        importlib.import_module("baseline").main(arguments.baseline)
    for name in arguments.names or (() if arguments.baseline else NAMES):
        module = importlib.import_module(name)
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.main()
    sys.exit(f"\nmissed: {'; '.join(MISSED)}" if MISSED else 0)
