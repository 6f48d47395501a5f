"""Each command as a user runs it: its JSON, its table, its files and its exit status."""

import json
import shlex

import pytest

import analogcorr as ac

CHIP_KEYS = [
    f"snr_db.{k}.{p}" for k in ("theory", "design", "chip") for p in ("p5", "median", "p95")
]
COMMANDS = {
    "analyze mp -p gamma=1.5 -p i_unit=20n --temp -40": (
        "r g sigma snr_db crb_snr_db curve.x curve.h "
        "fit.shape fit.parameter fit.gain fit.max_error",
        "this cell, calibration held",
    ),
    "mismatch lse --chips 30 --lanes 16 --avt 5 --snr 20 --yield 50%": (
        " ".join([*CHIP_KEYS, "spice_runs failed_runs sensitivity.xpair_p yield.low"]),
        "50% is met",
    ),
    "replay lse --chip 3 -n 16 --seed 2": ("snr_db.offset", "SNR of chip 3"),
    "sweep lse -p v_unit=30m,40m --corner tt,ss": ("points.3.v_unit points.3.snr_db", "4 points"),
    "size lse --snr 24 --yield 0.8 --chips 300 --vary area_pair=0.1..4": (
        "parameters.area_pair area_um2 yield.estimate yield.low yield.high",
        "to confirm it again",
    ),
    "cost lse": ("power_w settling_s energy_j noise_rms", "left out"),
    "verify lse -n 8 --vectors 3": ("max_error", "within the 0.5% allowed"),
    "estimate samples.csv --using ideal:mp -p gamma=0.5 --hadamard": (
        "r interval.1",
        "from 1,000 pairs",
    ),
    "sample ideal:rectifier --trials 20 --distribution uniform": ("snr_se_db", "sign correlator"),
    "calibrate ideal:lse --cal-samples 4096 --degree 3": ("coefficients.0.3", "degree 3"),
    "decompose mp --terms 2": ("weights.0 knots.0 rms_error.odd", "knot α"),
}


def case(line):
    """The two main commands are tried in every run, and the others in CI."""
    name = line.split()[0]
    marks = [] if name in ("analyze", "mismatch") else [pytest.mark.slow]
    return pytest.param(line, id=name, marks=marks)


def strict(text):
    def refuse(constant):
        raise ValueError(constant)

    return json.loads(text, parse_constant=refuse)


def at(document, path):
    for key in path.split("."):
        document = document[int(key) if isinstance(document, list) else key]
    return document


@pytest.fixture(autouse=True)
def samples(root, tmp_path):
    (tmp_path / "samples.csv").write_bytes((root / "examples/data/samples.csv").read_bytes())


@pytest.mark.all_cores
@pytest.mark.parametrize("line", list(map(case, COMMANDS)))
def test_a_command_and_the_one_that_it_records_give_one_result(command, tmp_path, line):
    keys, said = COMMANDS[line]
    done = command(*line.split(), "--json")
    assert done.returncode == 0, done.stderr
    found = strict(done.stdout)
    assert all(at(found, key) is not None for key in keys.split())

    again = command(*shlex.split(found["provenance"]["command"])[1:], "--out", "saved.json")
    assert said in again.stdout
    saved = ac.load(tmp_path / "saved.json").to_dict()
    assert {key: at(saved, key) for key in keys.split()} == {k: at(found, k) for k in keys.split()}


