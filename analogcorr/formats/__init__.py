"""Reading the user's files of curves, samples, recordings and codes.

`readers` parses each file format into tables, and `tables` makes sense of their headings, columns
and sweeps. On top of those, `curves` gives clean curves h(x), `signals` gives one signal to
correlate, and `samples` gives two columns of numbers.
"""
