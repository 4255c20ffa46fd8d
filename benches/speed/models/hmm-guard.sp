fun agrees(state, i) =
  if i < length(w) and sample emit[state] = w[i] then agrees(sample trans[state], i + 1) else i = length(w);
condition(agrees(sample init, 0))
