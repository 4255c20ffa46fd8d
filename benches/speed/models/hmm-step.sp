fun step(here) =
  (observe w[here[Position]] <- emit[here[State]];
   {State: sample trans[here[State]], Position: here[Position] + 1});
fun go(here) = if here[Position] = length(w) then unit else go(step(here));
go({State: sample init, Position: 0})
