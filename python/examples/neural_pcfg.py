"""Trains a small neural PCFG on made-up sentences: python python/examples/neural_pcfg.py

A network computes the weights of the rules, and sumprod sums over the parse trees.
"""

import random

import torch
from torch import nn

import sumprod
from sumprod.torch import LogWeights, log_total

# Symbols are numbered, phrases first and then tags. rules[x][y][z] weighs x -> y z, and emit[tag][word] a word.
PROGRAM = """
const phrases = length(root);
const symbols = phrases + length(emit);

fun rest(w, x) =
  if x < phrases then
    let y = (factor(symbols); sample uniform(0, symbols - 1)) in   # each y, with a weight of 1
    let z = sample rules[x][y] in
    rest(rest(w, y), z)
  else if w = nil then fail
  else (observe car(w) <- emit[x - phrases]; cdr(w));

condition(rest(w, sample root) = nil)
"""

ARTICLES, NOUNS = ["the", "a"], ["owl", "mouse", "barn", "field"]
VERBS, PREPOSITIONS = ["sees", "hunts", "finds"], ["in", "near"]
WORDS = ARTICLES + NOUNS + VERBS + PREPOSITIONS


def sentence(chance: random.Random) -> list[int]:
    def noun_phrase() -> list[str]:
        rest = [chance.choice(PREPOSITIONS), *noun_phrase()] if chance.random() < 0.2 else []
        return [chance.choice(ARTICLES), chance.choice(NOUNS), *rest]

    return [WORDS.index(word) for word in [*noun_phrase(), chance.choice(VERBS), *noun_phrase()]]


class NeuralPCFG(nn.Module):
    def __init__(self, phrases: int = 4, tags: int = 6, width: int = 32) -> None:
        super().__init__()
        self.model = sumprod.Model(PROGRAM)
        self.symbols = phrases + tags
        self.root = nn.Parameter(torch.zeros(phrases))
        self.phrases = nn.Parameter(torch.randn(phrases, width))
        self.tags = nn.Parameter(torch.randn(tags, width))
        self.to_children = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, self.symbols**2))
        self.to_words = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, len(WORDS)))

    def forward(self, sentences: list[list[int]]) -> torch.Tensor:
        """The log probability of each sentence."""
        rules = self.to_children(self.phrases).log_softmax(-1).unflatten(-1, (self.symbols, self.symbols))
        return log_total(
            self.model,
            root=LogWeights(self.root.log_softmax(-1)),
            rules=LogWeights(rules),
            emit=LogWeights(self.to_words(self.tags).log_softmax(-1)),
            w=sumprod.Each(sentences),
        )


def train(epochs: int = 10, batch_size: int = 16) -> list[float]:
    """Returns each epoch's loss, in nats for each word."""
    torch.manual_seed(0)
    chance = random.Random(0)
    corpus = [sentence(chance) for _ in range(128)]
    grammar = NeuralPCFG()
    optimiser = torch.optim.Adam(grammar.parameters(), lr=0.01)
    losses = []
    for epoch in range(1, epochs + 1):
        chance.shuffle(corpus)
        total = 0.0
        for start in range(0, len(corpus), batch_size):
            loss = -grammar(corpus[start : start + batch_size]).sum()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            total += loss.item()
        losses.append(total / sum(map(len, corpus)))
        print(f"epoch {epoch:2}: {losses[-1]:.3f} nats a word")
    return losses


if __name__ == "__main__":
    train()
