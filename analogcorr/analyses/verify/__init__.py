"""`verify`: one whole chip at transistor level, against the curve-based prediction."""
