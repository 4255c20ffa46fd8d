"""The options of a call, and their checks."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import _native
from ._errors import UsageError

if TYPE_CHECKING:
    from distributed import Client


class Options(TypedDict, total=False):
    timeout: float | None
    max_memory: int | str | None
    threads: int | None
    tolerance: float | None
    total_only: bool
    bounds: bool
    exact: bool
    trace: bool
    seed: int | None
    calls: str | None
    iterations: int
    smoothing: float
    client: "Client | None"


_LIMITS = frozenset({"timeout", "max_memory", "threads", "tolerance"})
OF_METHOD = {
    "bind": frozenset[str](),
    "run": _LIMITS | {"total_only", "bounds", "exact"},
    "best": _LIMITS | {"trace"},
    "sample": _LIMITS | {"trace", "seed"},
    "score": _LIMITS | {"client"},
    "counts": _LIMITS | {"calls"},
    "fit": _LIMITS | {"iterations", "smoothing", "client"},
    "log_total": _LIMITS,
}
_NATIVE = _LIMITS | {"total_only", "bounds", "exact", "trace", "seed"}


def whole(name: str, value: Any, least: int = 0, bits: int = 63) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 1 << bits:
        raise UsageError(f"`{name}` must be an integer of at least {least} and below 2**{bits}, but is {value!r}")
    return int(value)


def _real(name: str, value: Any, is_allowed: Callable[[float], bool], rule: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not is_allowed(float(value)):
        raise UsageError(f"`{name}` must be a number {rule}, but is {value!r}")
    return float(value)


def _size(name: str, value: Any) -> int:
    if not isinstance(value, str):
        return whole(name, value, 1)
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)(?:I?B)?", value.upper())
    if not found:
        raise UsageError(f"`{name}` must be a number of bytes or a size such as '500M', but is {value!r}")
    return whole(name, int(float(found[1]) * 1024 ** ["", "K", "M", "G", "T"].index(found[2])), 1)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise UsageError(f"`{name}` must be True or False, but is {value!r}")
    return bool(value)


def _function(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise UsageError(f"`{name}` must be the name of a function, but is {value!r}")
    return str(value)


def _client(name: str, value: Any) -> Any:
    if not hasattr(value, "scheduler_info") or value.asynchronous:
        raise UsageError(f"`{name}` must be a dask.distributed.Client that is not asynchronous, but is {value!r}")
    return value


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "timeout": lambda name, value: _real(name, value, lambda seconds: seconds > 0, "of seconds above 0"),
    "max_memory": _size,
    "threads": lambda name, value: whole(name, value, 1, 12),
    "tolerance": lambda name, value: _real(name, value, lambda share: 0 < share < 1, "between 0 and 1"),
    "total_only": _switch,
    "bounds": _switch,
    "exact": _switch,
    "trace": _switch,
    "seed": lambda name, value: whole(name, value, 0, 64),
    "calls": _function,
    "iterations": whole,
    "smoothing": lambda name, value: _real(name, value, lambda count: 0 <= count < math.inf, "of at least 0"),
    "client": _client,
}


def updated(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`options` with checked changes. `None` restores the default."""
    kept = {name: value for name, value in options.items() if name not in changes}
    return kept | {name: CHECKS[name](name, value) for name, value in changes.items() if value is not None}


def of_library(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those options that the extension module takes."""
    return {name: value for name, value in options.items() if name in _NATIVE}


def start(options: Mapping[str, Any]) -> _native.Options:
    """Starts the clock of one call."""
    return _native.Options(**of_library(options))
