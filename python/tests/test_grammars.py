"""Factor graph grammars: loaded from JSON, and shown in a notebook."""

import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from models import PARSER
from numpy.testing import assert_allclose
from pytest import approx

import sumprod

MOVE, STOP = np.array([[0.1, 0.4], [0.3, 0.2]]), np.array([0.5, 0.125])


def walk(tmp_path, ending="terminals"):
    """Walk(x) = stop(x) + Σ move(x, y) Walk(y), where the file has no weights for `stop`."""
    nodes = [{"id": "x", "label": "Side"}, {"id": "y", "label": "Side"}]
    stopping = [{"label": "stop", "attachments": [0]}]
    moving = [{"label": "move", "attachments": [0, 1]}, {"label": "Walk", "attachments": [1]}]
    grammar = {
        "start": "Walk",
        "terminals": {"move": {"type": ["Side", "Side"]}},
        "nonterminals": {"Walk": {"type": ["Side"]}},
        "rules": [
            {"lhs": "Walk", "rhs": {"nodes": nodes[:1], "externals": [0], "edges": stopping}},
            {"lhs": "Walk", "rhs": {"nodes": nodes, "externals": [0], "edges": moving}},
        ],
    }
    grammar[ending]["stop"] = {"type": ["Side"]}
    interpretation = {
        "domains": {"Side": {"class": "finite", "values": ["left", "right"]}},
        "factors": {"move": {"function": "finite", "weights": MOVE.tolist()}},
    }
    (tmp_path / "walk.json").write_text(json.dumps({"grammar": grammar, "interpretation": interpretation}))
    return sumprod.load(tmp_path / "walk.json")


def test_an_fgg_solves_its_linear_system(tmp_path):
    model = pickle.loads(pickle.dumps(walk(tmp_path).bind(stop=STOP)))
    inverse = np.linalg.inv(np.eye(2) - MOVE)
    weights = inverse @ STOP
    assert dict(model.run()) == approx({"left": weights[0], "right": weights[1]})
    gradients = model.counts("stop", "move").gradients
    assert_allclose(gradients["stop"], inverse.sum(0) / weights.sum())
    assert_allclose(gradients["move"], np.outer(inverse.sum(0), weights) / weights.sum())


def test_a_trace_names_the_rules(tmp_path):
    (call,) = walk(tmp_path).best(2, stop=STOP, trace=True)[1].trace
    rule, inner = call.steps
    assert (rule.number, rule.nodes, inner.args) == (2, {"x": "right", "y": "left"}, ("left",))


def test_weights_that_are_never_given_are_reported(tmp_path):
    with pytest.raises(sumprod.ModelError, match="the keyword `stop=`"):
        walk(tmp_path).run()
    model = walk(tmp_path, ending="nonterminals")
    with pytest.warns(sumprod.ModelWarning, match="no rules and no weights"):
        model.score()


def test_a_model_shows_its_grammar_without_any_data(tmp_path):
    for model, label in (sumprod.Model(PARSER), "rest"), (walk(tmp_path), "Walk"):
        image = ElementTree.fromstring(model._repr_svg_())
        assert image.tag.endswith("svg")
        assert label in "".join(image.itertext())
