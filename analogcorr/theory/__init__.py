"""From a curve h(x) to g(R), calibration and SNR. Nothing here knows where h came from."""
