# All alignments of two sequences. With every weight at 1 the total counts them (the Delannoy numbers);
# with these weights, `best` gives an alignment of the least edit distance.
const same = 1;
const edit = 0.1;

fun align(xs, ys) =
  if xs = [] and ys = [] then [] else
  case sample {Pair: 1, Delete: edit, Insert: edit} of
    Pair => (condition(xs != [] and ys != []);
             factor(if car(xs) = car(ys) then same else edit);
             (car(xs), car(ys)) :: align(cdr(xs), cdr(ys)))
  | Delete => (condition(xs != []); (car(xs), Gap) :: align(cdr(xs), ys))
  | Insert => (condition(ys != []); (Gap, car(ys)) :: align(xs, cdr(ys)));

align(first, second)
