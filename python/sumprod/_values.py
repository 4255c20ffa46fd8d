"""Values of the language in Python, and how other objects become them."""

import json
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import LimitError, ModelError

# The library numbers its values with 32 bits, and an entry of an array takes several.
_MOST_ENTRIES = 1 << 28
_ATOMS = frozenset({type(None), bool, int, float, str})


class Term:
    """A value with a name and arguments: `Node(Leaf, 1)` is `Term("Node", "Leaf", 1)`.

    So are `inl(x)`, `inr(x)` and distributions such as `bernoulli(0.5)`. A term prints as the language writes it, can
    be a key of a dict, and matches the pattern `Term("Node", (left, right))`.
    """

    __slots__ = ("_args", "_name", "_text")
    __match_args__ = ("name", "args")

    def __init__(self, name: str, *args: Any) -> None:
        if not isinstance(name, str):
            raise TypeError(f"a term's name is a string, not {type(name).__name__}")
        self._name = name
        self._args = (args or None,) if name in ("inl", "inr") and len(args) != 1 else args
        self._text: str | None = None

    @property
    def name(self) -> str:
        """The constructor, `"inl"`, `"inr"`, or the distribution's family."""
        return self._name

    @property
    def args(self) -> tuple[Any, ...]:
        """The arguments. `inl` and `inr` have one, which may be a tuple."""
        return self._args

    def __repr__(self) -> str:
        if self._text is None:
            self._text = spell(self)
        return self._text

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other) if isinstance(other, Term) else NotImplemented

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self._name, *self._args)


def inl(*parts: Any) -> Term:
    """The language's `inl(…)`. In a grammar, `inl("yes")` is a word."""
    return Term("inl", *parts)


def inr(*parts: Any) -> Term:
    """The language's `inr(…)`. In a grammar, `inr("NP", "VP")` is a pair of nonterminals."""
    return Term("inr", *parts)


class KeyList(list[Any]):
    """A list that is a key of a dict."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(spell(self))


class KeyMap(dict[Any, Any]):
    """A dict that is a key of a dict."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(spell(self))


@dataclass(frozen=True)
class File:
    """A data file as it was when it was given."""

    name: str
    content: bytes


class _Punctuation(str):
    """Tells text that is ready from a string that is yet to be spelt."""


_COMMA, _CLOSE, _CLOSE_LIST = _Punctuation(", "), _Punctuation(")"), _Punctuation("]")
_WORDS = {None: "unit", True: "true", False: "false", ...: "_"}


def spell(value: Any) -> str:
    """A value in the language's notation. Two values are equal in the language exactly when they are spelt alike.

    It keeps its own stack, because a result can nest deeper than Python's own comparisons go.
    """
    out: list[str] = []
    pending = [value]

    def enclose(opening: str, parts: Sequence[Any], closing: str) -> None:
        out.append(opening)
        pending.append(closing)
        pending.extend([piece for part in reversed(parts) for piece in (_COMMA, part)][1:])

    while pending:
        value = pending.pop()
        if isinstance(value, str):
            is_bare = type(value) is _Punctuation or (value[:1].isupper() and value.isidentifier())
            out.append(value if is_bare else json.dumps(value, ensure_ascii=False))
        elif value is None or value is ... or isinstance(value, bool):
            out.append(_WORDS[value])
        elif isinstance(value, Term):
            enclose(f"{value.name}(", value.args, _CLOSE)
        elif isinstance(value, tuple) and len(value) < 2:
            pending.append(value[0] if value else None)
        elif isinstance(value, tuple):
            enclose("(", value, _CLOSE)
        elif isinstance(value, list | range):
            enclose("[", value, _CLOSE_LIST)
        elif isinstance(value, np.generic | np.ndarray):
            pending.append(float(value) if isinstance(value, np.floating) else value.tolist())
        elif isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
            out.append(str(int(value)))
        elif isinstance(value, Mapping):
            out.append("{" + ", ".join(sorted(f"{spell(key)}: {spell(entry)}" for key, entry in value.items())) + "}")
        else:
            out.append(repr(value))
    return "".join(out)


