# The probability of a sentence under a grammar. `phrase` eats some words and returns the rest.
const start = S;

fun phrase(symbol, words) =
  case sample rules[symbol] of
    inl word => (condition(words != [] and car(words) = word); cdr(words))
  | inr (left, right) => phrase(right, phrase(left, words));

condition(phrase(start, sentence) = [])
