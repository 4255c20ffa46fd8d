# Draws all the states, and only then observes the words.
fun path(state, count) = if count = 0 then [] else state :: path(sample trans[state], count - 1);
fun hear(states, words) =
  case states of [] => unit | state :: rest => (observe car(words) <- emit[state]; hear(rest, cdr(words)));
hear(path(sample init, length(w)), w)
