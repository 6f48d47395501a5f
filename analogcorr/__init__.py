"""analogcorr"""
