fun after(count) =
  if count = 0 then {State: sample init, Path: []} else
  let last = after(count - 1) in
  (observe w[count - 1] <- emit[last[State]]; {State: sample trans[last[State]], Path: last[State] :: last[Path]});
(after(length(w)); unit)
