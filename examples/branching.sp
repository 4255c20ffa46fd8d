# Each case of a disease infects up to three more people. Does an outbreak die out?
# An outbreak that never ends has no result, so the total is the chance that it does: √2 − 1.
const infects = [0.25, 0.25, 0.25, 0.25];

fun outbreak() = several(sample infects);
fun several(n) = if n = 0 then Over else (outbreak(); several(n - 1));

outbreak()
