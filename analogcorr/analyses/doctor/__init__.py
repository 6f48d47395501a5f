"""`doctor`: what was found on this machine, and how to mend what was not."""
