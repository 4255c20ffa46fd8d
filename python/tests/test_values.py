"""What goes into a model, and what comes out."""

import enum
import math

import nltk
import numpy as np
import pytest
from models import GRAMMAR, GRAMMAR_TEXT, HMM, PARSER, SENTENCES, random_hmm
from numpy.testing import assert_allclose
from pytest import approx

import sumprod
from sumprod import Each, Model, Term, inl, inr


def echo(value):
    (returned,) = Model("x").run(x=value)
    return returned


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "unit"),
        (True, "true"),
        (-(2**62), str(-(2**62))),
        (0.1, "0.1"),
        ("NP", "NP"),
        ('né "b"', '"né \\"b\\""'),
        ((1, "A"), "(1, A)"),
        ([[], [1]], "[[], [1]]"),
        ({"A": 0.5, (1, 2): [3]}, "{A: 0.5, (1, 2): [3]}"),
        (inr("A", "B"), "inr((A, B))"),
        (Term("Node", "Leaf", [inl(1)]), "Node(Leaf, [inl(1)])"),
        (Term("bernoulli", 0.5), "bernoulli(0.5)"),
    ],
)
def test_python_values_are_those_of_the_language(value, text):
    assert Model(f"[x] = [{text}]").run(x=value) == {True: 1}
    result = Model(text).run()
    assert [(returned, type(returned)) for returned in result] == [(value, type(value))]
    assert result[value] == 1


def test_lists_and_maps_can_be_keys():
    (table,) = Model("{[1, 2]: 0.25, ([], {A: 1}): 0.75}").run()
    assert list(table) == [[1, 2], ([], {"A": 1})]
    assert Model("sample x").run(x=table)[[1, 2]] == 0.25


def test_true_is_not_one():
    result = Model("sample {true: 0.25, 1: 0.75}").run()
    assert (result[True], result[1], result[1.0], result[np.True_]) == (0.25, 0.75, 0.75, 0.25)
    with pytest.raises(sumprod.ModelError, match="equal in Python"):
        Model("{true: 0.25, 1: 0.75}").run()


def test_a_deep_result_can_be_compared_printed_and_dropped():
    result = Model("fun wrap(n) = if n = 0 then Z else S(wrap(n - 1)); wrap(50000)").run()
    expected = "Z"
    for _ in range(50000):
        expected = Term("S", expected)
    assert result[expected] == 1
    assert repr(result).startswith("<sumprod.Result {S(S(S(")


BLOCK = np.arange(24.0).reshape(2, 3, 4) / 4
LAYOUTS = {
    "c": BLOCK,
    "fortran": np.asfortranarray(BLOCK),
    "strided": BLOCK[::-1, ::2, 1:].transpose(2, 0, 1),
    "broadcast": np.broadcast_to(BLOCK[0, 0], (3, 4)),
    "big-endian": BLOCK.astype(">f8"),
    "unaligned": np.frombuffer(b"." + BLOCK.tobytes(), offset=1),
    "float16": BLOCK.astype(np.float16),
    "float32": BLOCK.astype(np.float32),
    "uint8": BLOCK.astype(np.uint8),
    "big-endian int": BLOCK.astype(">i4"),
    "bool": BLOCK > 2,
    "strings": np.array([["a", "bc"]]),
    "objects": np.array([None, "a", 1], dtype=object),
    "scalar": np.array(0.5),
    "empty": np.zeros((2, 0)),
}


@pytest.mark.parametrize("array", LAYOUTS.values(), ids=LAYOUTS)
def test_arrays_of_any_layout_are_nested_lists(array):
    assert echo(array) == array.tolist()


def test_scalars_of_other_types():
    colour = enum.StrEnum("Colour", {"RED": "red"})
    given = [np.float32(0.5), np.int8(3), np.True_, np.str_("a"), colour.RED, range(2), GRAMMAR.start(), (7,), ()]
    assert echo(given) == [0.5, 3, True, "a", "red", [0, 1], "S", 7, None]


def test_bound_data_is_a_copy():
    weights = np.array([1.0, 3.0])
    model = Model("sample w").bind(w=weights)
    weights[:] = 0
    assert model.run() == {0: 1, 1: 3}
    assert model.run(w=[2]) == {0: 2}


def test_files_give_what_objects_give(tmp_path):
    text = GRAMMAR_TEXT + "X -> NP 'and' NP [0.5] | VP [0.25] | [0.25]"
    (tmp_path / "g.pcfg").write_text(text, encoding="utf-16")
    assert echo(tmp_path / "g.pcfg") == echo(nltk.PCFG.fromstring(text))

    (tmp_path / "w.txt").write_text("\n\n".join(map(" ".join, SENTENCES)))
    model = Model(PARSER).bind(p=GRAMMAR)
    assert model.score(w=Each(tmp_path / "w.txt")).tolist() == model.score(w=Each(iter(SENTENCES))).tolist()


def test_gradients_have_the_shape_of_their_input():
    model = Model("factor(t[A][1][0] * pow(fst(t[B]), 3) * k * t[C][inl(2)])")
    t = {"A": np.array([[1, 2], [4, 8]]), "B": (0.5, "word"), "C": {inl(2): 5}, "D": ["x"]}
    found = model.counts("t", "k", t=t, k=10)
    gradients = found.gradients["t"]
    assert_allclose(gradients.pop("A"), np.array([[0, 0], [1 / 4, 0]]), strict=True)
    assert gradients == {"B": (approx(6), "word"), "C": {inl(2): approx(0.2)}, "D": ["x"]}
    assert (found.gradients["k"], found.counts["k"], found.log_total) == approx((0.1, 1, math.log(25)))


def test_gradients_of_a_transposed_array_are_finite_differences():
    tables, w = random_hmm(), [0, 3, 1]
    model, emit = Model(HMM).bind(w=w, **tables), np.asfortranarray(tables["emit"])
    expected = np.zeros((3, 4))
    for index in np.ndindex(3, 4):
        step = np.zeros((3, 4))
        step[index] = 1e-7
        expected[index] = (model.run(emit=emit + step).log_total - model.run(emit=emit - step).log_total) / 2e-7
    assert_allclose(model.counts("emit", emit=emit).gradients["emit"], expected, rtol=1e-5, atol=1e-7)


def test_gradients_of_a_const_and_of_a_file(tmp_path):
    (tmp_path / "t.csv").write_text("key,weight\nA,1\nB,3\n")
    found = Model("const c = [2, 6]; (sample c, sample t)").counts("c", "t", t=tmp_path / "t.csv")
    assert found.counts == {"c": approx([0.25, 0.75]), "t": approx({"A": 0.25, "B": 0.75})}


def test_an_input_takes_a_name_before_an_option_does():
    model = Model("(seed, self, count, sample uniform(1, 1000000))").with_options(seed=5)
    first, second = (model.sample(seed="mine", self=1, count=2)[0].value for _ in range(2))
    assert first[:3] == ("mine", 1, 2)
    assert first == second


def test_a_result_shows_its_chart():
    chart = Model('sample {"<b>": 3, "i": 1}').run()._repr_html_()
    assert "&lt;b&gt;" in chart
    assert chart.index("width:200.0px") < chart.index("width:66.7px")
