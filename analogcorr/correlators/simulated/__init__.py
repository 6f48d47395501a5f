"""What the kinds of correlator share whose cell is a netlist that runs in ngspice."""
