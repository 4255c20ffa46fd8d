//! Makes one factor of an `if` that neither samples nor calls, as the paper does for `and`.

use super::MOST_DEPTH;
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, Nonterminal, Rule};
use crate::value::Op;

pub(super) fn merge_pure_branches(fgg: &mut Fgg) -> bool {
    let mut changed = false;
    for nonterminal in &mut fgg.nonterminals {
        if let Some(formula) = as_formula(nonterminal) {
            let rule = &mut nonterminal.rules[0];
            rule.outputs = vec![rule.add_node(None)];
            rule.edges = vec![Edge::compute(rule.outputs[0], formula, nonterminal.span)];
            rule.compact();
            nonterminal.rules.truncate(1);
            changed = true;
        }
    }
    changed
}

fn as_formula(nonterminal: &Nonterminal) -> Option<Expr> {
    let ([first, second], Meaning::Branch, 1) = (&nonterminal.rules[..], nonterminal.meaning, nonterminal.outputs)
    else {
        return None;
    };
    let ((condition, truth, one), (same, other_truth, other)) = (as_arm(first)?, as_arm(second)?);
    if first.inputs != second.inputs || condition != same || truth == other_truth {
        return None;
    }
    let arms = if truth { [one, other] } else { [other, one] };
    Some(Expr::Apply(Op::Choose, [condition.clone()].into_iter().chain(arms).collect()))
        .filter(|f| f.depth() <= MOST_DEPTH)
}

/// The test and the result of a rule that has nothing else.
fn as_arm(rule: &Rule) -> Option<(&Expr, bool, Expr)> {
    let (Edge { label: Label::Test(condition, truth), .. }, rest) = rule.edges.split_first()? else { return None };
    let result = match rest {
        [] => Expr::Node(rule.outputs[0]),
        [Edge { label: Label::Compute(formula), outputs, .. }] if outputs[..] == rule.outputs[..] => formula.clone(),
        _ => return None,
    };
    Some((condition, *truth, result))
}
