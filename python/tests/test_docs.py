"""The examples in the manual run."""

import re
from pathlib import Path

import sumprod


def test_the_examples_of_the_manual():
    manual, names = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", manual, re.DOTALL | re.MULTILINE):
        exec(block, names)
    # The three sentences use the word 6 times and the pair 3 times, whatever their trees.
    assert round(names["fit"].tables["p"]["S"][sumprod.inl("a")], 9) == round(6 / 9, 9)
    # Their 7 and 3 tags have 8 transitions between them.
    assert round(names["trans"].grad.sum().item(), 4) == 8
