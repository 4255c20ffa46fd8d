# Draws the rule before it looks at the span, and takes the children apart late.
fun holds(goal) =
  let Goal(x, i, j) = goal in
  let rule = sample p[x] in
  if j = i + 1 then condition(rule = inl(w[i])) else
  case rule of
    inl _ => fail
  | inr children =>
      let k = sample uniform(i + 1, j - 1) in
      (factor(j - i - 1); holds(Goal(fst(children), i, k)); holds(Goal(snd(children), k, j)));
holds(Goal(start, 0, length(w)))
