//! Carries `v = true` into conditions: `a and b` that must hold becomes two tests, each over its own nodes.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::built::Form;
use super::each_rule;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Nonterminal, NonterminalId};
use crate::value::{Op, Store, Tag, Value, View};

/// A nonterminal is copied for a test on its result only if it has at most this many edges.
const MOST_COPIED_EDGES: usize = 32;

pub(super) fn carry(fgg: &mut Fgg, store: &Store) -> bool {
    into_nonterminals(fgg, store) | into_formulas(fgg, store)
}

/// Whether a nonterminal has a choice of rules, and is small with all that it calls. A recursion never is.
pub(super) fn is_small_choice(fgg: &Fgg, id: NonterminalId) -> bool {
    let (mut pending, mut edges) = (vec![id], 0);
    while let Some(next) = pending.pop() {
        edges += fgg[next].rules.iter().map(|rule| rule.edges.len()).sum::<usize>();
        if edges > MOST_COPIED_EDGES || fgg[next].signature.is_some() {
            return false;
        }
        pending.extend(fgg[next].callees());
    }
    fgg[id].rules.len() > 1
}

/// Whether the edge passes or fails by this node alone.
pub(super) fn selects_by(edge: &Edge, node: NodeId) -> bool {
    matches!(edge.label, Label::Test(..) | Label::Match(..)) && edge.label.inputs()[..] == [node]
}

/// Whether each rule fails or puts its one result together, so that a match on that comes to nothing. A match that
/// stayed would make a port of each of its variables.
pub(super) fn builds_its_result(own: &Nonterminal, store: &Store) -> bool {
    own.rules.iter().all(|rule| {
        let definition = rule.edges.iter().find(|edge| edge.outputs[..] == rule.outputs[..]);
        match definition.map(|edge| &edge.label) {
            Some(Label::Fail | Label::Compute(Expr::Constant(_))) => true,
            Some(Label::Compute(formula)) => Form::of(formula, store).is_some(),
            _ => false,
        }
    })
}

/// Moves a test on the result of a small nonterminal into a copy of it, where it may decide some rules.
fn into_nonterminals(fgg: &mut Fgg, store: &Store) -> bool {
    let mut changed = false;
    for (id, index) in
        fgg.ids().flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index))).collect::<Vec<_>>()
    {
        let tests_a_result = |pair: &[Edge]| {
            let (Some(callee), &[result]) = (pair[0].callee(), &pair[0].outputs[..]) else { return false };
            selects_by(&pair[1], result)
                && is_small_choice(fgg, callee)
                && (pair[1].outputs.is_empty() || builds_its_result(&fgg[callee], store))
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
            let Label::Call(callee, _) = &mut call.label else { continue };
            let mut copy = Nonterminal { outputs: test.outputs.len(), ..fgg[*callee].clone() };
            for own in &mut copy.rules {
                let (mut moved, result) = (test.clone(), own.outputs[0]);
                moved.rename(&mut |_| result);
                own.outputs = test.outputs.iter().map(|node| own.add_node(rule.nodes[node.index()])).collect();
                own.edges.push(Edge { outputs: own.outputs[..].into(), ..moved });
            }
            // Sibling rules call different copies, which `zero` must not take for one step.
            let arm = if let Label::Match(_, arm) = &test.label { Some((&arm.patterns, arm.index)) } else { None };
            call.branch = FixedState::default().hash_one((call.branch, test.branch, arm)) as u32;
            (*callee, call.outputs, changed) = (fgg.add(copy), test.outputs, true);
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
        if !rule
            .edges
            .iter()
            .any(|edge| matches!(edge.label, Label::Test(Expr::Apply(..), _) | Label::Factor(Expr::Apply(..))))
        {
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

fn tuple_parts(formula: &Expr, store: &Store) -> Option<Vec<Expr>> {
    match *formula {
        Expr::Apply(Op::Tuple, ref parts) => Some(parts.clone()),
        Expr::Constant(value) => match store.view(value) {
            View::Node(Tag::Tuple, parts) => Some(parts.iter().copied().map(Expr::Constant).collect()),
            _ => None,
        },
        _ => None,
    }
}

fn simpler_tests(label: &Label, store: &Store) -> Option<Vec<Label>> {
    let test = |formula: &Expr, wanted| Label::Test(formula.clone(), wanted);
    if let Label::Factor(Expr::Apply(Op::Choose, args)) = label {
        let zero = args[1..].iter().position(|arm| *arm == Expr::Constant(Value::ZERO))?;
        return Some(vec![test(&args[0], zero == 1), Label::Factor(args[2 - zero].clone())]);
    }
    let &Label::Test(Expr::Apply(op, ref args), wanted) = label else { return None };
    let unwanted = Expr::Constant(Value::bool(!wanted));
    Some(match (op, &args[..]) {
        (Op::Not, [inner]) => vec![test(inner, !wanted)],
        (Op::Equal, [left, right]) if wanted => {
            let (left, right) =
                tuple_parts(left, store).zip(tuple_parts(right, store)).filter(|(a, b)| a.len() == b.len())?;
            // Only the first comparison is sure to be made, so it is the one whose parts can be an error.
            let (total, fallible): (Vec<_>, Vec<_>) =
                left.into_iter().zip(right).partition(|(a, b)| a.is_total() && b.is_total());
            (fallible.len() <= 1).then_some(())?;
            fallible
                .into_iter()
                .chain(total)
                .map(|(a, b)| Label::Test(Expr::Apply(Op::Equal, vec![a, b]), true))
                .collect()
        }
        (Op::NotEqual, _) => vec![Label::Test(Expr::Apply(Op::Equal, args.clone()), !wanted)],
        (Op::Choose, [condition, yes, no]) if *no == unwanted => vec![test(condition, true), test(yes, wanted)],
        (Op::Choose, [condition, yes, no]) if *yes == unwanted => vec![test(condition, false), test(no, wanted)],
        _ => return None,
    })
}
