"""The ngspice test benches, and the input records, that more than one kind of cell uses."""
