"""A compiled program with its data, and the questions that it answers."""

import difflib
import os
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _corpus, _native, _options, _shapes, _stored
from ._errors import LimitError, ModelError, UsageError, warn
from ._results import CallCount, Counts, Execution, Fit, Result, execution
from ._values import File, printable, snapshot

if TYPE_CHECKING:
    from ._cluster import Learning

_DRAWING_SECONDS = 10.0


class Model:
    """A program, compiled once, with any data that has been bound to it. It never changes, and threads can share it.

    In each method, a keyword that names an input or a `const` of the program gives its value: a dict, list, tuple,
    string, number, `Term`, NumPy array, `nltk.PCFG`, or the `pathlib.Path` of a data file. Any other keyword is an
    option. Every question takes these:

    - `timeout`: seconds, after which it raises `LimitError`.
    - `max_memory`: bytes, or a size such as `"500M"`. The default is half of the machine.
    - `threads`: how many to use, which changes no answer. The default is one for each core.
    - `tolerance`: where calls or results have no end, the share of the weight that may be left out (1e-12).
    """

    def __init__(self, source: str) -> None:
        """Compiles the text of a program. `load` compiles a file."""
        if not isinstance(source, str):
            raise TypeError(f"Model takes a program's text, not a {type(source).__name__}; sumprod.load takes a path")
        self._compile("<program>", source.encode())
        self._warn()

    def _compile(self, name: str, source: bytes) -> None:
        self._name, self._source = name, source
        self._native = _native.Model(name, source)
        self._names = dict.fromkeys(self._native.inputs())
        self._bound: dict[str, Any] = {}
        self._options: dict[str, Any] = {}
        self._warned: frozenset[str] = frozenset()
        self._is_checked = False

    def _warn(self, later: Iterable[str] | None = None) -> None:
        """Issues the warnings that are new. `later` names the inputs yet to come, which by default are all that can."""
        unbound = [name for name in self._names if name not in self._bound]
        texts = self._native.warnings(unbound if later is None else list(later))
        warn(text for text in texts if text not in self._warned)
        self._warned = self._warned.union(texts)

    def _check(self, own_inputs: Iterable[str]) -> None:
        """Some warnings are about what no data gives, which only the first question settles."""
        if not self._is_checked:
            self._warn(own_inputs)
            self._is_checked = True

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def bind(self, /, **inputs: Any) -> Self:
        """The same model with more data. Bind what is large or stays the same, and give the rest to each call.

        The data is copied and files are read now. Plans are kept with the bound model, so later calls are cheap.
        """
        bound = self.__copy__()
        given = _single(self._split("bind", inputs)[0])
        if given:
            bound._native, bound._bound = self._native.bind(given), self._bound | given
            bound._is_checked = False
            bound._warn()
        return bound

    def with_options(self, /, **options: Unpack[_options.Options]) -> Self:
        """The same model with defaults for its options. This also sets an option whose name an input has taken."""
        for name in options:
            if name not in _options.CHECKS:
                raise UsageError(f"there is no option `{name}`{_suggestion(name, _options.CHECKS)}")
        changed = self.__copy__()
        changed._options = _options.updated(self._options, options)
        return changed

    def _split(self, method: str, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """A call's inputs, and its options."""
        allowed = _options.OF_METHOD[method]
        inputs, changes = {}, {}
        for name, value in keywords.items():
            if name in self._names:
                inputs[name] = value
            elif name in allowed:
                changes[name] = value
            else:
                advice = _suggestion(name, [*self._names, *allowed]) or f"; its inputs are {list(self._names)}"
                raise UsageError(f"`{name}` is neither an option of {method}() nor an input of {self._name}{advice}")
        defaults = {name: value for name, value in self._options.items() if name in allowed}
        return inputs, _options.updated(defaults, changes)

    def _over_corpus(
        self, method: str, keywords: Mapping[str, Any], tracked: Collection[str] = ()
    ) -> tuple[Self, list[dict[str, Any]], dict[str, Any]]:
        """The model with the inputs that stay the same, the inputs of each item, and the options."""
        inputs, options = self._split(method, keywords)
        shared, columns = _corpus.split(inputs)
        for name in tracked:
            if not isinstance(name, str):
                raise TypeError(f"{method}() takes the names of inputs, one to an argument, not {name!r}")
            if name in columns:
                raise UsageError(f"{method}() sums over the corpus, so `{name}` must be the same for every item")
        model = self.bind(**shared)
        model._check(columns)
        return model, _corpus.rows(columns), options

    def _template(self, name: str) -> Any:
        """An input in the shape in which it was given."""
        given = self._bound.get(name)
        return self._native.value(name) if given is None or isinstance(given, File) else given

    def run(self, /, **keywords: Any) -> Result:
        """The weight of each result.

        Options: `total_only=True` finds the total alone, so that results which are only built cost nothing;
        `bounds=True` proves bounds on each weight; `exact=True` also gives fractions where it can prove them.
        """
        inputs, options = self._split("run", keywords)
        self._check(inputs)
        answer = self._native.run(_single(inputs), _options.start(options))
        warn(answer[-1])
        return Result(answer, options.get("total_only", False))

    def best(self, count: int = 1, /, **keywords: Any) -> list[Execution]:
        """The `count` heaviest executions, heaviest first; fewer if there are no more.

        Option: `trace=True` gives the calls and draws of each.
        """
        inputs, options = self._split("best", keywords)
        self._check(inputs)
        found, warnings = self._native.best(_single(inputs), _options.whole("count", count), _options.start(options))
        warn(warnings)
        return [execution(one, options.get("trace", False)) for one in found]

    def sample(self, count: int = 1, /, **keywords: Any) -> list[Execution]:
        """`count` independent executions, each drawn in proportion to its weight.

        Options: an integer `seed` makes the draws repeatable; `trace=True` gives the calls and draws of each.
        """
        inputs, options = self._split("sample", keywords)
        self._check(inputs)
        options.setdefault("seed", secrets.randbits(64))
        found, warnings = self._native.sample(_single(inputs), _options.whole("count", count), _options.start(options))
        warn(warnings)
        return [execution(one, options.get("trace", False)) for one in found]

    def score(self, /, **keywords: Any) -> NDArray[np.float64]:
        """The log total for each item of a corpus, in order: `model.score(w=Each(sentences))`.

        Option: `client`, a `dask.distributed.Client`, spreads the items over its cluster.
        """
        model, rows, options = self._over_corpus("score", keywords)
        if "client" in options and rows:
            from . import _cluster  # Dask is an extra.

            return _cluster.score(model, rows, options)
        return np.frombuffer(model._native.score(_native.Corpus(rows), _options.start(options)))

    def counts(self, /, *of: str, **keywords: Any) -> Counts:
        """Gradients and expected counts for the inputs or `const`s named by `of`, summed over any `Each`.

        Option: `calls`, the name of a function, also finds how often each call of it is expected to occur.
        An item whose total is zero or infinite has no posterior, and raises `ModelError`.
        """
        model, rows, options = self._over_corpus("counts", keywords, of)
        if not of and "calls" not in options:
            raise UsageError('counts() needs the name of an input, as in counts("p"), or of a function: calls="f"')
        if not rows:
            raise ModelError("the corpus has no items")
        keyed = [name for name in of if not isinstance(model._bound.get(name), np.ndarray)]
        log_total, tables, calls = model._native.counts(
            _native.Corpus(rows), of, keyed, options.get("calls"), _options.start(options)
        )
        counts, gradients = {}, {}
        for name, (paths, own_counts, own_gradients) in zip(of, tables, strict=True):
            template = model._template(name)
            if paths and template is None:
                raise UsageError(f"counts() sums over the corpus, so `{name}` must not depend on an item")
            counts[name] = _shapes.filled(template, paths, np.frombuffer(own_counts))
            gradients[name] = _shapes.filled(template, paths, np.frombuffer(own_gradients))
        return Counts(log_total, counts, gradients, [CallCount(*call) for call in calls])

    def fit(self, /, *learn: str, **keywords: Any) -> Fit:
        """Learns the tables named by `learn` by expectation maximisation: `model.fit("p", w=Each(sentences))`.

        Each innermost dict, list or row of an array is one distribution. Items that weigh zero are left out, with a
        warning. Options: at most `iterations` (100) are made; `smoothing` (0) is added to every expected count;
        `client`, a `dask.distributed.Client`, spreads the items over its cluster.
        """
        model, rows, options = self._over_corpus("fit", keywords, learn)
        if not learn:
            raise UsageError('fit() needs the name of a table to learn, as in fit("p")')
        if not rows:
            raise ModelError("the corpus has no items")
        likelihoods: list[float] = []
        zero_lines: list[int] = []
        converged = False
        with _fitting(model, learn, rows, options) as (fitting, step):
            while len(likelihoods) < options.get("iterations", 100) and not converged:
                likelihood, zero_lines, converged = step()
                likelihoods.append(likelihood)
        skipped = [line - 1 for line in zero_lines]
        if skipped:
            warn([f"{len(skipped)} of {len(rows)} items weigh zero and are left out, the first at index {skipped[0]}"])
        tables = {name: _shapes.shaped(model._template(name), table) for name, table in fitting.tables()}
        return Fit(model.bind(**tables), tables, likelihoods, converged, skipped)

    def __getstate__(self) -> dict[str, Any]:
        options = {name: value for name, value in self._options.items() if name != "client"}
        return _stored.store(self._name, self._source, self._bound, options)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        name, source, inputs, options = _stored.restore(state)
        self._compile(name, source)
        self._native, self._bound, self._options = self._native.bind(inputs), inputs, options
        self._warned = frozenset(self._native.warnings([name for name in self._names if name not in inputs]))

    def __repr__(self) -> str:
        names = [f"{name} (bound)" if name in self._bound else name for name in self._names]
        shown = ", ".join(names[:10] + ["…"] * (len(names) > 10))
        return f"<sumprod.Model {self._name}{': ' if shown else ''}{shown}>"

    def _repr_svg_(self) -> str | None:
        """The grammar, for a notebook, which falls back on the text if it is too large to draw."""
        try:
            return self._native.draw(_options.start({"timeout": _DRAWING_SECONDS}))
        except LimitError:
            return None


def load(path: str | os.PathLike[str]) -> Model:
    """Compiles a file: a program, or if its name ends in `.json`, an FGG in the format of the `fggs` package."""
    model = object.__new__(Model)
    model._compile(printable(os.fspath(path)), Path(path).read_bytes())
    model._warn()
    return model


@contextmanager
def _fitting(
    model: Model, learn: Sequence[str], rows: list[dict[str, Any]], options: Mapping[str, Any]
) -> Iterator["Learning"]:
    if "client" in options:
        from . import _cluster  # Dask is an extra.

        with _cluster.fitting(model, learn, rows, options) as learning:
            yield learning
    else:
        fitting = model._native.fit(learn, options.get("smoothing", 0.0))
        yield fitting, partial(fitting.step, _native.Corpus(rows), _options.start(options))


def _single(inputs: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in inputs.items():
        if isinstance(value, _corpus.Each):
            raise UsageError(f"`{name}` is an Each, which only score(), counts() and fit() take")
    return {name: snapshot(name, value) for name, value in inputs.items()}


def _suggestion(name: str, known: Collection[str]) -> str:
    return "".join(f"; did you mean `{near}`?" for near in difflib.get_close_matches(name, list(known), 1))
