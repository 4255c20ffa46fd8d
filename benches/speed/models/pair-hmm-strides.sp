# Counts what is left, and lets each move say how far it goes.
fun align(state, i, j) =
  let move = sample moves[state] in
  if move = Stop then condition(i + j = 0) else
  let (next, down, across) = case move of Both(s) => (s, 1, 1) | Left(s) => (s, 1, 0) | Right(s) => (s, 0, 1) in
  (condition(i >= down and j >= across);
   if across = 0 then observe xs[length(xs) - i] <- singles[next]
   else if down = 0 then observe ys[length(ys) - j] <- singles[next]
   else observe xs[length(xs) - i] * 4 + ys[length(ys) - j] <- pairs[next];
   align(next, i - down, j - across));
align(0, length(xs), length(ys))
