# The parser again, returning the tree. `best` and `sample` build only the trees that they print.
const start = S;

fun phrase(symbol, words) =
  case sample rules[symbol] of
    inl word => (condition(words != [] and car(words) = word); (word, cdr(words)))
  | inr (left, right) =>
      let (first, words) = phrase(left, words) in
      let (second, words) = phrase(right, words) in
      ([symbol, first, second], words);

let (tree, rest) = phrase(start, sentence) in (condition(rest = []); tree)
