"""`sample`: the error of a correlator, measured by pushing random records through it."""
