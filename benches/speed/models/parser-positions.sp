fun end(x, i) =
  case sample p[x] of
    inl word => (condition(i < length(w) and w[i] = word); i + 1)
  | inr (y, z) => end(z, end(y, i));
condition(end(start, 0) = length(w))
