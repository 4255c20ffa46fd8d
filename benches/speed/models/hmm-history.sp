# Keeps all the states so far, the latest first.
fun extend(path, words) =
  case words of
    [] => unit
  | word :: rest => (observe word <- emit[car(path)]; extend(sample trans[car(path)] :: path, rest));
extend([sample init], w)
