//! Carries `v = true` into conditions: `a and b` that must hold becomes two tests, each over its own nodes.

use super::each_rule;
use crate::fgg::{Edge, Expr, Fgg, Label, Nonterminal};
use crate::value::{Op, Store, Tag, Value, View};

/// A nonterminal is copied for a test on its result only if it has at most this many edges.
const MOST_COPIED_EDGES: usize = 32;

pub(super) fn carry(fgg: &mut Fgg, store: &Store) -> bool {
    into_nonterminals(fgg) | into_formulas(fgg, store)
}

/// Moves a test on the result of a nonterminal that calls no other into a copy of it, where it may decide some rules.
fn into_nonterminals(fgg: &mut Fgg) -> bool {
    let is_small_leaf = |own: &Nonterminal| {
        own.signature.is_none()
            && own.rules.len() > 1
            && own.callees().next().is_none()
            && own.rules.iter().map(|rule| rule.edges.len()).sum::<usize>() <= MOST_COPIED_EDGES
    };
    let mut changed = false;
    for (id, index) in
        fgg.ids().flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index))).collect::<Vec<_>>()
    {
        let tests_a_result = |pair: &[Edge]| {
            matches!(pair[1].label, Label::Test(Expr::Node(node), _) if pair[0].outputs[..] == [node])
                && pair[0].callee().is_some_and(|callee| is_small_leaf(&fgg[callee]))
        };
        let edges = &fgg[id].rules[index].edges;
        let mut places: Vec<usize> = (1..edges.len()).filter(|&at| tests_a_result(&edges[at - 1..=at])).collect();
        if places.is_empty() {
            continue;
        }
        let mut rule = std::mem::take(&mut fgg[id].rules[index]);
        let uses = rule.use_counts();
        places.retain(|&at| uses[rule.edges[at - 1].outputs[0].index()] == 1);
        for &at in &places {
            let (test, call) = (rule.edges[at].clone(), &mut rule.edges[at - 1]);
            let (Label::Call(callee, _), &Label::Test(_, wanted)) = (&mut call.label, &test.label) else { continue };
            let mut copy = Nonterminal { outputs: 0, ..fgg[*callee].clone() };
            for own in &mut copy.rules {
                let tests = own
                    .outputs
                    .drain(..)
                    .map(|result| Edge { label: Label::Test(Expr::Node(result), wanted), ..test.clone() });
                own.edges.extend(tests);
            }
            (*callee, call.outputs, changed) = (fgg.add(copy), Default::default(), true);
        }
        let mut numbers = 0..;
        rule.edges.retain(|_| numbers.next().is_some_and(|at| places.binary_search(&at).is_err()));
        rule.compact();
        fgg[id].rules[index] = rule;
    }
    changed
}

fn into_formulas(fgg: &mut Fgg, store: &Store) -> bool {
    each_rule(fgg, |rule| {
        if !rule.edges.iter().any(|edge| matches!(edge.label, Label::Test(Expr::Apply(..), _))) {
            return false;
        }
        let mut changed = false;
        let mut pending: Vec<Edge> = std::mem::take(&mut rule.edges).into_iter().rev().collect();
        while let Some(edge) = pending.pop() {
            match simpler_tests(&edge.label, store) {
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

/// The parts of a tuple, if leaving some unevaluated hides no error.
fn tuple_parts(formula: &Expr, store: &Store) -> Option<Vec<Expr>> {
    match *formula {
        Expr::Apply(Op::Tuple, ref parts) if formula.is_total() => Some(parts.clone()),
        Expr::Constant(value) => match store.view(value) {
            View::Node(Tag::Tuple, parts) => Some(parts.iter().copied().map(Expr::Constant).collect()),
            _ => None,
        },
        _ => None,
    }
}

fn simpler_tests(label: &Label, store: &Store) -> Option<Vec<Label>> {
    let &Label::Test(Expr::Apply(op, ref args), wanted) = label else { return None };
    let test = |formula: &Expr, wanted| Label::Test(formula.clone(), wanted);
    let unwanted = Expr::Constant(Value::bool(!wanted));
    Some(match (op, &args[..]) {
        (Op::Not, [inner]) => vec![test(inner, !wanted)],
        (Op::Equal, [left, right]) if wanted => {
            let (left, right) =
                tuple_parts(left, store).zip(tuple_parts(right, store)).filter(|(a, b)| a.len() == b.len())?;
            left.into_iter().zip(right).map(|(a, b)| Label::Test(Expr::Apply(Op::Equal, vec![a, b]), true)).collect()
        }
        (Op::NotEqual, _) => vec![Label::Test(Expr::Apply(Op::Equal, args.clone()), !wanted)],
        (Op::Choose, [condition, yes, no]) if *no == unwanted => vec![test(condition, true), test(yes, wanted)],
        (Op::Choose, [condition, yes, no]) if *yes == unwanted => vec![test(condition, false), test(no, wanted)],
        _ => return None,
    })
}
