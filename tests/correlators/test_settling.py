"""A step stands for its mirror image only in a cell that answers both alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac
from analogcorr.correlators.kinds import open_correlator
from analogcorr.options import table

# |x| through a filter of 1 µs. `extra` loads it only while x is positive, which no DC curve shows.
FILTERED = """.subckt cell x h vdd
b1 a 0 v=abs(v(x))
r1 a h 1k
c1 h 0 1n
vsense b 0 0
e1 c 0 h 0 1
c2 c b 1n
b2 h 0 i={extra}*i(vsense)*u(v(x))
.ends
"""


@pytest.mark.parametrize("extra", [0, 0.5])
def test_each_step_settles_with_the_time_constant_at_its_new_input(write, extra):
    cell = ac.cell(write(FILTERED.format(extra=extra)))
    correlator = open_correlator(cell, {"cache": False}, table.COST.keywords)
    with correlator.engine:
        costs = correlator.circuit.costs
    old, new = np.meshgrid(costs.levels, costs.levels, indexing="ij")
    distance = np.abs(np.abs(new) - np.abs(old)) / costs.settling_tolerance
    compared = (distance > 2) & (np.abs(new) > 0.1)
    expected_s = 1e-6 * (1 + extra * (new[compared] > 0)) * np.log(distance[compared])
    assert_allclose(costs.step_seconds[compared], expected_s, rtol=0.01)
    # Without mirror images there are over 200 runs.
    assert (correlator.engine.simulated_runs < 200) == (extra == 0)
