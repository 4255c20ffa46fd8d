fun parse(x, i) =
  case sample p[x] of
    inl word => if i < length(w) and w[i] = word then Some((Leaf(word), i + 1)) else None
  | inr (y, z) =>
      (case parse(y, i) of
         None => None
       | Some((left, k)) => (case parse(z, k) of None => None | Some((right, j)) => Some((Fork(left, right), j))));
case parse(start, 0) of Some((_, end)) => condition(end = length(w)) | None => fail
