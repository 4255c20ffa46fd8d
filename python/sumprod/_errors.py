"""Exceptions and warnings, and the library's messages in Python's terms."""

import inspect
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

_MOST_WARNINGS = 10


class Position(NamedTuple):
    """A place in a program or a data file. Lines and columns count from 1."""

    file: str
    line: int
    column: int


class Error(Exception):
    """The base of sumprod's exceptions. `position` is the place at fault, if there is one."""

    def __init__(self, message: str, position: Position | None = None) -> None:
        super().__init__(message)
        self.position = position


class ModelError(Error, ValueError):
    """The program or its data is at fault."""


class UsageError(Error, ValueError):
    """The call is at fault: an option's value, or a name that the model lacks."""


class LimitError(Error):
    """A limit on time, memory, size or precision was reached."""


class ModelWarning(UserWarning):
    """Something is doubtful in a program or its data, or a total is zero or infinite."""


# The library's advice names the command's flags.
_ADVICE = [
    (r"`--data (\S+)=FILE`, `--set \S+` or `--text \S+`", r"the keyword `\1=`"),
    (r"`--data (.+)=FILE` or `--set .+=WEIGHTS`", r"the keyword `\1=`"),
    (r"--data or --set", "a keyword"),
    (r"`run --total`", "`run(total_only=True)`"),
    (r"`--each`", "`sumprod.Each`"),
    (r"--max-memory", "`max_memory=`"),
    (r"--(timeout|tolerance)", r"`\1=`"),
]
_HELP = re.compile(r"^ += help: .*$", re.MULTILINE)
_LINE = re.compile(r"(?<== note: )on line (\d+) of the corpus$", re.MULTILINE)
_INDEX = re.compile(r"(?<== note: at index )\d+(?= of the corpus$)", re.MULTILINE)


def _reworded(text: str) -> str:
    def advice(found: re.Match[str]) -> str:
        line = found[0]
        for flag, keyword in _ADVICE:
            line = re.sub(flag, keyword, line)
        return line

    text = _LINE.sub(lambda found: f"at index {int(found[1]) - 1} of the corpus", text)
    return _HELP.sub(advice, text).removeprefix("error: ").removeprefix("warning: ")


def from_library(kind: str, text: str, place: tuple[str, int, int] | None) -> Error:
    """Called by the extension module to make each exception that it raises."""
    classes = {known.__name__: known for known in (Error, ModelError, UsageError, LimitError)}
    return classes[kind](_reworded(text), Position(*place) if place else None)


def in_whole_corpus(error: Error, start: int) -> Error:
    """An error from a shard that begins at index `start`, with its index counted from the corpus's beginning."""
    text, changes = _INDEX.subn(lambda found: str(int(found[0]) + start), str(error))
    return type(error)(text if changes else f"{text}\n  = note: at index {start} of the corpus", error.position)


def warn(texts: Iterable[str]) -> None:
    """Issues warnings at the line that called into this package."""
    texts = list(texts)
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = [f"and {len(texts) - _MOST_WARNINGS} more, which `sumprod check` lists"]
    for text in texts:
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(_reworded(text), ModelWarning, stacklevel=level)
