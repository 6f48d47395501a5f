"""Kernels: their arguments are checked, and their machine code is kept safely and never stale."""

import os
import subprocess
import sys
from typing import Annotated, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from analogcorr.common.arrays import Array
from analogcorr.common.compiled import store
from analogcorr.common.compiled.kernel import kernel
from analogcorr.common.compiled.signature import Indices


class Line(NamedTuple):
    gain: float
    offsets: Annotated[Array, ".offsets"]


@kernel
def pick(
    line: Line,
    start: int,
    rows: Annotated[Indices, "n"],
    table: Annotated[Array, "line.offsets COLUMNS"],
    picked: Annotated[Array, "n COLUMNS", "out"],
) -> None:
    for i in range(start, len(rows)):
        for column in range(table.shape[1]):
            picked[i, column] = line.gain * table[rows[i], column] + line.offsets[rows[i]]


@pytest.mark.parametrize("columns", [1, 3])
def test_a_kernel_takes_numbers_tuples_and_arrays_of_any_layout(columns):
    table, offsets, rows = np.arange(4 * columns).reshape(columns, 4).T, np.arange(4.0), [3, 0, 2]
    picked = np.zeros((3, columns))
    pick(Line(0.5, offsets[::-1]), 1, rows, table, picked)
    assert_array_equal(picked[1:], (0.5 * table + offsets[::-1, None])[rows[1:]])
    assert not picked[0].any()


@pytest.mark.parametrize(
    ("table", "picked", "message"),
    [
        (np.ones((5, 1)), np.ones((3, 1)), "needs table in the shape"),
        (np.ones(4), np.ones((3, 1)), "needs table in the shape"),
        (np.ones((4, 1)), np.ones((2, 1)), "needs picked in the shape"),
        (np.ones((4, 1)), np.ones((3, 2))[:, :1], "cannot write to picked"),
        (np.ones((4, 1)), np.ones((3, 1), np.float32), "cannot write to picked"),
        (np.ones((4, 1)), np.frombuffer(bytes(24)).reshape(3, 1), "cannot write to picked"),
    ],
)
def test_arrays_that_the_machine_code_would_overrun_are_refused(table, picked, message):
    with pytest.raises(ValueError, match=message):
        pick(Line(1.0, np.ones(4)), 0, np.zeros(3), table, picked)


SCRIPT = """
import sys
from typing import Annotated
import numpy as np
from analogcorr.common.arrays import Array
from analogcorr.common.compiled.kernel import inlined, kernel

GAIN = {gain}

@inlined
def changed(x):
    return GAIN {operator} x

@kernel
def change(x: Annotated[Array, "1", "out"]) -> None:
    x[0] = changed(x[0])

x = np.array([3.0])
change(x)
print(x[0], "compiled" if "numba" in sys.modules else "loaded")
"""


def run_script(folder, gain=2, operator="*", **env):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(gain=gain, operator=operator)],
        env=os.environ | {store.VARIABLE: str(folder)} | env,
        capture_output=True,
        text=True,
    )
    return done.stdout.strip() or done.stderr


@pytest.mark.slow
def test_a_later_process_loads_a_kernel_without_numba_unless_its_code_has_changed(tmp_path):
    assert run_script(tmp_path, NUMBA_DISABLE_JIT="1") == "6.0 compiled"
    assert run_script(tmp_path) == "6.0 loaded"
    assert run_script(tmp_path, gain=4) == "12.0 compiled"
    assert run_script(tmp_path, operator="+") == "5.0 compiled"


def test_a_numba_that_does_not_load_is_explained(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 2.2 or less')")
    search_path = os.pathsep.join([str(tmp_path), *sys.path])
    last_line = run_script(tmp_path, PYTHONPATH=search_path).splitlines()[-1]
    assert "SetupError: numba" in last_line and "NumPy 2.2 or less" in last_line


def fetch(content, *, is_self_contained=True):
    """What the store gives for one key, if compiling would give `content`."""
    return store.stored_or_compiled(
        "k", "key", lambda: store.ObjectCode(content, is_self_contained)
    )


def test_a_damaged_file_or_one_that_others_could_write_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    assert [fetch(b"first"), fetch(b"second")] == [b"first", b"first"]
    (file,) = tmp_path.glob("*.kernel")
    file.write_bytes(file.read_bytes()[:-1])
    assert [fetch(b"third"), fetch(b"fourth")] == [b"third", b"third"]
    tmp_path.chmod(0o777)
    assert [fetch(b"fifth"), fetch(b"sixth")] == [b"fifth", b"sixth"]


def test_code_that_needs_numba_to_run_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    assert [fetch(b"first", is_self_contained=False), fetch(b"second")] == [b"first", b"second"]


def test_a_package_that_cannot_be_written_keeps_kernels_in_the_users_cache(tmp_path, monkeypatch):
    # Permissions do not stop root, but a file in the folder's place stops everybody.
    (tmp_path / "package").touch()
    monkeypatch.setattr(store, "_BESIDE_THE_CODE", tmp_path / "package" / "__pycache__")
    monkeypatch.delenv(store.VARIABLE, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert [fetch(b"first"), fetch(b"second")] == [b"first", b"first"]
    assert len(list((tmp_path / "home").rglob("*.kernel"))) == 1


@pytest.mark.parametrize(
    ("call", "loaded"),
    [
        ("ac.mismatch('mp', chips=20, cache=False); ac.sample('mp', trials=10)", ""),
        ("ac.analyze('gilbert'); ac.analyze('ideal:mp-charge')", ""),
        ("ac.sample('mp-charge', chip=0, n=16, trials=10, cache=False)", "llvmlite"),
    ],
)
def test_only_work_that_needs_kernels_loads_them_and_then_without_numba(call, loaded):
    script = f"""
import sys, analogcorr as ac
{call}
print(*sorted({{"numba", "llvmlite"}} & set(sys.modules)))
"""
    command = [sys.executable, "-W", "ignore", "-c", script]
    outputs = (subprocess.check_output(command, text=True).strip() for _ in range(2))
    # The first run may have had to compile.
    assert loaded in outputs