def snapshot(name: str, value: Any) -> Any:
    """A copy of an input that later changes to it do not reach, made of the few types that the extension reads."""
    if isinstance(value, os.PathLike):
        path = os.fsdecode(value)
        return File(printable(path), Path(path).read_bytes())
    try:
        return _plain(value)
    except RecursionError:
        raise ModelError(f"the data for `{name}` nests too deep, or contains itself") from None
    except (TypeError, ModelError, LimitError) as error:
        raise type(error)(f"the data for `{name}` {error}") from None


def printable(path: str) -> str:
    """A file's name without the lone surrogates that stand for undecodable bytes."""
    return path.encode(errors="replace").decode()


def _plain(value: Any, in_key: bool = False) -> Any:
    if type(value) in _ATOMS:
        return value
    if isinstance(value, tuple):
        parts = tuple(_all_plain(value, in_key))
        return parts if len(parts) > 1 else parts[0] if parts else None
    if isinstance(value, list | range):
        items = _all_plain(value, in_key)
        return KeyList(items) if in_key else items
    if isinstance(value, Term):
        return Term(value.name, *_all_plain(value.args, False))
    if isinstance(value, Mapping):
        table = dict(zip(_all_plain(value.keys(), True), _all_plain(value.values(), in_key), strict=True))
        if len(table) < len(value):
            raise ModelError("has two keys that stand for the same value")
        return KeyMap(table) if in_key else table
    if isinstance(value, np.ndarray):
        return _plain_array(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    if isinstance(value, str):
        return "".join(value)
    return _plain_foreign(value)


def _all_plain(values: Iterable[Any], in_key: bool) -> list[Any]:
    return [value if type(value) in _ATOMS else _plain(value, in_key) for value in values]


def _plain_array(array: np.ndarray) -> Any:
    if np.ma.is_masked(array):
        raise ModelError("has masked entries; say what they weigh with `.filled(…)`")
    if math.prod(max(1, length) for length in array.shape) > _MOST_ENTRIES:
        raise LimitError(f"has the shape {array.shape}, which is more than {_MOST_ENTRIES:,} entries")
    kind = array.dtype.kind
    if kind not in "fiubUTO":
        raise TypeError(f"is an array of {array.dtype}, which has no counterpart in the language")
    if array.ndim == 0 or array.size == 0 or kind in "UTO":
        return _plain(array.tolist())
    return np.array(array, dtype=np.float64 if kind == "f" else None, order="C")


def _plain_foreign(value: Any) -> Any:
    # An object of NLTK's can only exist if NLTK is imported, so there is no need to depend on it.
    grammars = sys.modules.get("nltk.grammar")
    if grammars and isinstance(value, grammars.Nonterminal):
        return _plain(value.symbol())
    if grammars and isinstance(value, grammars.CFG):
        return _rule_table(value.productions(), grammars.Nonterminal)
    advice = "use dicts, lists, tuples, strings, numbers, terms and NumPy arrays"
    if isinstance(value, os.PathLike):
        advice = "a file must be a whole input"
    elif type(value).__module__.startswith("torch"):
        advice = "a tensor must be a whole input of `sumprod.torch.log_total`"
    raise TypeError(f"holds a {type(value).__name__}, which is no value of the language; {advice}")


def _rule_table(productions: Iterable[Any], nonterminal: type) -> dict[Any, dict[Term, float]]:
    """The same table that a `.pcfg` file gives."""
    table: dict[Any, dict[Term, float]] = {}
    for production in productions:
        rules = table.setdefault(_plain(production.lhs()), {})
        symbols = [_plain(part) if isinstance(part, nonterminal) else inl(_plain(part)) for part in production.rhs()]
        called = [symbol for symbol in symbols if not isinstance(symbol, Term)]
        for symbol in called:
            table.setdefault(symbol, {})
        if len(symbols) == 1 and not called:
            side = symbols[0]
        elif len(symbols) == len(called) == 2:
            side = inr(*symbols)
        else:
            side = Term("Seq", symbols)
        rules[side] = rules.get(side, 0.0) + (float(production.prob()) if hasattr(production, "prob") else 1.0)
    return table
