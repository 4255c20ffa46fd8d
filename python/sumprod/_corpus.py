"""Inputs that change from item to item of a corpus."""

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any

from . import _native
from ._errors import Error, UsageError, in_whole_corpus
from ._values import snapshot


class Each:
    """Marks an input that takes each of many values in turn: `model.score(w=Each(sentences))`.

    `items` is any iterable, or the `pathlib.Path` of a `.txt` or `.jsonl` file with an item on each non-blank line.
    Several `Each` in one call advance together.
    """

    def __init__(self, items: Iterable[Any] | os.PathLike[str]) -> None:
        if isinstance(items, str | bytes | Mapping | Set):
            raise TypeError(f"Each takes a sequence of inputs or a pathlib.Path, not a {type(items).__name__}")
        self._items = _native.read_lines(items, _native.Options()) if isinstance(items, os.PathLike) else list(items)

    def __repr__(self) -> str:
        return f"<sumprod.Each of {len(self._items)} items>"


def split(inputs: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The inputs that stay the same, and the items of those that change."""
    columns = {name: value._items for name, value in inputs.items() if isinstance(value, Each)}
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"`{name}` has {len(column)}" for name, column in columns.items())
        raise UsageError(f"every Each of a call must have as many items, but {lengths}")
    return {name: value for name, value in inputs.items() if name not in columns}, columns


def rows(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """The inputs of each item. Without any columns there is one item, which has none of its own."""
    found: list[dict[str, Any]] = []
    try:
        for row in zip(*columns.values(), strict=True):
            found.append({name: snapshot(name, value) for name, value in zip(columns, row, strict=True)})
    except Error as error:
        raise in_whole_corpus(error, len(found)) from None
    return found if columns else [{}]
