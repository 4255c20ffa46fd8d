fun eat(task) =
  let (x, words) = task in
  case (sample p[x], words) of
    (inl word, next :: rest) => if word = next then rest else fail
  | (inl _, []) => fail
  | (inr (y, z), _) => eat((z, eat((y, words))));
condition(eat((start, w)) = [])
