fun rest(state, words) =
  if words = [] then unit else (observe car(words) <- emit[state]; rest(sample trans[state], cdr(words)));
rest(sample init, w)
