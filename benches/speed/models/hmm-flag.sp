# Goes on to the end after a wrong word, and only then gives up.
fun agrees(state, words, so_far) =
  case words of
    [] => so_far
  | word :: rest => let said = sample emit[state] in agrees(sample trans[state], rest, so_far and said = word);
condition(agrees(sample init, w, true))
