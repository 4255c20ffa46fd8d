fun state_at(i) =
  let state = if i = 0 then sample init else sample trans[state_at(i - 1)] in
  (observe w[i] <- emit[state]; state);
(state_at(length(w) - 1); unit)
