fun from(i, state) =
  if i = length(w) then unit else (observe w[i] <- emit[state]; from(i + 1, sample trans[state]));
from(0, sample init)
