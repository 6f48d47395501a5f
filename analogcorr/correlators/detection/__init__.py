"""A correlator, and its mismatched chips, as detectors of a known code in noise."""
