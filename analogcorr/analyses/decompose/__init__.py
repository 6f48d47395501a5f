"""`decompose`: a real cell in the paper's terms, as weights wₗ at knots αₗ."""
