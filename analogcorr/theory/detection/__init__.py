"""How often a correlator finds a known code in noise.

The template y is a code c of ±1. The input is x = amplitude·c + noise, where the noise has unit
variance, so the input SNR is amplitude². The code counts as found if the reading exceeds a
threshold. Pd is the probability of that with the code there, and Pfa without it.

A probability p is carried in *sigmas*: as the s that a standard normal number exceeds with the
probability Q(s) = p. That keeps its digits far into the tails.
"""
