"""A sized cell without hierarchy or parameters, from which its schematic and its array are made."""
