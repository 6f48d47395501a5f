"""Correlators: what a user's target becomes under a set of options. Start at `correlator.py`."""
