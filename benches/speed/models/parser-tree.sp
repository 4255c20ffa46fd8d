# Draws the whole tree, and only then reads its leaves.
fun append(front, back) = case front of [] => back | word :: rest => word :: append(rest, back);
fun grow(x) = case sample p[x] of inl word => Leaf(x, word) | inr (y, z) => Fork(x, grow(y), grow(z));
fun leaves(tree) = case tree of Leaf(_, word) => [word] | Fork(_, left, right) => append(leaves(left), leaves(right));
condition(leaves(grow(start)) = w)
