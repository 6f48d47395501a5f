"""`cost`: what a correlation costs in area, power, time and energy, and its device noise."""
