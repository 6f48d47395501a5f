"""`analyze`: one curve, its g(R), its error and its SNR."""
