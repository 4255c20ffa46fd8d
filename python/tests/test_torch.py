"""The PyTorch layer."""

import math
import runpy
from pathlib import Path

import pytest
import torch
from models import BRANCHING, HMM, hmmlearn_model, random_hmm, random_sequences
from pytest import approx
from torch.autograd import gradcheck
from torch.testing import assert_close

import sumprod
from sumprod import Each, Model
from sumprod.torch import LogWeights, log_total

EXAMPLE = Path(__file__).parents[1] / "examples" / "neural_pcfg.py"

CRF = """
fun after(tag, scores) = case scores of
    [] => unit
  | here :: rest => let next = sample trans[tag] in (observe next <- here; after(next, rest));
after(sample car(scores), cdr(scores))
"""


def random(*shape):
    return torch.rand(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(sum(shape))).requires_grad_()


def test_a_batch_has_the_scores_of_hmmlearn_and_passes_gradcheck():
    tables, sequences, model = random_hmm(), random_sequences(4), Model(HMM)

    def scores(init, trans, log_emit):
        return log_total(model, init=init, trans=trans.T, emit=LogWeights(log_emit), w=Each(sequences))

    init, trans, emit = map(torch.tensor, tables.values())
    inputs = [tensor.requires_grad_() for tensor in (init, trans.T.contiguous(), emit.log())]
    assert scores(*inputs).tolist() == approx([hmmlearn_model(tables).score(w[:, None]) for w in sequences])
    assert gradcheck(scores, inputs)


@pytest.mark.parametrize("wrap", [lambda step: step, lambda step: LogWeights(step.log())], ids=["weights", "logs"])
def test_a_cyclic_model(wrap):
    model, step = Model(BRANCHING), torch.tensor([0.3, 0.6], dtype=torch.float64, requires_grad=True)
    assert log_total(model, step=wrap(step)).item() == approx(math.log((1 - math.sqrt(1 - 4 * 0.18)) / 1.2))
    assert gradcheck(lambda step: log_total(model, step=wrap(step)), [step])


def test_a_pcfg_passes_gradcheck():
    model = Model(runpy.run_path(EXAMPLE)["PROGRAM"])

    def scores(root, rules, emit):
        return log_total(model, root=root, rules=rules, emit=emit, w=Each([[0, 1], [2, 0, 1, 1]]))

    assert gradcheck(scores, [random(2), random(2, 4, 4), random(2, 3)])


def test_a_crf_with_scores_for_each_item_is_the_forward_algorithm():
    trans, scores, outer = random(3, 3), [random(length, 3) for length in (1, 4, 2)], torch.tensor([1.0, -2.0, 0.5])

    def forward(score):
        alpha = score[0]
        for here in score[1:]:
            alpha = torch.logsumexp(alpha[:, None] + trans, 0) + here
        return alpha.logsumexp(0)

    expected = torch.stack([forward(score) for score in scores])
    found = log_total(Model(CRF), trans=LogWeights(trans), scores=LogWeights(Each(scores)))
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(totals, [trans, *scores], outer.double()) for totals in (found, expected)))


def test_each_takes_the_rows_of_a_tensor():
    model, table = Model("observe x <- t"), random(3, 2)
    assert gradcheck(lambda table: log_total(model, t=Each(table), x=Each(torch.tensor([1, 0, 1]))), [table])


def test_zeros():
    model, table = Model("(observe x <- t; sample t)"), torch.tensor([2.0, 0.0], requires_grad=True)
    totals = log_total(model, t=table, x=Each([0, 1]))
    assert (totals.dtype, totals.tolist()) == (torch.float32, [approx(math.log(4)), -math.inf])
    totals.sum().backward()
    assert table.grad.tolist() == [1, 0.5]

    logs = torch.tensor([0.0, -math.inf, -1e9], requires_grad=True)
    log_total(model, t=LogWeights(logs), x=0).backward()
    assert logs.grad.tolist() == [2, 0, 0]


def test_log_weights_reach_beyond_their_own_type_but_not_without_end():
    model = Model("observe 0 <- t")
    assert log_total(model, t=LogWeights(torch.tensor([-500.0]))).item() == approx(-500)
    for beyond in -800.0, 800.0:
        with pytest.raises(sumprod.LimitError, match="log weight of"):
            log_total(model, t=LogWeights(torch.tensor([beyond])))


def test_no_gradient_is_silently_dropped():
    model, step = Model(BRANCHING), torch.tensor([0.3, 0.6], requires_grad=True)
    with pytest.raises(TypeError, match="whole input"):
        log_total(model, step=list(step))
    with pytest.raises(sumprod.UsageError, match="second derivatives"):
        torch.autograd.grad(log_total(model, step=step), step, create_graph=True)
    with pytest.raises(sumprod.ModelError, match="infinite"):
        log_total(model, step=3 * step)
    with torch.no_grad():
        assert log_total(model, step=3 * step).item() == math.inf


def test_the_loss_of_the_example_falls():
    losses = runpy.run_path(EXAMPLE)["train"](epochs=6)
    assert losses[-1] < 0.75 * losses[0]
