# Threads the position and the rules used so far through each call.
fun parse(x, state) =
  case state of At(i, used) =>
    case sample p[x] of
      inl word => (condition(i < length(w) and w[i] = word); At(i + 1, (x, word) :: used))
    | inr (y, z) => parse(z, parse(y, At(i, (x, y, z) :: used)));
case parse(start, At(0, [])) of At(end, _) => condition(end = length(w))
