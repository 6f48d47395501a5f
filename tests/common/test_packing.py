"""Packed values come back exactly, and packed bytes cannot call anything."""

import json
import math
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from analogcorr.common.caveats import Caveat
from analogcorr.common.packing import UnpackableError, identity_of, pack, unpack
from analogcorr.common.units import NumberWithUnit
from analogcorr.spice.comments import Preset
from analogcorr.variation.spec import Spec

VALUES = [
    *(None, True, 1, 1.0, 0.0, -0.0, math.nan, -math.inf, 0.1 + 0.2, 2**70, "1", "µ\n\udcff"),
    *((), [], (1,), [1], ["tuple", 1], {1: 2}, {"1": 2}, {(1, 2): [None]}, {1}, frozenset({1})),
    *(np.float64(1), np.float32(1), np.bool_(True), np.ones(()), np.ones(1), np.ones(1, int)),
    *(np.zeros((0, 3)), np.zeros((3, 0)), np.array([[1j, np.nan]]), np.array(["a", "bc"])),
    *(Caveat("input-range", "1"), Caveat("overvoltage", "1"), Path("1")),
    *(NumberWithUnit.of(1, "V"), NumberWithUnit.of(1, "A"), Preset("a", "b", 1.0)),
    *(Spec(snr=1.0), Spec(hdr=1.0), (np.arange(3.0), np.arange(5.0)[::2].copy())),
]


def test_every_value_comes_back_with_its_type_and_its_bits():
    for value in VALUES:
        assert pickle.dumps(unpack(pack(value))) == pickle.dumps(value), value
    assert unpack(pack(np.ones(2))).flags.writeable


def test_different_values_have_different_identities():
    assert len({identity_of(value, repr) for value in VALUES}) == len(VALUES)


@dataclass
class Foreign:
    value: int = 0


@pytest.mark.parametrize("value", [len, lambda: 0, Foreign(), np.array([None]), np.ma.ones(1)])
def test_what_bytes_cannot_stand_for_is_refused(value):
    with pytest.raises(UnpackableError):
        pack({"inside": [value]})


@pytest.mark.parametrize(
    "tree",
    [
        ["named tuple", "builtins:print", "hello"],
        ["named tuple", "analogcorr.common.files:Path", "hello"],
        ["dataclass", "analogcorr.__main__:main", {}],
        ["dataclass", "analogcorr.variation.spec:Gone", {}],
        ["dataclass", "analogcorr.variation.spec:Spec", {}],
        ["array", "O", [1], 0, 8],
        ["unknown"],
    ],
)
def test_bytes_that_name_anything_else_are_refused(tree):
    with pytest.raises(ValueError, match=r"no class|not a packed|OBJECT|unknown tag"):
        unpack(json.dumps(tree).encode() + b"\n" + bytes(8))
