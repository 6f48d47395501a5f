"""From a correlator's two sums to an estimate of R, and the error of that estimate."""
