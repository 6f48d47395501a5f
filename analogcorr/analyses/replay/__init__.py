"""`replay`: one chip again, from its seed and index."""
