"""Exact inference for recursive probabilistic programs.

>>> import sumprod
>>> model = sumprod.Model("flip(p) or flip(p)")
>>> model.run(p=0.5)[True]
0.75

`Model` and `load` compile a program. `sumprod.torch` makes its log total differentiable.
"""

from ._corpus import Each
from ._errors import Error, LimitError, ModelError, ModelWarning, Position, UsageError
from ._model import Model, load
from ._native import VERSION
from ._results import Call, CallCount, Counts, Draw, Execution, Fit, Outcome, Result, Rule
from ._values import Term, inl, inr

__version__ = VERSION

__all__ = [
    "Call",
    "CallCount",
    "Counts",
    "Draw",
    "Each",
    "Error",
    "Execution",
    "Fit",
    "LimitError",
    "Model",
    "ModelError",
    "ModelWarning",
    "Outcome",
    "Position",
    "Result",
    "Rule",
    "Term",
    "UsageError",
    "inl",
    "inr",
    "load",
]

# Pickles and tracebacks then name the public place, so the private modules are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
