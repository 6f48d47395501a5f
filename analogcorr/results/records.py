"""Frozen dataclasses as strict JSON and back, guided by their type annotations."""

import math
import types
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import UNKNOWN, Caveat, codes_of

# A field of caveats is stored as their texts, beside a list of their codes with this suffix.
_CODES = "_codes"


def _has_caveats(value: Any) -> bool:
    return isinstance(value, tuple) and any(isinstance(item, Caveat) for item in value)


def _with_caveats(data: dict[str, Any]) -> dict[str, Any]:
    """A dataclass's stored fields, with each list of codes joined to its texts again."""
    joined = dict(data)
    for name in data:
        if name + _CODES in data:
            joined[name] = list(map(Caveat, joined.pop(name + _CODES), data[name]))
    return joined


def to_json(value: Any, *, exact: bool = False) -> Any:
    """Lists, dicts, strings and finite numbers.

    NaN and infinity become null, or with `exact` the strings that `from_json` restores.
    """
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
        value |= {
            name + _CODES: codes_of(item) for name, item in value.items() if _has_caveats(item)
        }
    if isinstance(value, np.ndarray | np.generic):
        plain = value.dtype.kind != "f" or np.isfinite(value).all()
        value = value.tolist()
        if plain:
            return value
    if isinstance(value, Mapping):
        return {str(key): to_json(item, exact=exact) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item, exact=exact) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value) if exact else None
    return value


def _array(data: Any) -> Array:
    array = np.array(data)
    return array.astype(float) if array.dtype.kind == "U" else array


def from_json(kind: Any, data: Any) -> Any:
    """The inverse of `to_json(…, exact=True)` for a value annotated as `kind`.

    A field that the data lacks takes its default, so a later release can add fields.
    """
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        options = [option for option in arguments if option is not type(None)]
        return from_json(options[0], data) if len(options) == 1 and data is not None else data
    if kind == Array or np.ndarray in (kind, origin):
        return _array(data)
    if is_dataclass(kind) and isinstance(kind, type):
        hints = get_type_hints(kind)
        stored = _with_caveats(data)
        return kind(**{name: from_json(hints[name], item) for name, item in stored.items()})
    if kind is Caveat and not isinstance(data, Caveat):
        return Caveat(UNKNOWN, data)
    if origin in (dict, Mapping):
        return {key: from_json(arguments[1], item) for key, item in data.items()}
    if origin is tuple:
        kinds = [arguments[0]] * len(data) if arguments[-1] is Ellipsis else arguments
        return tuple(from_json(k, item) for k, item in zip(kinds, data, strict=True))
    return float(data) if kind is float else data
