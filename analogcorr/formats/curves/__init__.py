"""From a file's tables to clean curves h(x) in signal units. `reading.read_curves` is the start."""
