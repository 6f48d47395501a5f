"""The cell and its bench as schematics for xschem."""
