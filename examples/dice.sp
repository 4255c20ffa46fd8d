# The shooter's chance in craps, which is 244/495. The game has no longest run: try --exact.
fun roll() = sample uniform(1, 6) + sample uniform(1, 6);

fun chase(point) =
  let sum = roll() in
  if sum = point then Win else if sum = 7 then Lose else chase(point);

case roll() of
| 7 => Win | 11 => Win
| 2 => Lose | 3 => Lose | 12 => Lose
| point => chase(point)
