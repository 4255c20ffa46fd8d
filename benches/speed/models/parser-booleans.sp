fun covers(x, i, j) =
  case sample p[x] of
    inl word => j = i + 1 and w[i] = word
  | inr (y, z) =>
      j - i > 1 and
      (let k = sample uniform(i + 1, j - 1) in (factor(j - i - 1); covers(y, i, k) and covers(z, k, j)));
condition(covers(start, 0, length(w)))
