fun rule(x) = case sample p[x] of inl word => Word(word) | inr (y, z) => Pair(y, z);
fun end(x, i) =
  case rule(x) of
    Word(word) => if i < length(w) and w[i] = word then i + 1 else fail
  | Pair(y, z) => end(z, end(y, i));
condition(end(start, 0) = length(w))
