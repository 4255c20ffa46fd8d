# A grammar intersected with a regular language: how likely is "fish" somewhere in a sentence of any length?
# The state of the automaton is threaded through the derivation where the parser threads its words.
fun step(state, word) = if word = "fish" then Seen else state;

fun phrase(symbol, state) =
  case sample rules[symbol] of
    inl word => step(state, word)
  | inr (left, right) => phrase(right, phrase(left, state));

phrase(S, Unseen)
