"""Which column is what, which rows are meant, and which traces are one population."""

import json
import shlex

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import analogcorr as ac

X = np.linspace(-8, 8, 33)
H = np.maximum(np.abs(X), 0.5) - 1
GAINS = {-40: 0.7, 27: 1.0, 125: 1.4}


def csv(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def long(header, gains=GAINS):
    return csv(header, [(v, x, g * h) for v, g in gains.items() for x, h in zip(X, H, strict=True)])


def wide(header, *columns):
    return csv(header, zip(*np.broadcast_arrays(*columns), strict=True))


def titled(title, header=""):
    blocks = (
        title.format(t) + "\n" + wide(header, X, g * H).lstrip("\n") for t, g in GAINS.items()
    )
    return "".join(blocks)


def warnings_of(curves):
    with pytest.warns(ac.AnalogCorrWarning):
        return " ".join(ac.analyze(curves).warnings)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.permutations(["die", "held", "Vin", "Iout"]),
    st.permutations(range(3)),
    st.sampled_from(["temp", "T (°C)", "Temperature_C", "Vdd", "vbias", "corner", "humidity"]),
    st.sampled_from(["nested", "shuffled", "measured"]),
)
def test_a_condition_is_never_mismatch(saved, columns, nesting, name, kind):
    rng = np.random.default_rng(0)
    points = [(die, held, i) for die in (1, 2, 3) for held in GAINS for i in range(len(X))]
    points.sort(key=lambda point: [point[axis] for axis in nesting])
    if kind == "shuffled":
        points = [points[i] for i in rng.permutation(len(points))]
    rows = []
    for die, held, i in points:
        read = round(held + rng.normal(0, 0.1), 2) if kind == "measured" else held
        cells = {"die": die, "held": read, "Vin": X[i], "Iout": GAINS[held] * H[i] + die}
        rows.append([cells[column] for column in columns])
    path = saved(csv(",".join(columns).replace("held", name), rows))
    word = name.split()[0]
    with pytest.raises(ac.InputError, match=rf"differ in {word}.*where={{'{word}': "):
        ac.read_curves(path, x="vin", y="iout")
    found = ac.read_curves(path, x="vin", where={word: 27}).curve
    np.testing.assert_allclose(found.h[np.argsort(found.h[:, 0])], [H + 1, H + 2, H + 3])
    assert len(ac.read_curves(path, x="vin", y="iout", where={word: "*"}).names) == 9


STEPS = "v1\tI(R)\n" + "".join(
    f"Step Information: Temp={t}°C  (Run: {n}/3)\n" + wide("", X, g * H).replace(",", "\t")
    for n, (t, g) in enumerate(GAINS.items(), 1)
)
THREE = [g * H for g in GAINS.values()]
PAIRS = [column for h in THREE for column in (X, h)]
HELD = {
    "a column": long("temp,x,h"),
    "merged cells": "temp,x,h\n"
    + "".join(f"{'' if i else t},{X[i]},{g * H[i]}\n" for t, g in GAINS.items() for i in range(33)),
    "comments": "x,h\n" + titled("# temp = {}"),
    "titles": titled("Temp {} C", "x,h"),
    "a row above each header": titled("Temp,{}", "x,h"),
    "ltspice": STEPS,
    "viva": wide(",".join(f"i (temp={t}) {axis}" for t in GAINS for axis in "XY"), *PAIRS),
    "headings": wide("x," + ",".join(f"Iout {t}C" for t in GAINS), X, *THREE),
    "constant columns": wide(
        ",".join(f"I({n}),V({n}),Temp({n})" for n in (1, 2, 3)),
        *(column for t, g in GAINS.items() for column in (g * H, X, t)),
    ),
}


@pytest.mark.parametrize("name", HELD)
def test_wherever_the_temperature_is_stated(saved, name):
    path = saved(HELD[name])
    y = {"headings": "Iout*", "constant columns": "I(*"}.get(name)
    with pytest.raises(ac.InputError, match=r"(?i)differ in temp \(-40.*125.*where=\{'temp': "):
        ac.read_curves(path, y=y)
    np.testing.assert_allclose(ac.read_curves(path, y=y, where={"temp": 125}).curve.h, 1.4 * H)
    with pytest.raises(ac.InputError, match=r"'temp': '85'} matches nothing; .* -40.*, 27.*, 125"):
        ac.read_curves(path, y=y, where={"temp": 85})


