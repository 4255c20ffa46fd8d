# Returns the states for the first so many words, the latest first.
fun path(count) =
  if count = 0 then [] else
  let before = path(count - 1) in
  let state = (case before of [] => sample init | last :: _ => sample trans[last]) in
  (observe w[count - 1] <- emit[state]; state :: before);
(path(length(w)); unit)
