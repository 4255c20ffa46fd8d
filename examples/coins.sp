# Two coins look alike, and one lands heads nine times in ten. Which was tossed, given heads twice?
let coin = sample {Fair: 0.5, Bent: 0.5} in
let toss = bernoulli(if coin = Bent then 0.9 else 0.5) in
(observe true <- toss; observe true <- toss; coin)
