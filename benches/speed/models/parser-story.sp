# Draws the whole sentence, and only then compares it.
fun append(front, back) = case front of [] => back | word :: rest => word :: append(rest, back);
fun say(x) = case sample p[x] of inl word => [word] | inr (y, z) => append(say(y), say(z));
condition(say(start) = w)
