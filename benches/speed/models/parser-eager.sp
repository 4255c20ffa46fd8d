# Makes both calls, whatever the first returns.
fun covers(x, i, j) =
  case sample p[x] of
    inl word => j = i + 1 and w[i] = word
  | inr (y, z) =>
      if j - i < 2 then false else
      let k = sample uniform(i + 1, j - 1) in
      let left = covers(y, i, k) in
      let right = covers(z, k, j) in
      (factor(j - i - 1); left and right);
condition(covers(start, 0, length(w)))
