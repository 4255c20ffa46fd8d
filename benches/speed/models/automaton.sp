fun run(x, state) =
  case sample p[x] of
    inl word => delta[state][word]
  | inr (y, z) => run(z, run(y, state));
condition(run(start, 0) = 0)
