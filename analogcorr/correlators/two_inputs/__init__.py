"""Cells that are a whole lane with one output: `.subckt cell x y f vdd`."""
