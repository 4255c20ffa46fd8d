# Returns -1 for a failure, and passes that on.
fun end(x, i) =
  if i < 0 then -1 else
  case sample p[x] of
    inl word => if i < length(w) and w[i] = word then i + 1 else -1
  | inr (y, z) => end(z, end(y, i));
condition(end(start, 0) = length(w))