@pytest.mark.examples
@pytest.mark.demo
def test_the_demo_compares_both_cells_and_ends_with_the_report(command, tmp_path):
    done = command("demo")
    assert done.returncode == 0
    rows = {row[0]: row for row in map(str.split, done.stdout.splitlines()) if row}
    for name, ideal in (("mp", 24.43), ("lse", 24.39)):
        theory, nominal, median, tail = map(float, rows[name][1:5])
        assert (theory, nominal) == pytest.approx((ideal, ideal), abs=0.1)
        assert nominal >= median > tail > 21
        assert (tmp_path / f"demo-output/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert float(rows["mp-sampled"][3]) >= 23
    assert done.stderr.splitlines()[-1] == "wrote demo-output/report.html"
    assert (tmp_path / "demo-output/report.html").stat().st_size > 0


def test_a_copied_cell_and_its_deck_run(command, tmp_path, plain_ngspice):
    assert "squarer" in command("cells").stdout
    (tmp_path / "mine.cir").write_text(command("cells", "mp").stdout)
    (tmp_path / "curve.txt").write_text(plain_ngspice(command("netlist", "mine.cir").stdout))
    found = strict(command("analyze", "curve.txt", "--json").stdout)
    assert found["snr_db"] == pytest.approx(ac.analyze("mp").snr_db, abs=1e-6)


def test_an_ascii_terminal_still_gets_its_table(command):
    done = command("analyze", "mp", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "24.40" in done.stdout


def test_estimate_reads_through_a_saved_calibration(command):
    assert command("calibrate", "ideal:lse", "--out", "cal.json").returncode == 0
    found = strict(command("estimate", "samples.csv", "--using", "cal.json", "--json").stdout)
    assert found["interval"][0] < 0.6 < found["interval"][1]


def test_a_missed_spec_exits_with_1_and_warnings_go_to_stderr(command):
    done = command("mismatch", "squarer", "-p", "pedestal=5", "--snr", 25, "--yield", 0.9, "--json")
    assert (done.returncode, strict(done.stdout)["met"]) == (1, False)
    assert done.stderr.startswith("warning: ")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["analyze", "pm"], "'mp'"),
        (["analyze", "mp", "-p", "gama=1"], "did you mean 'gamma'"),
        (["analyze", "mp", "-p", "w=2"], "did you mean 2u"),
        (["analyze", "mp", "-p", "i_unit=-10n"], "must be positive"),
        (["analyze", "mp", "-p", "gamma=nan"], "gamma"),
        (["analyze", "mp", "-p", "gamma"], "NAME=VALUE"),
        (["analyze", "mp", "-n", "0"], "n=0"),
        (
            ["analyze", "mp", "-p", "gamma=1\n.control\nshell touch ran\n.endc"],
            "not a finite number",
        ),
        (["analyze", "mp", "-p", "gamma={1} r1 x 0 1"], "not a finite number"),
        (["analyze", "mp", "--out", "result.docx"], ".html"),
        (["analyse", "mp"], "analyze"),
        (["sweep", "mp", "-p", "gamma=1:1:5"], "empty"),
        (["estimate", "samples.csv"], "--using"),
        (["estimate", "samples.csv", "--using", "mp", "--out", "samples.csv"], "overwrite"),
        (["estimate", "missing.csv", "--using", "ideal:mp"], "missing.csv"),
        (["sweep", "lse", "--corner", "ss", "--corner", "ff"], "--corner is given twice"),
        (["analyze", "mp", "--temp", "0,27"], "`sweep` takes several"),
        (["analyze", "study.toml"], "goes to `run`"),
        (["calibrate"], "either a target or readings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_status_2(command, tmp_path, words, said):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = command(*words)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert line.startswith("error: ")
    assert said in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_without_ngspice_theory_still_runs_and_the_doctor_says_what_to_do(command, tmp_path):
    env = {"NGSPICE_LIBRARY_PATH": str(tmp_path / "libngspice.so")}
    assert command("analyze", "ideal:mp", env=env).returncode == 0
    done = command("analyze", "mp", "--json", env=env)
    assert done.returncode == 2
    assert "install" in strict(done.stdout)["error"].lower()
    assert len(done.stderr.splitlines()) == 1
    broken, well = command("doctor", env=env), command("doctor", "--json")
    assert (broken.returncode, well.returncode, strict(well.stdout)["ok"]) == (1, 0, True)
    assert "FAILED  ngspice library" in broken.stdout


def test_a_table_tells_close_values_apart_and_cuts_no_number(command):
    narrow = {"FORCE_COLOR": "1", "COLUMNS": "30"}
    done = command("sweep", "ideal:mp", "-p", "gamma=1.00001,1.00002", "-n", "256,1024", env=narrow)
    rows = [row.split() for row in done.stdout.splitlines()]
    assert ["1.00001", "256", "24.43"] in rows
    assert ["1.00002", "1024", "30.45"] in rows
