//! Drops the rules that must weigh zero, unless an error could be met on the way to that zero and nowhere else.

use crate::fgg::{Arm, Edge, Fgg, Label, Rule};
use crate::value::Pattern;

pub(super) fn drop_zero_rules(fgg: &mut Fgg) -> bool {
    let mut changed = false;
    for nonterminal in &mut fgg.nonterminals {
        let rules = &mut nonterminal.rules;
        rules.iter_mut().for_each(|rule| changed |= end_at_failure(rule));
        for index in (0..rules.len()).rev() {
            let Some((Edge { label: Label::Fail, .. }, before)) = rules[index].edges.split_last() else { continue };
            let mut siblings = rules.iter().enumerate().filter(|&(other, _)| other != index);
            if siblings.any(|(_, sibling)| meets_the_same_errors(before, &sibling.edges)) {
                rules.remove(index);
                changed = true;
            }
        }
    }
    changed
}

/// Cuts a rule after its first `Fail`, which then defines the outputs.
fn end_at_failure(rule: &mut Rule) -> bool {
    let Some(at) = rule.edges.iter().position(|edge| edge.label == Label::Fail) else { return false };
    if at + 1 == rule.edges.len() && rule.edges[at].outputs[..] == rule.outputs[..] {
        return false;
    }
    rule.edges.truncate(at + 1);
    rule.outputs = (0..rule.outputs.len()).map(|_| rule.add_node(None)).collect();
    rule.edges[at].outputs = rule.outputs.iter().copied().collect();
    rule.compact();
    true
}

/// The edges that can be an error, with the pieces of each test or match that has been split kept together.
fn steps(edges: &[Edge], most: usize) -> Vec<Vec<&Edge>> {
    let fallible: Vec<&Edge> = edges.iter().filter(|edge| !edge.is_inert()).take(most).collect();
    fallible.chunk_by(|a, b| is_in_one_place(a, b)).map(<[_]>::to_vec).collect()
}

fn is_in_one_place(a: &Edge, b: &Edge) -> bool {
    (a.span, a.copy) == (b.span, b.copy)
}

fn arm_of(edge: &Edge) -> Option<&Arm> {
    match &edge.label {
        Label::Match(_, arm) | Label::Sample(_, Some(arm)) => Some(arm),
        _ => None,
    }
}

/// Whether `sibling` starts with the same edges as `start`, but for the arm that the last of them selects.
fn meets_the_same_errors(start: &[Edge], sibling: &[Edge]) -> bool {
    // What is left of a test that was split and then decided in part does not stand for the whole test.
    let whole = match sibling.iter().position(|edge| edge.label == Label::Fail) {
        Some(at) if sibling[..at].iter().any(|edge| is_in_one_place(edge, &sibling[at])) => 0,
        at => at.unwrap_or(sibling.len()),
    };
    let (own, other) = (steps(start, usize::MAX), steps(&sibling[..whole], 2 * start.len()));
    let Some((last, shared)) = own.split_last() else { return true };
    let is_same = |(own, other): (&Vec<&Edge>, &Vec<&Edge>)| {
        is_in_one_place(own[0], other[0]) && own[0].branch == other[0].branch && arm_of(own[0]) == arm_of(other[0])
    };
    shared.iter().zip(&other).all(is_same) && other.get(shared.len()).is_some_and(|next| selects_alike(last, next[0]))
}

/// Whether the pieces select an arm, and are an error only where the selection that starts with `other` is.
fn selects_alike(pieces: &[&Edge], other: &Edge) -> bool {
    let is_test = |edge: &Edge| matches!(edge.label, Label::Test(..));
    let has_arm_for_all = |edge: &&Edge| arm_of(edge).is_some_and(|arm| arm.patterns.iter().any(Pattern::matches_all));
    is_in_one_place(pieces[0], other)
        && match (pieces, arm_of(other)) {
            (_, None) => is_test(other) && pieces.iter().all(|piece| is_test(piece)),
            ([only], Some(arm)) if arm_of(only).is_some_and(|own| own.patterns == arm.patterns) => true,
            // A later piece is reached only by the values of its own arm.
            _ => pieces.iter().all(has_arm_for_all),
        }
}
