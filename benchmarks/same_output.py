"""Show that a change moves no result: every command's JSON, here and at another commit.

    python benchmarks/same_output.py COMMIT [WORD ...]

It runs each command below in both trees, and lists every value that differs and every key that is
gone. New keys are counted, and are no failure. WORDs keep only the commands that contain one.
The other commit's outputs are kept in the cache folder, so that it runs only once.
"""

import hashlib
import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import platformdirs

ROOT = Path(__file__).resolve().parents[1]
KEPT = platformdirs.user_cache_path("analogcorr") / "same-output"
FEW_R = "--r=-0.8,-0.4,0,0.4,0.8"
MEASURED = "--x-center 0.9 --x-unit 50m --y-unit 10n"
ERRORS = "--offset 0.1mV --gain-error 0.2% --temp-difference 0.2 --gradient 1m --adc-bits 9"
COMMANDS = f"""
cells
analyze mp
analyze lse --temp 85 --corner ss --noise --lanes 4 --readout joint
analyze ideal:huber -p delta=0.5 --readout ratio --degree 5
analyze ideal:mp-charge
analyze examples/data/measured_mp.csv {MEASURED}
analyze examples/cells/mp_extracted.spice --process sky130
analyze gilbert {ERRORS}
analyze mp-charge --noise {FEW_R}
analyze triode --temp 125 --cal-input-level 1.01 {FEW_R}
analyze mp -p gamma=7 --input-level 3
analyze mp --temp 900
analyze nothing
mismatch mp --chips 200 --snr 21 --yield 0.95
mismatch lse --chips 100 --hdr 30 --yield 0.9999 --calibration offset --temp 85 --die-to-die
mismatch mp --chips 20 -n 4 --exact --cal-samples 1000 --seed 3 {FEW_R}
mismatch mp --chips 50 --loss 1 --input-snr -12 --yield 0.5
mismatch examples/data/dies.csv {MEASURED} --chips 100
mismatch gilbert --chips 100 --process sky130 {FEW_R}
mismatch lse-shared --chips 50 --hdr 30 {ERRORS} {FEW_R}
mismatch mp-charge --chips 50 --temp 60 {FEW_R}
replay mp --chip 3 -n 16
replay triode --chip 1 -n 8 {FEW_R}
cost lse
cost gilbert
cost mp-charge
cost triode
tolerance lse --snr 23 --yield 0.9 --chips 100 {FEW_R}
verify mp -n 8
verify gilbert -n 8
verify mp-charge -n 4 --vectors 2
compare examples/data/off_chip.csv --with mp {MEASURED}
compare examples/data/dies.csv --with mp {MEASURED} --free-offset
netlist mp --chip 1 --cell 2
netlist mp-charge
netlist gilbert --chip 0
sweep mp -p gamma=0.5,1,9 --temp 27,85
sweep lse -p l=2u,4u --chips 100 --snr 23 --yield 0.9 --cost
size lse --snr 24 --yield 0.9 {FEW_R}
size mp --snr 27 --yield 0.9 --vary area_tail=1..4 {FEW_R}
run examples/studies/signoff.toml
run examples/studies/candidates.toml
detect mp --input-snr -15 --chips 50
detect triode --input-snr -12 --chip 0 -n 31 --code mseq:5
detect ideal:rectifier --interferer 0 --pfa 1e-5
correlate recording.npy --code mseq:6 --using mp --chip 0
correlate recording.npy --code mseq:6 --using gilbert --once
correlate recording.npy --code other.npy --using ideal:empirical
estimate examples/data/samples.csv --using mp
estimate examples/data/samples.csv --using ideal:mp-shared --hadamard
sample mp --chip 1 -n 16 --trials 200 {FEW_R}
sample ideal:lse --distribution gamma --hadamard --trials 200 {FEW_R}
sample gilbert -n 16 --trials 200 --adc-bits 6 {FEW_R}
calibrate mp --cal-samples 2000 --chip 0 -n 16
decompose lse
analyze lse --temp 60 {ERRORS} --cal-input-level 1.5
analyze lse-shared --temp-difference 1 --gradient 2m --noise {FEW_R}
mismatch lse-shared --chips 20 -n 8 --die-to-die --temp 60 {FEW_R}
replay mp --chip likeliest --snr 22 {FEW_R}
tolerance lse --hdr 25 --yield 0.9999 {FEW_R}
tolerance gilbert --snr 23 {FEW_R}
verify lse-shared -n 4 --vectors 3 --die-to-die
sweep mp -p l=1u,4u --chips 50 --loss 3 --input-snr -12 --yield 0.5 {FEW_R}
size mp --snr 21 --hdr 25 --yield 0.95 --temp -40,125 --max-power 1u {FEW_R}
size lse --snr 23 --yield 0.9999 {FEW_R}
size lse --loss 0.5 --input-snr -12 --yield 0.9 --vary area_pair=0.2..1 {FEW_R}
size triode --hdr 36 --yield 0.9 --minimize energy --vary v_x=0.1..0.3 {FEW_R}
detect lse-shared --input-snr -12 -n 32 --chips 20 --noise
""".strip().splitlines()


