"""A fault of the bench is named, and a sound curve is left in peace."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import analogcorr as ac

MP = ac.ideal("mp")
V_SHAPES = {name: ac.ideal(name) for name in ("mp", "lse", "huber", "rectifier", "empirical")}
V_SHAPES["upside down"] = lambda x: 9 - MP(x)
SOUND = V_SHAPES | {
    "wide floor": ac.ideal("mp", gamma=4),
    "unequal arms": lambda x: np.where(x > 0, 1, 0.5) * (MP(x) + 0.5),
    "tilted": lambda x: MP(x) + 0.1 * x,
    "saturating": lambda x: np.tanh((MP(x) + 0.5) / 3),
    "a narrow well": lambda x: np.tanh(x) ** 2,
    "a bump": lambda x: np.cosh(x / 2) ** -2,
    "half-wave": lambda x: np.maximum(x, 0),
    "exponential": lambda x: np.cosh(x / 2),
}
many = settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def read(saved):
    """The header is row 1, so point i is in row i + 2."""

    def read(x, y, **options):
        rows = "".join(f"{a:.12g},{b}\n" for a, b in zip(x, y, strict=True))
        return ac.read_curves(saved("x,h\n" + rows), x=1, **options)

    return read


def said(curves, **options):
    with warnings.catch_warnings(action="ignore"):
        return " | ".join(ac.analyze(curves, **options).warnings)


def noisy(y, share, seed=0):
    return y + share * np.ptp(y) * np.random.default_rng(seed).standard_normal(len(y))


@pytest.mark.parametrize("name", SOUND)
def test_sound_curves_draw_no_such_warning(read, name):
    for points, share in [(9, 0), (17, 0), (17, 0.003), (33, 0.01), (65, 0), (161, 0.003)]:
        x = np.linspace(-8, 8, points)
        y = noisy(SOUND[name](x), share)
        for reading in (y, np.round(y / np.ptp(y) * 64))[: 1 + (points == 65)]:
            found = said(read(x, reading))
            assert not any(word in found for word in ("outlier", "clipped", "centred")), points


@pytest.mark.parametrize("name", ["mp", "mp-mirrored", "lse", "lse-bjt", "squarer"])
def test_the_built_in_cells_are_sound(read, name):
    curve = ac.analyze(name).to_dict()["curve"]
    for step in (1, 8):
        found = said(read(curve["x"][::step], curve["h"][::step]))
        assert not any(word in found for word in ("outlier", "clipped", "centred"))


@many
@given(
    st.sampled_from(sorted(V_SHAPES)),
    st.sampled_from([41, 65, 161]),
    st.floats(0, 1),
    st.integers(1, 3),
    st.sampled_from([-100, -0.5, 0.5, 100]),
    st.sampled_from([0, 0.003]),
)
def test_outliers_are_named_by_row(read, name, points, place, length, size, share):
    x = np.linspace(-8, 8, points)
    y, first = noisy(V_SHAPES[name](x), share), round(place * (points - length))
    y[first : first + length] += size * np.ptp(y)
    rows = ["row {}", "rows {} and {}", "rows {}, {} and {}"][length - 1]
    assert f"curve in {rows.format(*range(first + 2, first + 5))}, at" in read(x, y).notes[0]


def test_outliers_of_every_size_in_one_short_or_long_curve(read):
    x = np.linspace(-8, 8, 161)
    y = MP(x)
    y[[0, 30, 80, 160]] += [3, 1e4, -0.3, -2]
    y[120:127] = 0
    assert "rows 2, 32, 82, 122 to 128 and 162, at x = -8, -5, 0, 4," in read(x, y).notes[0]
    assert "rows 150 to 162, at" in read(x, np.where(x > 6.75, -999, MP(x))).notes[0]
    assert "row 6, at x = -4;" in read(x[::10], MP(x[::10]) + 4 * (x[::10] == -4)).notes[0]


def test_an_outlier_is_named_in_its_trace_and_among_repeated_readings(saved):
    x = np.repeat(np.linspace(-8, 8, 65), 3)
    rows = (f"{a},{MP(a)},{MP(a) + 9 * (i == 100)}\n" for i, a in enumerate(x))
    found = ac.read_curves(saved("x,die 1,die 2\n" + "".join(rows)), x=1)
    assert "in row 102 of 'die 2', at x = 0.25;" in found.notes[0]


@many
@given(
    st.sampled_from(["mp", "lse", "huber", "empirical"]),
    st.sampled_from([33, 65, 321]),
    st.floats(2.5, 6),
    st.sampled_from([1, -1e-6]),
    st.sampled_from(["clean", "noise below the limit", "noise throughout"]),
)
def test_clipped_ends_are_named(read, name, points, knee, gain, kind):
    shape, x = V_SHAPES[name], np.linspace(-8, 8, points)
    limit = float(shape(knee))
    y = np.minimum(shape(x), limit)
    if kind != "clean":
        y = noisy(y, 0.003) if "throughout" in kind else np.where(y < limit, noisy(y, 0.003), y)
    note = next(note for note in read(x, gain * y, y_unit=gain).notes if "clipped" in note)
    words = note.replace(";", "").split()
    assert float(words[words.index("stays") + 2]) == pytest.approx(limit, abs=0.01 * np.ptp(y))
    ends = [float(words[words.index(sign) + 1]) for sign in "≤≥"]
    assert ends == pytest.approx([-knee, knee], abs=0.6)


def test_one_clipped_end(read):
    x = np.linspace(-8, 8, 65)
    found = read(x, np.minimum(np.maximum(x, 0), 5), x_unit=-1)
    assert "clipped at one end: h stays at 5 for x ≤ -5;" in found.notes[0]


@many
@given(
    st.sampled_from(sorted(V_SHAPES)),
    st.floats(0.3, 2.5),
    st.sampled_from([-1, 1]),
    st.sampled_from([0, 0.002]),
)
def test_the_advised_centre_is_the_true_one(read, name, shift, sign, share):
    x = np.linspace(-8, 8, 65)
    y = noisy(V_SHAPES[name](x - sign * shift), share)
    found = said(read(0.9 + 0.05 * x, y, x_center="900m", x_unit="50m"))
    advised = float(found.split("--x-center ")[1].split()[0])
    assert advised == pytest.approx(0.9 + 0.05 * sign * shift, abs=0.05 * 0.08)


def test_a_curve_far_from_zero_is_refused_with_its_centre(read):
    x = np.linspace(-8, 8, 65)
    with pytest.raises(ac.InputError, match=r"too narrow.*x_center='0\.9'$"):
        ac.analyze(read(0.9 + 0.05 * x, MP(x), x_unit="50m"))


@pytest.mark.parametrize("mark", ["9.91e37", "-9.9E+37", "7e22", "199.999E+99", "inf", "OVER"])
def test_overflowed_ends_are_dropped_from_every_pass(read, mark):
    x = np.r_[0:9, 7:-9:-1, -7:1].astype(float)
    found = read(x, [mark if abs(a) > 6 else MP(a) for a in x])
    np.testing.assert_array_equal(found.curve.h, MP(np.arange(-6, 7)))
    assert "rows 9, 10, 11, 25, 26 and 27 had to be dropped" in found.notes[0]
    with pytest.raises(ac.InputError, match=r"row 4, .* and rows 16, 20 and 32 too"):
        read(x, [mark if abs(a) == 2 else MP(a) for a in x])


@pytest.mark.parametrize(
    ("name", "snr", "warning"),
    [
        ("offcentre.csv", 20.05, r"centred on x = 1, .* --x-center 1$"),
        (
            "compliance.csv",
            24.60,
            "clipped at both ends: h stays at 2 for x ≤ -3 and at 2 for x ≥ 3",
        ),
        ("glitch_two_rows.csv", 21.53, "outliers .* rows 92 and 93|noise of rms 0.02"),
        ("overflow_ends.csv", 24.43, "overflowed .* rows 2 to 5 and 63 to 66"),
    ],
)
def test_the_warning_reaches_the_result_and_no_other_does(files, name, snr, warning):
    with pytest.warns(ac.AnalogCorrWarning, match=warning):
        assert ac.analyze(files / name).snr_db == pytest.approx(snr, abs=0.005)


def test_clipped_samples():
    x, y = ac.correlated(0.6, 2000)
    with pytest.warns(ac.AnalogCorrWarning, match=f"y looks clipped: {(abs(y) > 2).sum()} of"):
        ac.estimate((x.round(1), y.clip(-2, 2)), using="ideal:mp", hadamard=True)
