"""What a model answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from . import _notebook
from ._errors import Position, UsageError
from ._values import spell

if TYPE_CHECKING:
    from ._model import Model
    from ._native import _Answer, _Execution


def _fraction(text: str | None) -> Fraction | None:
    # By way of Decimal, because int() refuses more than a few thousand digits.
    return None if text is None else Fraction(*(int(Decimal(part)) for part in text.split("/")))


@dataclass(frozen=True)
class Outcome:
    """One result of a model, with the sum over the executions that return it."""

    value: Any
    weight: float
    log_weight: float
    """Right even where `weight` has been rounded to 0 or infinity."""
    probability: float | None
    """Its share of the total; `None` if the total is infinite."""
    bounds: tuple[float, float] | None
    """Proven, under `bounds=True` or `exact=True`."""
    exact: Fraction | None
    """Under `exact=True`, where a fraction can be proven."""


class Result(Mapping[Any, float]):
    """The weight of each result of a model, heaviest first. A value that is no result weighs 0: `result[False]`.

    Values are compared as in the language, so lists and dicts can be looked up, and `True` is not `1`.
    """

    status: Literal["solved", "diverges", "truncated"]
    total: float
    log_total: float
    """Right even where `total` has been rounded to 0 or infinity."""
    bounds: tuple[float, float] | None
    """On the total: proven, under `bounds=True` or `exact=True`."""
    exact: Fraction | None
    """The total, under `exact=True` and where a fraction can be proven."""
    missing: float | None
    """If the status is `"truncated"`, a proven bound on the weight left out."""
    outcomes: list[Outcome]
    """Heaviest first, without those of weight zero."""

    def __init__(self, answer: "_Answer", total_only: bool) -> None:
        self.status, (self.total, self.log_total, self.bounds, exact), outcomes, self.missing, _ = answer
        self.exact = _fraction(exact)
        self.outcomes = [
            Outcome(value, weight, log_weight, probability, bounds, _fraction(exact))
            for value, probability, (weight, log_weight, bounds, exact) in outcomes
        ]
        self._total_only = total_only

    @cached_property
    def _by_spelling(self) -> dict[str, Outcome]:
        if self._total_only:
            raise UsageError("under total_only=True, a result has nothing but its total")
        return {spell(outcome.value): outcome for outcome in self.outcomes}

    def probability(self, value: Any) -> float:
        """The value's share of the total."""
        outcome = self._by_spelling.get(spell(value))
        if not self.outcomes or self.status == "diverges":
            raise UsageError(f"the total is {self.total}, so there are no probabilities")
        return outcome.probability or 0.0 if outcome else 0.0

    def get(self, value: Any, default: Any = None) -> Any:
        outcome = self._by_spelling.get(spell(value))
        return outcome.weight if outcome else default

    def __getitem__(self, value: Any) -> float:
        outcome = self._by_spelling.get(spell(value))
        return outcome.weight if outcome else 0.0

    def __contains__(self, value: object) -> bool:
        return spell(value) in self._by_spelling

    def __iter__(self) -> Iterator[Any]:
        return (outcome.value for outcome in self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        has_other_total = isinstance(other, Result) and other.log_total != self.log_total
        return not has_other_total and spell(self) == spell(other)

    def __repr__(self) -> str:
        return _notebook.summary(self)

    def _repr_html_(self) -> str:
        return _notebook.chart(self)


@dataclass(frozen=True)
class Draw:
    """What a `sample` or a `flip` chose."""

    position: Position
    value: Any


@dataclass(frozen=True)
class Rule:
    """In an FGG, the rule that rewrites the nonterminal of the enclosing `Call`."""

    number: int
    """Its place among the grammar's rules, from 1."""
    position: Position
    nodes: dict[str, Any]
    """The value of each node, by its name."""


@dataclass
class Call:
    """A call of a function, with the calls and draws that it made."""

    function: str
    args: tuple[Any, ...]
    value: Any
    steps: "list[Call | Draw | Rule]"


@dataclass(frozen=True)
class Execution:
    """One way in which a model can run."""

    value: Any
    weight: float
    """Its own weight, not normalised."""
    log_weight: float
    trace: list[Call | Draw | Rule] | None
    """Under `trace=True`, its outermost calls and draws."""


def execution(found: "_Execution", has_trace: bool) -> Execution:
    value, weight, log_weight, events = found
    open_calls = [Call("", (), value, [])]
    for kind, subject, content in events:
        if kind == "call":
            call = Call(subject, content, None, [])
            open_calls[-1].steps.append(call)
            open_calls.append(call)
        elif kind == "draw":
            open_calls[-1].steps.append(Draw(Position(*subject), content))
        elif kind == "rule":
            open_calls[-1].steps.append(Rule(subject[0], Position(*subject[1]), content))
        elif kind == "return":
            open_calls.pop().value = content
    return Execution(value, weight, log_weight, open_calls[0].steps if has_trace else None)


@dataclass(frozen=True)
class CallCount:
    """How often a call with these arguments and this result is expected to occur."""

    args: tuple[Any, ...]
    value: Any
    count: float


@dataclass(frozen=True, eq=False)
class Counts:
    """What `Model.counts` answers, summed over the corpus."""

    log_total: float
    counts: dict[str, Any]
    """By name, in the input's shape: each number times its gradient, which for a weight is its expected uses."""
    gradients: dict[str, Any]
    """By name, in the input's shape: the derivative of `log_total` in each number."""
    calls: list[CallCount]
    """Those of the function that `calls=` names."""


@dataclass(frozen=True, eq=False)
class Fit:
    """What `Model.fit` answers."""

    model: "Model"
    """With the learnt tables bound."""
    tables: dict[str, Any] = field(repr=False)
    """By name, in the input's shape."""
    log_likelihoods: list[float]
    """One for each iteration, before its update."""
    converged: bool
    skipped: list[int]
    """The indices of the items that weighed zero in the last iteration, and so were left out."""
