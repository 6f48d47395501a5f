"""Cells that stand in parallel on two nodes: `.subckt cell x y zp zn vdd`."""
