# Returns the state after the last word, so that the result is as wide as the state.
fun after(state, words) =
  case words of [] => state | word :: rest => (observe word <- emit[state]; after(sample trans[state], rest));
after(sample init, w)
