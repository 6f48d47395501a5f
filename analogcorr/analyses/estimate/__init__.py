"""`estimate`: R and its confidence interval from a user's samples, through a correlator."""
