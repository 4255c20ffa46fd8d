fun first(count, words) = if count = 0 then [] else car(words) :: first(count - 1, cdr(words));
fun after(count, words) = if count = 0 then words else after(count - 1, cdr(words));
fun spell(x, words) =
  case sample p[x] of
    inl word => condition(words = [word])
  | inr (y, z) =>
      if length(words) < 2 then fail else
      let k = sample uniform(1, length(words) - 1) in
      (factor(length(words) - 1); spell(y, first(k, words)); spell(z, after(k, words)));
spell(start, w)
