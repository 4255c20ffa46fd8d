fun starts_with(words, word) = case words of [] => false | next :: _ => next = word;
fun scan(word, words) = if starts_with(words, word) then cdr(words) else fail;
fun both(pair, words) = symbol(snd(pair), symbol(fst(pair), words));
fun expand(right_side, words) = case right_side of inl word => scan(word, words) | inr pair => both(pair, words);
fun symbol(x, words) = let right_side = sample p[x] in expand(right_side, words);
case symbol(start, w) of [] => unit | _ => fail