def write_inputs(folder: Path, tree: Path) -> None:
    shutil.copytree(tree / "examples", folder / "examples")
    sys.path.insert(0, str(ROOT))
    import analogcorr as ac

    noise = np.random.default_rng(0).standard_normal((2, 63 * 8))
    np.save(folder / "recording.npy", np.roll(np.tile(ac.code("mseq:6"), 8), 17) + noise[0])
    np.save(folder / "other.npy", np.roll(noise[0], 5)[:400] + noise[1, :400])


def output_of(command: str, tree: Path, folder: Path) -> dict:
    """The JSON, the terminal's text and the exit status of a command, run from `tree`."""

    def run(*more: str) -> subprocess.CompletedProcess:
        words = [sys.executable, "-m", "analogcorr", *shlex.split(command), *more]
        env = os.environ | {"PYTHONPATH": str(tree), "COLUMNS": "160", "ANALOGCORR_PROGRESS": "0"}
        return subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)

    if command.split()[0] in ("cells", "netlist"):
        done = run("--json")
        found = json.loads(done.stdout or "null")
    else:
        done = run("--out", "result.json")
        saved = folder / "result.json"
        found = json.loads(saved.read_text()) if saved.exists() else None
        saved.unlink(missing_ok=True)
    lines = {"stdout": done.stdout if "--json" not in done.args else "", "stderr": done.stderr}
    text = {name: each.replace(str(tree), "").splitlines() for name, each in lines.items()}
    return {"json": found, **text, "status": done.returncode}


def differences(old, new, path, added):
    """Yield a line for each value of `old` that `new` lacks or changes; collect new keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        added.update(new.keys() - old.keys())
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{path}.{key}", added)
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", added)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-9):
            yield f"{path}: {old!r} became {new!r}"
    elif old != new:
        yield f"{path}: {str(old)[:300]!r} became {str(new)[:300]!r}"


def checkout(commit: str) -> Path:
    """A folder that holds the files of a commit, beside its outputs."""
    words = ["git", "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"]
    sha = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    if not sha:
        sys.exit(f"{commit} is no commit of this repository")
    tree = KEPT / sha / "tree"
    if not tree.exists():
        tree.parent.mkdir(parents=True, exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=tree.parent))
        archive = subprocess.check_output(["git", "archive", sha], cwd=ROOT)
        subprocess.run(["tar", "-x"], cwd=unfinished, input=archive, check=True)
        unfinished.rename(tree)
    return tree


def main(commit: str, words: list[str]) -> int:
    tree, added, changed = checkout(commit), set(), 0
    commands = [each for each in COMMANDS if not words or any(word in each for word in words)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_inputs(folder, tree)
        for command in commands:
            kept = tree.parent / f"{hashlib.sha256(command.encode()).hexdigest()[:16]}.json"
            if not kept.exists():
                kept.write_text(json.dumps(output_of(command, tree, folder)))
            old, new = json.loads(kept.read_text()), output_of(command, ROOT, folder)
            found = list(differences(old, new, "", added))
            changed += bool(found)
            print(f"{'CHANGED' if found else 'same':8}exit {new['status']}  {command}", flush=True)
            for line in found[:8]:
                print(f"    {line}")
    print(f"{changed} of {len(commands)} commands changed; new keys: {', '.join(sorted(added))}")
    return int(changed > 0)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], sys.argv[2:]))
