# Nonterminals as tuples: a category and a number, so that subject and verb agree. "sheep" can be either.
const nouns = {One: {"dog": 0.5, "sheep": 0.5}, Many: {"dogs": 0.75, "sheep": 0.25}};
const verbs = {One: {"sleeps": 0.6, "slept": 0.4}, Many: {"sleep": 0.6, "slept": 0.4}};

fun eat(choices, words) = case words of [] => fail | word :: rest => (observe word <- choices; rest);

fun phrase(symbol, words) =
  case symbol of
    (Clause, number) => phrase((Verb, number), phrase((Noun, number), words))
  | (Noun, number) => eat(nouns[number], words)
  | (Verb, number) => eat(verbs[number], words);

let number = sample {One: 0.5, Many: 0.5} in
(condition(phrase((Clause, number), sentence) = []); number)
