"""The sources, models and arithmetic of LTspice and PSpice, rewritten for plain ngspice.

`spice/compatibility.py` applies these to a netlist.
"""
