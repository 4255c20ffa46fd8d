fun go(here) =
  if here[Position] = length(w) then unit else
  (observe w[here[Position]] <- emit[here[State]];
   go({State: sample trans[here[State]], Position: here[Position] + 1}));
go({State: sample init, Position: 0})
