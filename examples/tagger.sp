# A hidden Markov model that tags words. `best` gives the Viterbi tags, and `counts --calls tag` their posteriors.
const first = {Noun: 0.75, Verb: 0.25};
const next = {Noun: {Noun: 0.25, Verb: 0.75}, Verb: {Noun: 0.75, Verb: 0.25}};
const says = {Noun: {"cats": 0.5, "fish": 0.5}, Verb: {"fish": 0.25, "watch": 0.75}};

fun tag(position, state) =
  (observe sentence[position] <- says[state];
   if position + 1 = length(sentence) then [state] else state :: tag(position + 1, sample next[state]));

tag(0, sample first)
