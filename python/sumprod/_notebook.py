"""How a result looks at a prompt and in a notebook."""

import html
import math
from typing import TYPE_CHECKING, Any

from ._values import spell

if TYPE_CHECKING:
    from ._results import Result

_MOST_ROWS = 20
_MOST_IN_A_LINE = 5


def _brief(value: Any, most: int) -> str:
    text = spell(value)
    return text if len(text) <= most else text[: most - 1] + "…"


def _weight(weight: float, log_weight: float) -> str:
    is_rounded_away = math.isfinite(log_weight) and not 1e-300 < weight < math.inf
    return f"exp({log_weight:.9g})" if is_rounded_away else f"{weight:.6g}"


def _total(result: "Result") -> str:
    status = "" if result.status == "solved" else f", {result.status}"
    return f"total {_weight(result.total, result.log_total)}{status}"


def summary(result: "Result") -> str:
    shown = [
        f"{_brief(outcome.value, 40)}: {_weight(outcome.weight, outcome.log_weight)}"
        for outcome in result.outcomes[:_MOST_IN_A_LINE]
    ]
    if len(result) > _MOST_IN_A_LINE:
        shown.append(f"and {len(result) - _MOST_IN_A_LINE} more")
    return f"<sumprod.Result {{{', '.join(shown)}}}, {_total(result)}>"


def chart(result: "Result") -> str:
    """A table with a bar for each result. It sets no text or background colour, so it suits any theme."""
    largest = max((outcome.probability or 0.0 for outcome in result.outcomes), default=0.0) or 1.0
    rows = ['<tr><th style="text-align:left">value</th><th>weight</th><th>probability</th><th></th></tr>']
    for outcome in result.outcomes[:_MOST_ROWS]:
        share = "" if outcome.probability is None else f"{outcome.probability:.4g}"
        width = 200 * (outcome.probability or 0.0) / largest
        rows.append(
            f'<tr><td style="text-align:left"><code>{html.escape(_brief(outcome.value, 80))}</code></td>'
            f"<td>{_weight(outcome.weight, outcome.log_weight)}</td><td>{share}</td>"
            f'<td><div style="width:{width:.1f}px;height:0.9em;background:#4c8bd0"></div></td></tr>'
        )
    rest = f"and {len(result) - _MOST_ROWS} more; " if len(result) > _MOST_ROWS else ""
    table = f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>' if result.outcomes else ""
    return f"<div>{table}<p>{rest}{_total(result)}</p></div>"
