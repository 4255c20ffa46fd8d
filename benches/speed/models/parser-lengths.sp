fun read(x, i) =
  case sample p[x] of
    inl word => (condition(i < length(w) and w[i] = word); 1)
  | inr (y, z) => let count = read(y, i) in count + read(z, i + count);
condition(read(start, 0) = length(w))
