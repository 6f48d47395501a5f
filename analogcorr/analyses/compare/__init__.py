"""`compare`: a measurement beside the design that it should match."""
