"""`export`: a design as files for other tools."""
