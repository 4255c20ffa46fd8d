# Which word comes next, under a grammar? The derivation reads the prefix, notes one more word, and runs on freely.
fun emit(word, state) =
  case state of
    Reading([]) => Next(word)
  | Reading(expected :: rest) => (condition(word = expected); Reading(rest))
  | _ => state;

fun phrase(symbol, state) =
  case sample rules[symbol] of
    inl word => emit(word, state)
  | inr (left, right) => phrase(right, phrase(left, state));

case phrase(S, Reading(prefix)) of
  Next(word) => word
| Reading([]) => End
| _ => fail