@pytest.mark.parametrize(
    ("where", "gains"),
    [
        ({"vb": "300m"}, [2]),
        ({"VB (mV)": 0.1 + 0.2}, [2]),
        ({1: "0.3V"}, [2]),
        ({"vb": [0, "0.6"]}, [1, 3]),
        ({"vb": "0.2:1"}, [2, 3]),
        ({"vb": "*"}, [1, 2, 3]),
    ],
    ids=str,
)
def test_values(saved, where, gains):
    found = ac.read_curves(saved(long("Vb (mV),x,h", {0: 1, 300: 2, 600: 3})), x="x", where=where)
    np.testing.assert_allclose(found.curve.h, np.outer(gains, H).squeeze())


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"tmp": 27}, "'tmp' in where names nothing in it; choose from: temp, x, h"),
        ({"temp": [27, 85]}, "'85'} matches nothing; temp takes the values -40, 27, 125"),
        ({"temp": "hot"}, "matches nothing"),
        ({"temp": None}, "needs a value"),
        ({"temp": []}, "needs a value"),
        ("temp=27", "must map names to values"),
        ({"temp": 27, "sweep": 2}, "sweep takes the values 1"),
    ],
    ids=str,
)
def test_bad_selections(saved, where, message):
    with pytest.raises(ac.InputError, match=message):
        ac.read_curves(saved(long("temp,x,h")), where=where)


def test_words_ranges_of_x_and_unmarked_sweeps(saved):
    corners = saved(long("corner,x,h", {"ss": 1, "TT": 2}))
    found = ac.read_curves(corners, where={"corner": "tt", "x": "-4:4"}).curve
    np.testing.assert_allclose([found.x, found.h], [X[8:25], 2 * H[8:25]])
    unmarked = saved(wide("x,h", np.tile(X, 3), np.concatenate(THREE)))
    assert "--where sweep=1" in warnings_of(ac.read_curves(unmarked))
    np.testing.assert_allclose(ac.read_curves(unmarked, where={"sweep": 3}).curve.h, 1.4 * H)


@pytest.mark.parametrize(("name", "values"), [("gamma", (1, 2, 3)), ("temp", (25, 26, 27))])
def test_what_may_be_mismatch_is_named_and_kept(saved, name, values):
    text = long(f"{name},x,h", dict(zip(values, GAINS.values(), strict=True)))
    found = warnings_of(ac.read_curves(saved(text), x="x"))
    assert f"mean of 3 traces; they differ in {name} {values}" in found


