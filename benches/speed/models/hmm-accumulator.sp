fun reverse(words, done) = case words of [] => done | word :: rest => reverse(rest, word :: done);
fun say(state, count, said) =
  if count = 0 then reverse(said, []) else
  let word = sample emit[state] in say(sample trans[state], count - 1, word :: said);
condition(say(sample init, length(w), []) = w)
