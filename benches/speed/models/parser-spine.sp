# A second function takes the nodes that reach the end of the sentence.
fun some(x, i) =
  case sample p[x] of
    inl word => (condition(i < length(w) and w[i] = word); i + 1)
  | inr (y, z) => some(z, some(y, i));
fun rest(x, i) =
  case sample p[x] of
    inl word => condition(i + 1 = length(w) and w[i] = word)
  | inr (y, z) => rest(z, some(y, i));
rest(start, 0)
