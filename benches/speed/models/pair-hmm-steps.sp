fun at(sequence, i) = if i < length(sequence) then sequence[i] else fail;
fun step(move, i, j) =
  case move of
    Both(next) => (observe at(xs, i) * 4 + at(ys, j) <- pairs[next]; (next, i + 1, j + 1))
  | Left(next) => (observe at(xs, i) <- singles[next]; (next, i + 1, j))
  | Right(next) => (observe at(ys, j) <- singles[next]; (next, i, j + 1));
fun align((state, i, j)) =
  case sample moves[state] of Stop => condition((i, j) = (length(xs), length(ys))) | move => align(step(move, i, j));
align((0, 0, 0))
