"""The model of a shared-node lane by probes, for the cells that tables cannot describe.

Tables take every node inside a lane to have settled, and zp and zn to meet only through linear
parts. This model assumes neither. It rests on one fact: lanes meet only at zp and zn, so once the
*path* of those two in time is given, each lane can be simulated by itself.

1. A small array, the *guide*, takes records from strongly correlated to strongly anticorrelated.
   Each record gives a path (`guide`).
2. A *probe* is one lane through one record, with any inputs and any mismatch, while sources force
   zp and zn along a path. It gives the charge that the lane delivers in each window of time
   (`bench`).
3. Test charges into the guide show how far a coulomb in each window moves the reading (`weights`).
   So a probe's charges become volts: the reading that an array would give if this lane's departure
   from the guide's lanes were its mean departure.
4. Those volts, over a mesh of inputs and over the paths, make a `Lane` (`nominal`). A record's
   reading is that of the path from which its lanes depart by nothing on average.

What a lane keeps from the record before is measured on the guide (`memory`), and its mismatch by
probes again (`population`). For a cell that is read at steady state, a path is one pair of
voltages, and a current takes the place of the charges.

All of this needs a cell that repeats itself (`periodic`) or stays at its steady state
(`stability`). One that does not can still be run as it is (`unmodelled`).
"""
