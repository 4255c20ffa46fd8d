fun cover(x, i, width) =
  if width = 1 then observe inl(w[i]) <- p[x] else
  case sample p[x] of
    inl _ => fail
  | inr (y, z) => let k = sample uniform(1, width - 1) in (factor(width - 1); cover(y, i, k); cover(z, i + k, width - k));
(cover(start, 0, length(w)); unit)
