fun align(state, left, right) =
  case (sample moves[state], left, right) of
    (Stop, [], []) => unit
  | (Both(next), x :: xs, y :: ys) => (observe x * 4 + y <- pairs[next]; align(next, xs, ys))
  | (Left(next), x :: xs, _) => (observe x <- singles[next]; align(next, xs, right))
  | (Right(next), _, y :: ys) => (observe y <- singles[next]; align(next, left, ys))
  | _ => fail;
align(0, xs, ys)
