# The first step is told from the others, and is passed a state that does not exist.
fun from(i, before) =
  if i = length(w) then unit else
  let state = if i = 0 then sample init else sample trans[before] in
  (observe w[i] <- emit[state]; from(i + 1, state));
from(0, -1)
