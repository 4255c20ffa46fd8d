"""Scoring and learning on a Dask cluster.

The model is a worker plugin, which the scheduler gives once to each worker, and to any that joins later. The shards are
results of tasks, not scattered data, so the scheduler can make them again when a worker dies.
"""

import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from distributed import Client, Future, WorkerPlugin, get_worker
from numpy.typing import NDArray

from . import _native, _options
from ._errors import Error, LimitError, in_whole_corpus

if TYPE_CHECKING:
    from ._model import Model

# More shards than threads, so that a slow or lost shard holds up little.
_SHARDS_PER_THREAD = 4
_LEAST_SHARDS = 16
_FAN_IN = 4

Learning = tuple[_native.Fitting, Callable[[], tuple[float, list[int], bool]]]
"""The tables, and a function that makes one iteration."""


class _Parcel(WorkerPlugin):
    """A pickled model, compiled at most once in each process."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._lock = threading.RLock()
        self._model: _native.Model | None = None
        self._fitting: tuple[int, _native.Fitting] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._pickled,)

    def model(self) -> _native.Model:
        with self._lock:
            if self._model is None:
                self._model = pickle.loads(self._pickled)._native
            return self._model

    def fitting(self, learn: Sequence[str], iteration: int, weights: NDArray[np.float64]) -> _native.Fitting:
        """The shards of one iteration share its tables, and so its plan."""
        with self._lock:
            if self._fitting is None or self._fitting[0] != iteration:
                fitting = self.model().fit(learn, 0.0)
                fitting.set_weights(weights)
                self._fitting = iteration, fitting
            return self._fitting[1]


def _parcel_of(job: str) -> _Parcel:
    parcel = get_worker().plugins[job]
    assert isinstance(parcel, _Parcel)
    return parcel


class _Shard:
    """Consecutive items of the corpus. They are pickled so that Dask does not search them for keys of its own."""

    def __init__(self, start: int, pickled: bytes) -> None:
        self.start, self._pickled = start, pickled

    def __sizeof__(self) -> int:
        return len(self._pickled)

    def answer(self, question: Callable[[_native.Corpus, _native.Options], Any], options: Mapping[str, Any]) -> Any:
        # Dask runs a task on each of a worker's threads already.
        try:
            return question(_native.Corpus(pickle.loads(self._pickled)), _options.start({"threads": 1, **options}))
        except Error as error:
            raise in_whole_corpus(error, self.start) from None


class _Sums(NamedTuple):
    log_likelihood: float
    zero_lines: list[int]
    counts: NDArray[np.float64]


def _score_shard(job: str, shard: _Shard, options: Mapping[str, Any]) -> NDArray[np.float64]:
    return np.frombuffer(shard.answer(_parcel_of(job).model().score, options))


def _count_shard(
    job: str, shard: _Shard, learn: Sequence[str], iteration: int, weights: bytes, options: Mapping[str, Any]
) -> _Sums:
    fitting = _parcel_of(job).fitting(learn, iteration, np.frombuffer(weights))
    likelihood, zero_lines, counts = shard.answer(fitting.count, options)
    return _Sums(likelihood, [shard.start + line for line in zero_lines], np.frombuffer(counts))


def _add(*parts: _Sums) -> _Sums:
    return _Sums(
        sum(part.log_likelihood for part in parts),
        [line for part in parts for line in part.zero_lines],
        sum((part.counts for part in parts[1:]), parts[0].counts),
    )


class _Job:
    """A model and a corpus that are on the cluster until the job ends."""

    def __init__(self, pickled_model: bytes, rows: list[dict[str, Any]], options: Mapping[str, Any]) -> None:
        self._client: Client = options["client"]
        self._timeout, self._started = options.get("timeout"), time.monotonic()
        self.options = _options.of_library(options)
        count = min(len(rows), max(_LEAST_SHARDS, _SHARDS_PER_THREAD * sum(self._client.nthreads().values())))
        starts = [len(rows) * index // count for index in range(count)]
        self.name, self._parcel = f"sumprod-{uuid.uuid4().hex}", _Parcel(pickled_model)
        self.shards = [
            self.submit(_Shard, start, pickle.dumps(rows[start:end]))
            for start, end in zip(starts, [*starts[1:], len(rows)], strict=True)
        ]

    def submit(self, function: Callable[..., Any], *args: Any) -> "Future[Any]":
        with warnings.catch_warnings():
            # Dask's advice is to scatter, but what is scattered dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[Any] = self._client.submit(function, *args, pure=False)
        return future

    def result(self, future: "Future[Any]") -> Any:
        left = None if self._timeout is None else max(1e-3, self._timeout - (time.monotonic() - self._started))
        try:
            return future.result(timeout=left)
        except TimeoutError:
            if self._timeout is None:
                raise
            raise LimitError(f"the time limit of {self._timeout} s was reached") from None

    def __enter__(self) -> "_Job":
        try:
            self._client.register_plugin(self._parcel, name=self.name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # This cancels all that depends on them too, which a traceback would otherwise keep alive.
        self._client.cancel(self.shards)
        # A worker that cannot be reached has nothing left to free, and the answer must not be lost over it.
        with suppress(OSError, ValueError):
            self._client.unregister_worker_plugin(self.name)


def score(model: "Model", rows: list[dict[str, Any]], options: Mapping[str, Any]) -> NDArray[np.float64]:
    with _Job(pickle.dumps(model), rows, options) as job:
        futures = [job.submit(_score_shard, job.name, shard, job.options) for shard in job.shards]
        return np.concatenate([job.result(future) for future in futures])


@contextmanager
def fitting(
    model: "Model", learn: Sequence[str], rows: list[dict[str, Any]], options: Mapping[str, Any]
) -> Iterator[Learning]:
    pickled = pickle.dumps(model)
    # The order of the weights depends on how a model was bound, so this one is built as the workers' are.
    tables = _Parcel(pickled).model().fit(learn, options.get("smoothing", 0.0))
    iteration = 0

    def step() -> tuple[float, list[int], bool]:
        nonlocal iteration
        iteration += 1
        weights = job.submit(bytes, bytes(tables.weights()))
        level = [
            job.submit(_count_shard, job.name, shard, learn, iteration, weights, job.options) for shard in job.shards
        ]
        while len(level) > 1:
            level = [job.submit(_add, *level[start : start + _FAN_IN]) for start in range(0, len(level), _FAN_IN)]
        likelihood, zero_lines, counts = job.result(level[0])
        if len(zero_lines) == len(rows):
            # This raises the error that explains why the first item weighs zero.
            tables.step(_native.Corpus(rows[:1]), _options.start(options))
        return likelihood, zero_lines, tables.update(likelihood, counts)

    with _Job(pickled, rows, options) as job:
        yield tables, step
