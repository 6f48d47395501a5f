"""Frozen dataclasses as strict JSON and back, guided by their type annotations.

A field that holds caveats is stored as their texts, with a list of their codes beside it:
`warnings` has `warning_codes`.
"""

import math
import types
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat, codes_of
from analogcorr.results.migrations import caveat_of_released_text

# A field of this name holds caveats, even if it is empty or was stored without codes.
_WARNINGS = "warnings"


def _codes_key(field_name: str) -> str:
    """The key under which the codes of a field's caveats are stored."""
    return f"{field_name.removesuffix('s')}_codes"


def _holds_caveats(field_name: str, value: Any) -> bool:
    """Whether a dataclass's field is a sequence of caveats."""
    if not isinstance(value, tuple | list):
        return False
    return field_name == _WARNINGS or any(isinstance(item, Caveat) for item in value)


def _fields_with_codes(instance: Any) -> dict[str, Any]:
    """A dataclass's fields by name, with a list of codes after each one that holds caveats."""
    values = {}
    for field in fields(instance):
        value = getattr(instance, field.name)
        values[field.name] = value
        if _holds_caveats(field.name, value):
            values[_codes_key(field.name)] = codes_of(value)
    return values


def _fields_with_caveats(stored: dict[str, Any]) -> dict[str, Any]:
    """A dataclass's stored fields, with each list of codes joined to its texts again."""
    values = dict(stored)
    for name, texts in stored.items():
        if _codes_key(name) in stored:
            codes = values.pop(_codes_key(name))
            values[name] = [Caveat(code, text) for code, text in zip(codes, texts, strict=True)]
        elif name == _WARNINGS:
            values[name] = [caveat_of_released_text(text) for text in texts]
    return values


def to_json(value: Any, *, exact: bool = False) -> Any:
    """A value as lists, dicts, strings and finite numbers alone.

    NaN and infinity become null, or with `exact` the strings that `from_json` restores.
    """
    if is_dataclass(value) and not isinstance(value, type):
        value = _fields_with_codes(value)
    if isinstance(value, np.ndarray | np.generic):
        # Most arrays need no look at each element, which would be slow.
        is_valid_json = value.dtype.kind != "f" or np.isfinite(value).all()
        value = value.tolist()
        if is_valid_json:
            return value
    if isinstance(value, Mapping):
        return {str(key): to_json(item, exact=exact) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item, exact=exact) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value) if exact else None
    if isinstance(value, Caveat):
        return str(value)
    return value


def _array_from_json(data: Any) -> Array:
    """The array of nested lists, in which NaN and infinity are stored as strings."""
    array = np.array(data)
    has_strings = array.dtype.kind == "U"
    return array.astype(float) if has_strings else array


def from_json(annotation: Any, data: Any) -> Any:
    """The value of the type `annotation` that `to_json(…, exact=True)` turned into `data`.

    A field that the data lacks takes its default, so a later release can add fields.
    """
    container, arguments = get_origin(annotation), get_args(annotation)
    if container in (Union, types.UnionType):
        choices = [choice for choice in arguments if choice is not type(None)]
        # A union of several types, such as `float | str`, holds only what JSON keeps as it is.
        if data is None or len(choices) != 1:
            return data
        return from_json(choices[0], data)
    if annotation == Array or np.ndarray in (annotation, container):
        return _array_from_json(data)
    if is_dataclass(annotation) and isinstance(annotation, type):
        hints = get_type_hints(annotation)
        stored = _fields_with_caveats(data)
        return annotation(**{name: from_json(hints[name], item) for name, item in stored.items()})
    if annotation is Caveat and not isinstance(data, Caveat):
        return caveat_of_released_text(data)
    if container in (dict, Mapping):
        return {key: from_json(arguments[1], item) for key, item in data.items()}
    if container is tuple:
        item_types = [arguments[0]] * len(data) if arguments[-1] is Ellipsis else arguments
        return tuple(from_json(hint, item) for hint, item in zip(item_types, data, strict=True))
    return float(data) if annotation is float else data
