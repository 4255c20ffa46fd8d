# Each state reads a symbol of both sequences, or of just one of them.
fun align(state, i, j) =
  case sample moves[state] of
    Stop => condition(i = length(xs) and j = length(ys))
  | Both(next) => (condition(i < length(xs) and j < length(ys)); observe xs[i] * 4 + ys[j] <- pairs[next]; align(next, i + 1, j + 1))
  | Left(next) => (condition(i < length(xs)); observe xs[i] <- singles[next]; align(next, i + 1, j))
  | Right(next) => (condition(j < length(ys)); observe ys[j] <- singles[next]; align(next, i, j + 1));
align(0, 0, 0)
