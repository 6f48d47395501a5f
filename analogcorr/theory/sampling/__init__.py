"""Records of random samples through a correlator, and the errors added outside its cells."""
