"""Run the command line as `python -m analogcorr`."""

from analogcorr.cli.main import main

main()
