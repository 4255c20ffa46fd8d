"""Answers, checked against NLTK, hmmlearn and closed forms."""

import math
from collections import Counter
from fractions import Fraction

import nltk
import numpy as np
import pytest
from models import (
    BRANCHING,
    GRAMMAR,
    HMM,
    PARSER,
    SENTENCES,
    TREES,
    hmmlearn_model,
    nltk_parses,
    random_hmm,
    random_sequences,
)
from numpy.testing import assert_allclose
from pytest import approx

import sumprod
from sumprod import Each, Model, Term, inl, inr


def as_term(tree):
    if isinstance(tree[0], str):
        return Term("Leaf", tree.label(), tree[0])
    return Term("Node", tree.label(), *map(as_term, tree))


@pytest.mark.parametrize("words", SENTENCES, ids=" ".join)
def test_parses_are_those_of_nltk(words):
    parses, model = nltk_parses(words), Model(TREES).bind(p=GRAMMAR)
    assert Model(PARSER).run(p=GRAMMAR, w=words).log_total == approx(math.log(sum(tree.prob() for tree in parses)))

    (viterbi,) = nltk.ViterbiParser(GRAMMAR).parse(words)
    ranked = model.best(100, w=words)
    assert {one.value: one.weight for one in ranked} == approx({as_term(tree): tree.prob() for tree in parses})
    assert ranked[0].weight == approx(viterbi.prob())
    assert [one.weight for one in ranked] == approx(sorted((tree.prob() for tree in parses), reverse=True))


def test_rule_counts_are_the_averages_over_nltk_parses():
    expected = Counter()
    for parses in map(nltk_parses, SENTENCES):
        for tree in parses:
            for rule in tree.productions():
                side = inl(*rule.rhs()) if rule.is_lexical() else inr(*map(str, rule.rhs()))
                expected[str(rule.lhs()), side] += tree.prob() / sum(other.prob() for other in parses)
    counts = Model(PARSER).counts("p", p=GRAMMAR, w=Each(SENTENCES)).counts["p"]
    assert {(x, side): count for x in counts for side, count in counts[x].items()} == approx(expected)


def test_samples_follow_the_posterior_and_the_seed():
    words, model = SENTENCES[1], Model(TREES).bind(p=GRAMMAR)
    parses = nltk_parses(words)
    drawn = model.sample(4000, w=words, seed=1)
    shares = {tree: count / 4000 for tree, count in Counter(one.value for one in drawn).items()}
    total = sum(tree.prob() for tree in parses)
    assert shares == approx({as_term(tree): tree.prob() / total for tree in parses}, abs=0.03)
    assert model.sample(4000, w=words, seed=1) == drawn
    assert model.sample(200, w=words) != model.sample(200, w=words)


def test_scores_and_posteriors_are_those_of_hmmlearn():
    tables, sequences = random_hmm(), random_sequences(20)
    model, reference = Model(HMM).bind(**tables), hmmlearn_model(tables)
    assert_allclose(model.score(w=Each(sequences)), [reference.score(w[:, None]) for w in sequences], rtol=1e-10)

    w = max(sequences, key=len)
    posteriors = np.zeros((len(w), 3))
    for call in model.counts(w=w, calls="from").calls:
        state, rest = call.args
        posteriors[len(w) - len(rest), state] = call.count
    assert_allclose(posteriors, reference.predict_proba(w[:, None]), rtol=1e-9)


def test_the_trace_holds_the_viterbi_path_of_hmmlearn():
    tables, w = random_hmm(), np.array([0, 3, 1, 1, 2, 0])
    log_weight, path = hmmlearn_model(tables).decode(w[:, None])
    (best,) = Model(HMM).best(w=w, trace=True, **tables)
    steps, states = best.trace, []
    while steps:
        draw, call = steps
        assert (call.function, call.args[0], draw.position.file) == ("from", draw.value, "<program>")
        states.append(draw.value)
        steps = call.steps
    assert (states, best.log_weight) == (path.tolist(), approx(log_weight))


def test_fit_is_the_baum_welch_of_hmmlearn():
    tables, sequences = random_hmm(), random_sequences(30)
    reference = hmmlearn_model(tables, n_iter=5, tol=0)
    reference.fit(np.concatenate(sequences)[:, None], list(map(len, sequences)))
    fit = Model(HMM).fit("init", "trans", "emit", w=Each(sequences), iterations=5, **tables)
    assert_allclose(fit.log_likelihoods, list(reference.monitor_.history), rtol=1e-10)
    assert_allclose(fit.tables["init"], reference.startprob_, rtol=1e-8)
    assert_allclose(fit.tables["trans"], reference.transmat_, rtol=1e-8)
    assert_allclose(fit.tables["emit"], reference.emissionprob_, rtol=1e-8)
    assert fit.model.run(w=sequences[0]).log_total == approx(reference.score(sequences[0][:, None]))


def test_fit_leaves_out_items_of_weight_zero_and_smooths():
    model = Model("const die = {A: 1, B: 1, C: 1}; observe x <- die")
    with pytest.warns(sumprod.ModelWarning, match="1 of 4 items weigh zero"):
        fit = model.fit("die", x=Each(["A", "Z", "A", "B"]), smoothing=1)
    assert fit.tables["die"] == approx({"A": 3 / 6, "B": 2 / 6, "C": 1 / 6})
    assert (fit.skipped, fit.converged) == ([1], True)


def test_a_result_is_a_mapping_from_values():
    result = Model("let both = flip(0.5) and flip(0.2) in (factor(2); both)").run()
    assert list(result) == [False, True]
    assert (result[True], result.probability(True), result.total) == approx((0.2, 0.1, 2))
    assert (result[1], result.probability(1), 1 in result, result.get(1, "none")) == (0, 0, False, "none")


def test_exact_answers_and_bounds():
    result = Model(BRANCHING).run(step=[0.25, 0.75], exact=True)
    assert result.exact == result.outcomes[0].exact == Fraction(1, 3)
    low, high = Model(BRANCHING).run(step=[0.2, 0.2], bounds=True).bounds
    assert high - low < 1e-9
    assert [0.2 + 0.2 * x * x - x > 0 for x in (low - 1e-15, high + 1e-15)] == [True, False]


def test_logarithms_outlast_doubles():
    result = Model("fun f(n) = if n = 0 then unit else (factor(0.01); f(n - 1)); f(1000)").run()
    assert (result.total, result.log_total) == (0, approx(1000 * math.log(0.01)))
    assert "exp(-4605.17" in repr(result)


def test_totals_that_are_infinite_zero_or_cut_short():
    with pytest.warns(sumprod.ModelWarning):
        result = Model(BRANCHING).run(step=[1, 1])
    assert (result.status, result.total) == ("diverges", math.inf)
    with pytest.raises(sumprod.UsageError, match="no probabilities"):
        result.probability(None)
    assert Model(PARSER).score(p=GRAMMAR, w=Each([["mice"]])).tolist() == [-math.inf]
    result = Model("sample geometric(0.5)").run(tolerance=1e-3)
    assert result.status == "truncated"
    assert 1 - result.total <= result.missing * (1 + 1e-9) < 1e-3


def test_a_total_alone_has_no_values_to_look_up():
    result = Model("flip(0.5)").run(total_only=True)
    assert result.total == 1
    with pytest.raises(sumprod.UsageError, match="total_only"):
        result[True]
