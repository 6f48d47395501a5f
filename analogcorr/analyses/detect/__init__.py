"""`detect`: how often a correlator finds a code in noise."""
