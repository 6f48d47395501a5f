"""Mismatched shared-node cells that are measured by shortcuts, against their whole staircases."""

from pathlib import Path

import numpy as np
import pytest

from analogcorr.correlators.kinds import open_correlator
from analogcorr.correlators.shared_node.scouts import SCOUT_COUNT
from analogcorr.theory.shared_node.lane_chips import COARSE_R_COUNT

# A resistor's mismatch moves the node `a`, which each test's `{more}` may read.
LANE = """* Lanes
.subckt cell x y zp zn vdd
ia 0 a 1u
xa a 0 res w=0.35u l=15u
bp 0 zp i=1u*((v(x)+v(y))**2*v(a)*25-v(zp))
bn 0 zn i=1u*((v(x)-v(y))**2-v(zn))
{more}
.ends
"""


def populations(target, **options):
    """Two populations of the same cells, on one engine."""
    correlator = open_correlator(target, options, list(options))
    return correlator.chips.population(), correlator.chips.population()


def draws(population, cells):
    return np.random.default_rng(5).standard_normal((cells, population.local_count))


def runs_of(population, z):
    """The cells' readings, and the number of runs that ngspice made for them."""
    engine = population.engine
    before = engine.simulated_runs
    cells = population.simulate(z, str)
    return cells.moments[:, :COARSE_R_COUNT], engine.simulated_runs - before


def error_of(readings, whole):
    return np.sqrt(np.mean((readings - whole) ** 2) / np.mean(whole**2))


@pytest.mark.parametrize(
    ("target", "process"),
    [
        ("mp-charge", "generic"),
        ("lse-shared", "generic"),
        pytest.param("mp-charge", "sky130", marks=pytest.mark.slow),
    ],
)
def test_short_runs_give_what_the_whole_staircase_gives(pdks, target, process):
    quick, plain = populations(target, process=process, cache=False)
    z = draws(quick, 2 * SCOUT_COUNT)
    quick.expect(z)
    others = z[SCOUT_COUNT : SCOUT_COUNT + 12]
    readings, _ = runs_of(quick, others)
    whole, _ = runs_of(plain, others)
    assert 1e-8 < error_of(readings, whole) < 1e-4
    assert quick.runs == plain.runs == 12

    # A scout is not run again, and a cell from the far tail takes both staircases.
    assert runs_of(quick, z[:3])[1] == 0
    readings, runs = runs_of(quick, 8 * others[:1])
    assert runs == 2
    assert error_of(readings, runs_of(plain, 8 * others[:1])[0]) < 1e-8


def test_mismatch_that_the_short_run_cannot_see_takes_the_whole_staircase(write):
    """A second resistor matters only at inputs that lie beyond the spiral."""
    more = "ib 0 b 1u\nxb b 0 res w=0.35u l=15u\nbfar 0 zp i=1m*v(b)*uramp(v(x)+v(y)-5.2)"
    quick, plain = populations(write(LANE.format(more=more)), cache=False)
    z = draws(quick, 2 * SCOUT_COUNT)
    quick.expect(z)
    readings, runs = runs_of(quick, z)
    assert runs == SCOUT_COUNT
    assert error_of(readings, runs_of(plain, z)[0]) < 1e-8


@pytest.mark.parametrize("bad_row", [3, SCOUT_COUNT + 3])
def test_a_failed_cell_is_named_and_has_its_deck(write, plain_ngspice, bad_row):
    """The logarithm fails if the resistor is far too large, in a scout or in another cell."""
    quick, _ = populations(write(LANE.format(more="bfail 0 zp i=1p*ln(0.048-v(a))")))
    z = draws(quick, 2 * SCOUT_COUNT)
    z[bad_row] = -40
    quick.expect(z)
    cells = quick.simulate(z, lambda row: f"cell {row}")
    assert np.flatnonzero(~cells.ok).tolist() == [bad_row]
    assert quick.runs == len(z)
    (failure,) = quick.failures
    assert failure.run.startswith(f"cell {bad_row} at ")
    assert "out of range for ln" in plain_ngspice(Path(failure.deck).read_text())


# Two resistors set each node's gain.
HALVES = """* Halves
.subckt half in a z
ia 0 a 1u
xa a b res w=0.35u l=15u
xb b 0 res w=0.35u l=5u
bz 0 z i=1u*(v(in)**2*v(a)*20-v(z))
.ends
.subckt cell x y zp zn vdd
bu u 0 v=v(x)+v(y)
bv v 0 v=v(x)-v(y)
xp u ap zp half
xn v an zn half
{link}
.ends
"""


def one_by_one(population, z):
    return np.vstack([runs_of(population, cell[None])[0] for cell in z])


def one_variable_cells(population):
    steps = np.eye(population.local_count)
    return np.vstack([steps, -steps])


def test_each_half_of_a_run_is_a_cell_of_its_own():
    """Only the replica's two variables belong to both halves, and two runs are the check."""
    paired, plain = populations("mp-charge", cache=False)
    z = one_variable_cells(paired)
    some = slice(None, None, 5)
    alone = one_by_one(plain, z[some])
    readings, runs = runs_of(paired, z)
    assert runs == (len(z) - 4) / 2 + 4 + 2
    assert paired.runs == len(z)
    assert error_of(readings[some], alone) < 1e-5


@pytest.mark.parametrize(
    ("link", "expected_runs"),
    [("", 4 + 2), ("efar far 0 ap 0 1\nbfar 0 zn i=1u*v(far)*uramp(v(v)-4)", 8 + 2)],
)
def test_halves_that_touch_have_runs_of_their_own(write, link, expected_runs):
    """The link is weak, and only large inputs turn it on."""
    paired, plain = populations(write(HALVES.format(link=link)), cache=False)
    z = one_variable_cells(paired)
    alone = one_by_one(plain, z)
    readings, runs = runs_of(paired, z)
    assert runs == expected_runs
    assert error_of(readings, alone) < 1e-6
