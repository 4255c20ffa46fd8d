fun go(here) =
  case here of
    (_, []) => unit
  | (state, word :: rest) => (observe word <- emit[state]; go((sample trans[state], rest)));
go((sample init, w))
