# A state comes with the word that it says.
fun draw(table) = let state = sample table in (state, sample emit[state]);
fun go((state, word), words) =
  (condition(word = car(words)); if cdr(words) = [] then unit else go(draw(trans[state]), cdr(words)));
go(draw(init), w)
