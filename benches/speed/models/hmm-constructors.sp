fun go(here) =
  case here of
    At(_, []) => unit
  | At(state, word :: rest) => (observe word <- emit[state]; go(At(sample trans[state], rest)));
go(At(sample init, w))
