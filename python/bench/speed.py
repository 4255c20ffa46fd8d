"""Measures one small call, and a PCFG's forward and backward pass beside torch-struct.

Needs a release build: pip install '.[torch]' torch-struct. All figures are CPU time on one thread.
"""

import argparse
import runpy
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import torch
import torch_struct

import sumprod
from sumprod.torch import LogWeights, log_total

PROGRAM = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "neural_pcfg.py"))["PROGRAM"]
VOCABULARY = 1000
# Phrases, tags, words in a sentence, and sentences in a batch.
SIZES = ["10,20,10,16", "10,20,30,16", "30,60,20,4", "30,60,20,16"]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def small_call() -> None:
    model = sumprod.Model("""
        fun rest(w, x) = case sample p[x] of
            inl a => if w != nil and car(w) = a then cdr(w) else fail
          | inr (y, z) => rest(rest(w, y), z);
        condition(rest(w, S) = nil)
    """).bind(p={"S": {sumprod.inr("S", "S"): 0.25, sumprod.inl("a"): 0.75}})
    words = ["a"] * 5
    each = statistics.median(seconds(lambda: model.run(w=words).log_total, 500) for _ in range(9))
    print(f"one call on a bound grammar, five words: {each * 1e6:.0f} µs\n")


def pcfg(phrases: int, tags: int, length: int, batch: int, rounds: int) -> None:
    symbols, model = phrases + tags, sumprod.Model(PROGRAM)
    root = torch.randn(phrases).log_softmax(-1).requires_grad_()
    rules = torch.randn(phrases, symbols**2).log_softmax(-1).view(phrases, symbols, symbols).requires_grad_()
    emit = torch.randn(tags, VOCABULARY).log_softmax(-1).requires_grad_()
    words = torch.randint(VOCABULARY, (batch, length))

    def differentiated(totals: torch.Tensor) -> list[torch.Tensor]:
        return [totals, *torch.autograd.grad(totals.sum(), [root, rules, emit])]

    def ours(sentences: torch.Tensor = words) -> list[torch.Tensor]:
        tables = {"root": LogWeights(root), "rules": LogWeights(rules), "emit": LogWeights(emit)}
        return differentiated(log_total(model, w=sumprod.Each(sentences), threads=1, **tables))

    def theirs() -> list[torch.Tensor]:
        potentials = emit.T[words], rules.expand(batch, -1, -1, -1), root.expand(batch, -1)
        return differentiated(torch_struct.SentCFG(potentials).partition)

    torch.testing.assert_close(ours(), theirs(), rtol=1e-3, atol=1e-4)
    # Taking turns exposes both to the same load. A batch of one short sentence shows the cost of binding and planning.
    turns = [[seconds(work) for work in (ours, lambda: ours(words[:1, :2]), theirs)] for _ in range(rounds)]
    own, fixed, other = (1000 * statistics.median(column) for column in zip(*turns, strict=True))
    print(f"{phrases:7} {tags:4} {length:5} {batch:5} {own:8.0f} {fixed:9.0f} {other:12.0f} {other / own:8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES, metavar="PHRASES,TAGS,WORDS,BATCH")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    warnings.filterwarnings("ignore", ".*arg_constraints")
    small_call()
    print("forward and backward, in ms\nphrases tags words batch  sumprod (set-up) torch-struct speed-up")
    for size in arguments.sizes:
        pcfg(*map(int, size.split(",")), arguments.rounds)


if __name__ == "__main__":
    main()
