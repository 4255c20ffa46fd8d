# RNA folding: the partition function over all nested pairings of the bases from i up to j. `best` gives the fold.
const bond = {(G, C): 3, (C, G): 3, (A, U): 2, (U, A): 2, (G, U): 1, (U, G): 1};
const shortest_loop = 3;

fun fold(i, j) =
  if j - i < shortest_loop + 2 then []
  else if sample {true: 1, false: 1} then fold(i + 1, j)
  else
    let k = sample uniform(i + shortest_loop + 1, j - 1) in
    # `uniform` divides by the number of partners, and a partition function must not.
    (factor(j - i - shortest_loop - 1);
     observe (bases[i], bases[k]) <- bond;
     Pair(i, k, fold(i + 1, k)) :: fold(k + 1, j));

fold(0, length(bases))
