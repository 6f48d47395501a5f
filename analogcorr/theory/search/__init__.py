"""Searching a recording over its lags for a code, a pulse or a second recording.

What is sought is the *template*. The recording is read in *stretches*, and `lags` gives a
correlator's reading of a stretch at every lag. There are two kinds of search:

- A code that repeats turns in a *ring*: a stretch is one period, and the lags wrap around. `peaks`
  finds what stands out of the power over lag and Doppler shift.
- Anything else *slides* along a longer stretch. `arrivals` finds its peaks. It whitens both signals
  (`whitening`), fits copies of the template to the samples (`sliding`, `pursuit`), and tells
  which copies are *paths*, that is real arrivals, and which are sidelobes (`paths`).

In both, the *floor* is the mean power that chance alone gives the correlation, and a peak counts if
it is improbably far above that.
"""
