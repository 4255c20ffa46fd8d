# A leftmost derivation, which keeps the symbols that are yet to be expanded.
fun derive(stack, words) =
  case stack of
    [] => condition(words = [])
  | x :: below =>
      case sample p[x] of
        inl word => (condition(words != [] and car(words) = word); derive(below, cdr(words)))
      | inr (y, z) => derive(y :: z :: below, words);
derive([start], w)
