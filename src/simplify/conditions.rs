//! Carries `v = true` into conditions: `a and b` that must hold becomes two tests, each over its own nodes.

use super::each_rule;
use crate::fgg::{Edge, Expr, Fgg, Label};
use crate::value::{Op, Value};

pub(super) fn carry(fgg: &mut Fgg) -> bool {
    each_rule(fgg, |rule| {
        if !rule.edges.iter().any(|edge| matches!(edge.label, Label::Test(Expr::Apply(..), _))) {
            return false;
        }
        let mut changed = false;
        let mut pending: Vec<Edge> = std::mem::take(&mut rule.edges).into_iter().rev().collect();
        while let Some(edge) = pending.pop() {
            match simpler_tests(&edge.label) {
                Some(tests) => {
                    pending.extend(tests.into_iter().rev().map(|label| Edge { label, ..edge.clone() }));
                    changed = true;
                }
                None => rule.edges.push(edge),
            }
        }
        changed
    })
}

fn simpler_tests(label: &Label) -> Option<Vec<Label>> {
    let &Label::Test(Expr::Apply(op, ref args), wanted) = label else { return None };
    let test = |formula: &Expr, wanted| Label::Test(formula.clone(), wanted);
    let unwanted = Expr::Constant(Value::bool(!wanted));
    Some(match (op, &args[..]) {
        (Op::Not, [inner]) => vec![test(inner, !wanted)],
        (Op::NotEqual, _) => vec![Label::Test(Expr::Apply(Op::Equal, args.clone()), !wanted)],
        (Op::Choose, [condition, yes, no]) if *no == unwanted => vec![test(condition, true), test(yes, wanted)],
        (Op::Choose, [condition, yes, no]) if *yes == unwanted => vec![test(condition, false), test(no, wanted)],
        _ => return None,
    })
}
