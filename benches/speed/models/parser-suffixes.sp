fun eat(x, words) =
  case sample p[x] of
    inl word => (case words of [] => fail | next :: rest => (condition(next = word); rest))
  | inr (y, z) => eat(z, eat(y, words));
condition(eat(start, w) = [])
