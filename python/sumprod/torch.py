"""A model's log total as a differentiable function of PyTorch tensors.

>>> model = sumprod.Model("fun walk() = if sample step = 0 then unit else (walk(); walk()); walk()")
>>> step = torch.tensor([0.25, 0.75], requires_grad=True)
>>> sumprod.torch.log_total(model, step=step).backward()
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

try:
    import torch
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("sumprod.torch needs PyTorch: pip install 'sumprod[torch]'", name="torch") from missing

from . import _corpus, _native, _options
from ._corpus import Each
from ._errors import LimitError, ModelError, UsageError
from ._model import Model

__all__ = ["LogWeights", "log_total"]

# Within this range both a weight and the gradient in it, which is about its inverse, fit a double.
_LOG_RANGE = 680.0
# A weight that is smaller than the total by this many nats does not show in a double.
_LOG_NEGLIGIBLE = 40.0


@dataclass(frozen=True)
class LogWeights:
    """Marks a tensor, or an `Each` of tensors, as logarithms: the model sees their exponentials.

    Those are taken in double precision, whatever the tensor's type. `-inf` is a weight of zero.
    """

    tensor: torch.Tensor | Each


@dataclass(frozen=True)
class _Slot:
    """Where a tensor of floats goes: to an input of every item, or of the item with this index."""

    name: str
    index: int | None
    is_log: bool


@dataclass(frozen=True)
class _Question:
    model: Model
    shared: dict[str, Any]
    columns: dict[str, list[Any]]
    options: dict[str, Any]
    slots: list[_Slot]
    tracked: list[str]


def log_total(model: Model, /, **keywords: Any) -> torch.Tensor:
    """The logarithm of the model's total: a scalar, or with any `Each`, a vector with an entry for each item.

    The keywords are inputs and limits, as for `Model.score`. An input can also be a tensor, `LogWeights` of one, or an
    `Each` of either; `Each(tensor)` takes its rows. Gradients flow to every tensor that requires them. An item that
    weighs zero gives `-inf`, and no gradient.

    The work is done on the CPU in double precision. The result has the type and device of the tensors.
    """
    if not isinstance(model, Model):
        raise TypeError(f"log_total() takes a sumprod.Model first, not a {type(model).__name__}")
    inputs, options = model._split("log_total", keywords)
    for name, value in inputs.items():
        if isinstance(value, LogWeights) and isinstance(value.tensor, Each):
            inputs[name] = Each(map(LogWeights, value.tensor._items))
    shared, columns = _corpus.split(inputs)
    slots, tensors = [], []

    def set_aside(name: str, index: int | None, value: Any) -> Any:
        is_log = isinstance(value, LogWeights)
        tensor = value.tensor if is_log else value
        if isinstance(tensor, torch.Tensor) and tensor.is_floating_point():
            slots.append(_Slot(name, index, is_log))
            tensors.append(tensor)
            return None
        if is_log:
            raise TypeError(f"the LogWeights for `{name}` must be a tensor of floats")
        return tensor.numpy(force=True) if isinstance(tensor, torch.Tensor) else value

    shared = {name: set_aside(name, None, value) for name, value in shared.items()}
    columns = {name: [set_aside(name, *item) for item in enumerate(column)] for name, column in columns.items()}
    tracked = {slot.name for slot, tensor in zip(slots, tensors, strict=True) if tensor.requires_grad}
    question = _Question(model, shared, columns, options, slots, sorted(tracked) if torch.is_grad_enabled() else [])
    totals: torch.Tensor = _LogTotals.apply(question, *tensors)
    return totals if columns else totals[0]


def _exponentials(name: str, logs: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, and the largest log weight that had to become zero."""
    if np.isnan(logs).any():
        raise ModelError(f"the log weights for `{name}` hold NaN")
    if (logs > _LOG_RANGE).any():
        raise LimitError(f"`{name}` has a log weight of {logs.max():g}, above {_LOG_RANGE:g}; subtract a constant")
    is_lost = logs < -_LOG_RANGE
    return np.exp(np.where(is_lost, -math.inf, logs)), float(logs[is_lost].max(initial=-math.inf))


class _LogTotals(torch.autograd.Function):
    """Finds each item's gradients along with its total, so that the chart is built once."""

    @staticmethod
    def forward(ctx: Any, question: _Question, *tensors: torch.Tensor) -> torch.Tensor:
        shared, columns, all_weights, lost = question.shared, question.columns, [], []
        for slot, tensor in zip(question.slots, tensors, strict=True):
            weights = tensor.detach().to("cpu").to(torch.float64).numpy(force=True)
            if slot.is_log:
                weights, largest_lost = _exponentials(slot.name, weights)
                lost.append((slot, largest_lost))
            if slot.index is None:
                shared[slot.name] = weights
            else:
                columns[slot.name][slot.index] = weights
            all_weights.append(weights)

        bound = question.model.bind(**shared)
        bound._check(columns)
        model, corpus = bound._native, _native.Corpus(_corpus.rows(columns))
        options = _options.start(question.options)
        if question.tracked:
            items = model.gradients(corpus, question.tracked, options)
            totals, ctx.gradients = np.array([total for total, _ in items]), [own for _, own in items]
        else:
            totals = np.frombuffer(model.score(corpus, options))
        for slot, largest_lost in lost:
            if (totals[slice(None) if slot.index is None else slot.index] < largest_lost + _LOG_NEGLIGIBLE).any():
                raise LimitError(
                    f"`{slot.name}` has a log weight of {largest_lost:g}, which is below {-_LOG_RANGE:g} and may "
                    "matter to the total; add a constant, or use -inf for a weight of zero"
                )

        ctx.slots, ctx.weights = question.slots, all_weights
        ctx.kinds = [(tensor.device, tensor.dtype) for tensor in tensors]
        dtype = reduce(torch.promote_types, [tensor.dtype for tensor in tensors] or [torch.float64])
        return torch.tensor(totals, dtype=dtype, device=tensors[0].device if tensors else None)

    @staticmethod
    def backward(ctx: Any, *outer: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        if torch.is_grad_enabled():
            raise UsageError("log_total has no second derivatives, so it cannot be used with create_graph=True")
        factors = outer[0].tolist()

        def gradient(slot: _Slot, weights: np.ndarray, kind: tuple[torch.device, torch.dtype]) -> torch.Tensor:
            total = torch.zeros(weights.size, dtype=torch.float64, device="cpu")
            for index in range(len(factors)) if slot.index is None else [slot.index]:
                if factors[index] != 0 and (own := ctx.gradients[index].get(slot.name)):
                    total.add_(torch.frombuffer(own, dtype=torch.float64), alpha=factors[index])
            if slot.is_log:
                scale = torch.from_numpy(np.ravel(weights))
                total = torch.where(scale == 0, 0.0, total * scale)
            return total.reshape(weights.shape).to(*kind)

        inputs = zip(ctx.needs_input_grad[1:], ctx.slots, ctx.weights, ctx.kinds, strict=True)
        return None, *(gradient(*rest) if is_needed else None for is_needed, *rest in inputs)
