"""`python -m analogcorr`."""

from analogcorr.cli.main import main

main()
