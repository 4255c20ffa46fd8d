# Draws all the words, and only then compares them.
fun say(state, count) = if count = 0 then [] else sample emit[state] :: say(sample trans[state], count - 1);
condition(say(sample init, length(w)) = w)
