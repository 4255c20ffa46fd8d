# The weight of all finite derivations of a grammar. It is below 1 when a grammar can grow for ever.
# This one splits more often than it stops, and finishes with probability 2/3.
const rules = {Tree: {inr(Tree, Tree): 0.6, inl("leaf"): 0.4}};
const start = Tree;

fun derive(symbol) =
  case sample rules[symbol] of
    inl _word => unit
  | inr (left, right) => (derive(left); derive(right));

derive(start)
