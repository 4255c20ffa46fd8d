"""Programs and data that several tests use."""

import nltk
import numpy as np
from hmmlearn.hmm import CategoricalHMM

PARSER = """
fun rest(w, x) = case sample p[x] of
    inl a => if w != nil and car(w) = a then cdr(w) else fail
  | inr (y, z) => rest(rest(w, y), z);
condition(rest(w, S) = nil)
"""

TREES = """
fun parse(w, x) = case sample p[x] of
    inl a => if w != nil and car(w) = a then (Leaf(x, a), cdr(w)) else fail
  | inr (y, z) => let (left, u) = parse(w, y) in let (right, v) = parse(u, z) in (Node(x, left, right), v);
let (tree, rest) = parse(w, S) in (condition(rest = nil); tree)
"""

GRAMMAR_TEXT = """
S -> NP VP [1.0]
VP -> V NP [0.6] | VP PP [0.3] | 'sleep' [0.1]
NP -> NP PP [0.2] | 'owls' [0.35] | 'mice' [0.25] | 'barns' [0.2]
PP -> P NP [1.0]
V -> 'hunt' [0.7] | 'see' [0.3]
P -> 'in' [0.55] | 'near' [0.45]
"""
GRAMMAR = nltk.PCFG.fromstring(GRAMMAR_TEXT)
SENTENCES = [
    sentence.split()
    for sentence in [
        "owls sleep",
        "owls hunt mice in barns",
        "mice see owls near barns in barns",
        "owls near mice sleep in barns",
    ]
]


def nltk_parses(words):
    return list(nltk.InsideChartParser(GRAMMAR).parse(words))


HMM = """
fun from(state, w) = case w of
    [] => unit
  | symbol :: rest => (
      observe symbol <- emit[state];
      if rest = nil then unit else from(sample trans[state], rest));
from(sample init, w)
"""


def random_hmm(states=3, symbols=4):
    random = np.random.default_rng(1)
    return {
        "init": random.dirichlet(np.ones(states)),
        "trans": random.dirichlet(np.ones(states), states),
        "emit": random.dirichlet(np.ones(symbols), states),
    }


def random_sequences(count, symbols=4):
    random = np.random.default_rng(2)
    return [random.integers(symbols, size=random.integers(1, 12)) for _ in range(count)]


def hmmlearn_model(tables, **settings):
    states, symbols = tables["emit"].shape
    model = CategoricalHMM(states, n_features=symbols, init_params="", **settings)
    model.startprob_, model.transmat_, model.emissionprob_ = (tables[name].copy() for name in ("init", "trans", "emit"))
    return model


# With the weights (a, b), its total is the least root of x = a + b x².
BRANCHING = "fun line() = if sample step = 0 then unit else (line(); line()); line()"

# Its calls have no end and its weight does not fall, so only a limit stops it.
ENDLESS = "fun up(n) = if flip(0.5) then n else (factor(2); up(n + 1)); up(start)"
