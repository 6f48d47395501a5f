"""`netlist`: a cell as a deck for plain ngspice."""
