"""The stored form of a model, which every later release must read.

Version 1 is a dict of `version`, `name`, `source` (bytes), `options` (a dict) and `inputs` (by name).
A value is `None`, a bool, an int, a float, a str, a list of values, or a tuple that starts with one of the tags below.
Nothing in it names a class, of this package or of NumPy.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import UsageError
from ._values import File, KeyList, KeyMap, Term

_VERSION = 1


def store(name: str, source: bytes, inputs: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    encoded = {key: _encode(value) for key, value in inputs.items()}
    return {"version": _VERSION, "name": name, "source": source, "inputs": encoded, "options": dict(options)}


def restore(state: Mapping[str, Any]) -> tuple[str, bytes, dict[str, Any], dict[str, Any]]:
    if state["version"] > _VERSION:
        raise UsageError(
            f"this model was pickled in format {state['version']}, and this release of sumprod reads formats up to "
            f"{_VERSION}; upgrade sumprod"
        )
    inputs = {key: _decode(value) for key, value in state["inputs"].items()}
    return state["name"], state["source"], inputs, state["options"]


def _encode(value: Any) -> Any:
    match value:
        case list():
            return [_encode(item) for item in value]
        case tuple():
            return "tuple", [_encode(part) for part in value]
        case dict():
            return "map", [_encode(key) for key in value], [_encode(entry) for entry in value.values()]
        case Term():
            return "term", value.name, [_encode(arg) for arg in value.args]
        case np.ndarray():
            return "array", value.dtype.str, value.shape, value.tobytes()
        case File():
            return "file", value.name, value.content
    return value


def _decode(value: Any, in_key: bool = False) -> Any:
    if isinstance(value, list):
        items = [_decode(item, in_key) for item in value]
        return KeyList(items) if in_key else items
    match value:
        case ("tuple", parts):
            return tuple(_decode(parts, in_key))
        case ("map", keys, entries):
            table = dict(zip(_decode(keys, True), _decode(entries, in_key), strict=True))
            return KeyMap(table) if in_key else table
        case ("term", name, args):
            return Term(name, *_decode(args))
        case ("array", dtype, shape, content):
            return np.frombuffer(content, dtype).reshape(shape).astype(np.dtype(dtype).newbyteorder("="))
        case ("file", name, content):
            return File(name, content)
    return value
