fun cover(x, i, j) =
  case sample p[x] of
    inl word => condition(j = i + 1 and w[i] = word)
  | inr (y, z) =>
      if j - i < 2 then fail else
      let k = sample uniform(i + 1, j - 1) in
      (factor(j - i - 1); cover(y, i, k); cover(z, k, j));
cover(start, 0, length(w))
