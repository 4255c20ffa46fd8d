fun eat(x, words) =
  case sample p[x] of
    inl word => (case words of [] => None | next :: rest => if next = word then Some(rest) else None)
  | inr (y, z) => (case eat(y, words) of None => None | Some(rest) => eat(z, rest));
condition(eat(start, w) = Some([]))
