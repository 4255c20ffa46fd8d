fun reverse(words, done) = case words of [] => done | word :: rest => reverse(rest, word :: done);
fun say(x, said) = case sample p[x] of inl word => word :: said | inr (y, z) => say(z, say(y, said));
condition(reverse(say(start, []), []) = w)
