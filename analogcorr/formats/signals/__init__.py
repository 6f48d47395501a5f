"""One signal from a file: the samples of a recording, or the chips of a code."""
