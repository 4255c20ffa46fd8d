fun say(state, word) = observe word <- emit[state];
fun move(state) = sample trans[state];
fun step(state, word) = (say(state, word); move(state));
fun fold(state, words) = case words of [] => state | word :: rest => fold(step(state, word), rest);
(fold(sample init, w); unit)
