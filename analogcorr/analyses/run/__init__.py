"""`run`: a whole study from a TOML file, with a verdict on every spec."""
