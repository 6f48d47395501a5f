"""Tables of numbers: finding them among a file's rows, and reading their headings and sweeps."""
