fun eat(x, words) =
  case (words, sample p[x]) of
    ([], _) => fail
  | (next :: rest, inl word) => (condition(word = next); rest)
  | (_, inr (y, z)) => eat(z, eat(y, words));
condition(eat(start, w) = [])
