"""The array of lanes as a netlist for LVS."""
