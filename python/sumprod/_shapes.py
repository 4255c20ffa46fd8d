"""Gives gradients and learnt tables the shape of the input that they belong to."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._values import Term


def filled(template: Any, paths: Sequence[tuple[Any, ...]], numbers: np.ndarray) -> Any:
    """`template` with the number at each path of keys replaced. An array needs no paths: its numbers are in order."""
    if isinstance(template, np.ndarray):
        return numbers.reshape(template.shape) if numbers.size else template.copy()
    tree: dict[Any, Any] = {}
    for path, number in zip(paths, numbers.tolist(), strict=True):
        if not path:
            return number
        branch = tree
        for key in path[:-1]:
            branch = branch.setdefault(key, {})
        branch[path[-1]] = number
    return shaped(template, tree)


def shaped(template: Any, source: Any) -> Any:
    """`template` with the numbers of `source`, which has the same keys and positions wherever there is a number."""
    if isinstance(source, Term):
        source = source.args

    def part(key: Any, own: Any) -> Any:
        # A part without numbers may be absent from the source.
        return shaped(own, source.get(key, {}) if isinstance(source, dict) else source[key])

    def parts(own: Iterable[Any]) -> list[Any]:
        return [part(position, item) for position, item in enumerate(own)]

    if isinstance(template, np.ndarray):
        return np.array(parts(template.tolist()))
    if isinstance(template, dict):
        return {key: part(key, entry) for key, entry in template.items()}
    if isinstance(template, list):
        return parts(template)
    if isinstance(template, tuple):
        return tuple(parts(template))
    if isinstance(template, Term):
        return Term(template.name, *parts(template.args))
    return float(source) if type(template) in (int, float) else template
