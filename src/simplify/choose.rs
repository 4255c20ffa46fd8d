//! Makes one factor of an `if` that neither samples nor calls, as the paper does for `and`; and of one that
//! only picks a constant weight.

use super::MOST_DEPTH;
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, Nonterminal, Rule};
use crate::value::{Op, Value};

pub(super) fn merge_pure_branches(fgg: &mut Fgg) -> bool {
    merge(
        fgg,
        1,
        |own| as_formula(own, result_of),
        |formula, rule| {
            rule.outputs = vec![rule.add_node(None)];
            Label::Compute(formula)
        },
    )
}

pub(super) fn merge_weighing_branches(fgg: &mut Fgg) -> bool {
    merge(
        fgg,
        0,
        |own| as_formula(own, weight_of).filter(|_| has_a_widest_test(own)),
        |formula, _| Label::Factor(formula),
    )
}

/// Whether one test reads all that any does. Otherwise the one factor would be a larger table than any of them.
fn has_a_widest_test(branch: &Nonterminal) -> bool {
    let read = || branch.rules.iter().flat_map(|arm| &arm.edges).map(|edge| edge.label.inputs());
    let widest = read().max_by_key(|nodes| nodes.len()).unwrap_or_default();
    read().flatten().all(|node| widest.contains(&node))
}

/// What an arm comes to, given the edges after its tests.
type Reader = fn(&Rule, &[Edge]) -> Option<Expr>;

fn merge(
    fgg: &mut Fgg,
    outputs: usize,
    formula_of: fn(&Nonterminal) -> Option<Expr>,
    label: fn(Expr, &mut Rule) -> Label,
) -> bool {
    let mut changed = false;
    for nonterminal in fgg.nonterminals.iter_mut().filter(|own| own.outputs == outputs) {
        if let Some(formula) = formula_of(nonterminal) {
            let rule = &mut nonterminal.rules[0];
            rule.edges = vec![Edge::new(label(formula, rule), rule.outputs.clone(), nonterminal.span)];
            rule.compact();
            nonterminal.rules.truncate(1);
            changed = true;
        }
    }
    changed
}

fn as_formula(nonterminal: &Nonterminal, read: Reader) -> Option<Expr> {
    let (arms @ [first, _, ..], Meaning::Branch) = (&nonterminal.rules[..], nonterminal.meaning) else { return None };
    arms.iter().all(|arm| arm.inputs == first.inputs).then_some(())?;
    decide(&arms.iter().collect::<Vec<_>>(), 0, read).filter(|formula| formula.depth() <= MOST_DEPTH)
}

/// The formula for arms that have passed the same tests, which are their first `passed` edges.
fn decide(arms: &[&Rule], passed: usize, read: Reader) -> Option<Expr> {
    if let [only] = arms {
        return read(only, &only.edges[passed..]);
    }
    let Label::Test(condition, _) = &arms.first()?.edges.get(passed).filter(|_| passed < MOST_DEPTH)?.label else {
        return None;
    };
    let takes = |truth: bool| -> Vec<&Rule> {
        let tests =
            |edge: &Edge| matches!(&edge.label, Label::Test(own, wanted) if own == condition && *wanted == truth);
        arms.iter().copied().filter(|arm| arm.edges.get(passed).is_some_and(tests)).collect()
    };
    let (yes, no) = (takes(true), takes(false));
    (yes.len() + no.len() == arms.len()).then_some(())?;
    Some(Expr::Apply(
        Op::Choose,
        vec![condition.clone(), decide(&yes, passed + 1, read)?, decide(&no, passed + 1, read)?],
    ))
}

fn result_of(rule: &Rule, edges: &[Edge]) -> Option<Expr> {
    match edges {
        [] => Some(Expr::Node(rule.outputs[0])),
        [Edge { label: Label::Compute(formula), outputs, .. }] if outputs[..] == rule.outputs[..] => {
            Some(formula.clone())
        }
        _ => None,
    }
}

fn weight_of(_: &Rule, edges: &[Edge]) -> Option<Expr> {
    match edges {
        [] => Some(Expr::Constant(Value::ONE)),
        [Edge { label: Label::Factor(weight), .. }] => picks_a_constant(weight).then(|| weight.clone()),
        _ => None,
    }
}

fn picks_a_constant(formula: &Expr) -> bool {
    match formula {
        Expr::Apply(Op::Choose, args) => args[1..].iter().all(picks_a_constant),
        _ => matches!(formula, Expr::Constant(_)),
    }
}