RNG = np.random.default_rng(0)
DIE, XS, HS = np.repeat([1, 2, 3], 33), np.tile(X, 3), np.concatenate(THREE)
HARMLESS = {
    "a die's threshold": ("die,vth", DIE, 0.4 + DIE / 100),
    "a die's wafer": ("die,wafer", DIE, DIE // 2),
    "a serial number": ("serial,Vdd", 1000 + 7 * DIE, 1.8),
    "a chuck that wanders": ("die,temp", DIE, (27 + RNG.normal(0, 0.2, 99)).round(1)),
    "a supply that flickers": ("die,Vdd", DIE, 1.8 + RNG.integers(0, 2, 99) / 1000),
    "the meter's range": ("die,range", DIE, np.where(np.abs(HS) > 2, 10, 2)),
    "the sign of x": ("die,side", DIE, np.where(XS < 0, "left", "right")),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_other_columns_draw_no_complaint(saved, name):
    header, *columns = HARMLESS[name]
    cells = [np.broadcast_to(column, 99).tolist() for column in (*columns, XS, HS)]
    found = ac.read_curves(saved(csv(header + ",x,h", zip(*cells, strict=True))), x="x", y="h")
    np.testing.assert_allclose(found.curve.h, THREE)
    assert (found.notes, found.differences) == ((), "")


@pytest.mark.parametrize("name", ["direction", "leg"])
def test_both_directions_are_still_one_curve(saved, name):
    there = [("up", x, h + 0.1) for x, h in zip(X, H, strict=True)]
    back = [("down", x, h - 0.1) for x, h in zip(X[::-1], H[::-1], strict=True)]
    found = ac.read_curves(saved(csv(f"{name},x,h", there + back)))
    np.testing.assert_allclose(found.curve.h[:-1], H[:-1], atol=1e-12)


SIDE_BY_SIDE = {
    "current first": ("Id(1),Vg(1),Id(2),Vg(2)", (H, X, 2 * H, X), "Id*"),
    "names that repeat": ("I,V,I,V", (H, X, 2 * H[::-1], X[::-1]), "I"),
    "threes": ("Ig_1,Id_1,V_1,Ig_2,Id_2,V_2", (X * X, H, X, X * X, 2 * H, X[::-1]), "Id*"),
}


@pytest.mark.parametrize("name", SIDE_BY_SIDE)
def test_each_trace_beside_its_own_input(saved, name):
    header, columns, y = SIDE_BY_SIDE[name]
    path = saved(wide(header, *columns))
    with pytest.raises(ac.InputError, match=r"the input with ac.read_curves\(x="):
        ac.read_curves(path)
    for x in (len(columns) // 2, "V*"):
        found = ac.read_curves(path, x=x, y=y).curve
        np.testing.assert_allclose([found.x, *found.h], [X, H, 2 * H])


@pytest.mark.parametrize("header", ["V1,I1,V2,I2", "time,a,time,b", ""])
def test_one_named_column_against_another(saved, header):
    clock = np.arange(33) * 0.5
    columns, x = ((X, X / 2, X / 3 + 1, H), 1) if "V" in header else ((clock, X, clock, H), 2)
    found = ac.read_curves(saved(wide(header, *columns)), x=x, y=4).curve
    np.testing.assert_allclose([found.x, found.h], [X, H])


def test_an_output_that_only_rises_is_not_taken_for_the_input(saved):
    measured = X + RNG.normal(0, 0.005, 33)
    with pytest.raises(ac.InputError, match="may not be the cell's input"):
        ac.read_curves(saved(wide("Id,Vg", np.log1p(np.exp(X)) ** 2, measured)))


def test_an_output_that_comes_first_is_not_taken_for_the_input_of_many_sweeps(saved):
    path = saved(csv("h,x,die", zip(HS, XS, DIE, strict=True)))
    with pytest.raises(ac.InputError, match="may not be the cell's input"):
        ac.read_curves(path)
    np.testing.assert_allclose(ac.read_curves(path, y="h").curve.h, THREE)


def test_the_command_of_a_result_repeats_its_selection(command, files, tmp_path):
    words = "--chips", 50, "--where", "temp=27", "--where", "die=1:3", "--json"
    first = json.loads(command("mismatch", files / "long_die_temp.csv", *words).stdout)
    assert first["snr_db"]["design"]["p5"] == pytest.approx(24.43, abs=0.005)
    again = command(*shlex.split(first["provenance"]["command"])[1:], "--json")
    assert json.loads(again.stdout) == first


def test_a_study_selects_too(files, saved):
    text = f"[[cell]]\ntarget = '{files / 'long_temp_inner.csv'}'\ncolumns.where.temp = 125\n"
    found = ac.run(saved(text, name="study.toml")).entries[0].analysis
    assert (found.snr_db, found.fit.gain) == pytest.approx((24.43, 1.4), abs=0.005)
    assert found.provenance.command.endswith("--where temp=125")


def test_estimate_gives_each_file_its_own_selection(command, files, saved):
    x, y = ac.correlated(0.6, 400)
    rows = [
        (temp, a, sign * b) for temp, sign in ((27, 1), (85, -1)) for a, b in zip(x, y, strict=True)
    ]
    path, curves = saved(csv("temp,a,b", rows)), files / "long_die_temp.csv"
    found = ac.estimate(path, using=curves, where={"temp": 27, "die": 2})
    assert found.r == pytest.approx(ac.estimate((x, y), using="ideal:mp").r, abs=1e-6)
    again = command(*shlex.split(found.provenance.command)[1:], "--json")
    assert json.loads(again.stdout)["r"] == pytest.approx(found.r, abs=1e-12)
    with pytest.warns(ac.AnalogCorrWarning, match=r"several values of temp \(27, 85\)"):
        ac.estimate(path, using="ideal:empirical", hadamard=True)


def test_a_selection_by_column_number_does_not_excuse_conditions_in_the_headings(write):
    path = write("x,I 27C,I 85C\n-1,1,2\n0,0,0\n1,1,2\n", "two.csv")
    with pytest.raises(ac.InputError) as plain:
        ac.read_curves(path, y="I*")
    with pytest.raises(ac.InputError) as selected:
        ac.read_curves(path, y="I*", where={"1": "-1:1"})
    assert str(selected.value) == str(plain.value)
