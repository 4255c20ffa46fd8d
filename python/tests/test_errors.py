"""Bad input gets an exception that says what is wrong, and where."""

import math
import pickle

import numpy as np
import pytest
from models import ENDLESS

import sumprod
from sumprod import Each, LimitError, Model, ModelError, Term, UsageError


def test_errors_carry_their_position(tmp_path):
    path = tmp_path / "bad.sp"
    path.write_text("let x = 1 in\n  x + * 2")
    with pytest.raises(ModelError) as caught:
        sumprod.load(path)
    assert caught.value.position == (str(path), 2, 7)
    assert "x + * 2" in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).position == caught.value.position

    (tmp_path / "bad.json").write_text("[1,\n oops]")
    with pytest.raises(ModelError) as caught:
        Model("x").run(x=tmp_path / "bad.json")
    assert caught.value.position[:2] == (str(tmp_path / "bad.json"), 2)


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        sumprod.load(tmp_path / "none.sp")
    with pytest.raises(FileNotFoundError):
        Model("x").run(x=tmp_path / "none.csv")


def test_advice_names_keywords_rather_than_flags():
    with pytest.raises(ModelError, match="the keyword `words=`"):
        Model("car(words)").run()
    with pytest.raises(LimitError, match="`timeout=` raises"):
        Model(ENDLESS).run(start=0, timeout=0.05)
    with pytest.raises(LimitError, match="`max_memory=` raises"):
        Model(ENDLESS).run(start=0, max_memory="20M")


def test_an_error_in_a_corpus_names_the_index():
    model, items = Model("factor(car(w) * k)").bind(k=1), Each([[1], [2], [], [3]])
    with pytest.raises(ModelError, match="at index 2 of"):
        model.score(w=items)
    with pytest.raises(ModelError, match="at index 2 of"):
        model.counts("k", w=items)


def containing_itself():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        ({1, 2}, TypeError, "holds a set"),
        (b"bytes", TypeError, "holds a bytes"),
        (np.array([1j]), TypeError, "complex128"),
        ([math.nan], ModelError, "not a finite number"),
        (np.array([math.inf]), ModelError, "not a finite number"),
        (2**64, ModelError, "64 bits"),
        (np.array([2**63], dtype=np.uint64), ModelError, "64 bits"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), ModelError, "masked"),
        (Term("lower", 1), ModelError, "no built-in distribution"),
        ({(1,): "A", 1: "B"}, ModelError, "two keys"),
        (containing_itself(), ModelError, "contains itself"),
        (np.broadcast_to(1.0, (10**6, 10**6)), LimitError, "entries"),
        (Each([1]), UsageError, "only score"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_bad_data(value, kind, message):
    with pytest.raises(kind, match=f"`x`.*{message}"):
        Model("x").run(x=value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.run(tabel=[1]), "did you mean `table`"),
        (lambda model: model.run(seed=1), "neither an option of run"),
        (lambda model: model.with_options(timeot=1), "did you mean `timeout`"),
        (lambda model: model.run(timeout=-1), "`timeout` must"),
        (lambda model: model.run(tolerance=math.nan), "`tolerance` must"),
        (lambda model: model.run(max_memory="lots"), "`max_memory` must"),
        (lambda model: model.run(exact="no"), "`exact` must"),
        (lambda model: model.score(threads=0), "`threads` must"),
        (lambda model: model.score(client="localhost"), "`client` must"),
        (lambda model: model.best(-1), "`count` must"),
        (lambda model: model.counts(), "needs the name"),
        (lambda model: model.counts("tabel"), "did you mean `table`"),
        (lambda model: model.fit(), "needs the name"),
        (lambda model: model.fit("table", table=Each([[1]])), "same for every item"),
        (lambda model: model.score(table=Each([[1]]), x=Each([0, 0])), "as many items"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(UsageError, match=message):
        call(Model("observe x <- table").bind(table=[1, 2], x=0))


def test_an_empty_corpus():
    model = Model("observe x <- table").bind(table=[1, 2])
    assert model.score(x=Each([])).shape == (0,)
    with pytest.raises(ModelError, match="no items"):
        model.fit("table", x=Each([]))
    with pytest.raises(TypeError, match="not a str"):
        Each("corpus.txt")


def test_a_warning_comes_once_and_points_at_the_caller(tmp_path):
    (tmp_path / "t.csv").write_text("key,weight\nA,1\nA,2\n")
    with pytest.warns(sumprod.ModelWarning) as caught:
        result = Model("(sample t, x)").bind(t=tmp_path / "t.csv").bind(x=1).run()
    assert [warning.filename for warning in caught] == [__file__]
    assert result == {("A", 1): 3}
