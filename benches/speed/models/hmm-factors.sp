fun any_state() = (factor(length(init)); sample uniform(0, length(init) - 1));
fun after(state, words) =
  case words of
    [] => unit
  | word :: rest => let next = any_state() in (factor(trans[state][next] * emit[next][word]); after(next, rest));
let first = any_state() in (factor(init[first] * emit[first][car(w)]); after(first, cdr(w)))
