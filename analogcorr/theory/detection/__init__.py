"""How often a correlator finds a known code in noise."""
