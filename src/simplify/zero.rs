//! Drops the rules that must weigh zero, unless an error could be met on the way to that zero and nowhere else.

use crate::fgg::{Edge, Fgg, Label, Rule};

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

/// Whether `sibling` starts with the same edges as `start`, but for the arm that the last of them selects.
fn meets_the_same_errors(start: &[Edge], sibling: &[Edge]) -> bool {
    let places = |edges: &[Edge], most| {
        let mut places: Vec<_> =
            edges.iter().filter(|e| !e.is_inert()).take(most).map(|e| (e.span, e.branch)).collect();
        places.dedup();
        places
    };
    // What is left of a test that was split and then decided in part does not stand for the whole test.
    let whole = |edges: &[Edge]| match edges.iter().position(|edge| edge.label == Label::Fail) {
        Some(at) if edges[..at].iter().any(|edge| edge.span == edges[at].span) => 0,
        Some(at) => at,
        None => edges.len(),
    };
    let own = places(start, usize::MAX);
    let other = places(&sibling[..whole(sibling)], 2 * start.len());
    let ends_in_selection = start
        .iter()
        .rfind(|edge| !edge.is_inert())
        .is_some_and(|edge| matches!(edge.label, Label::Test(..) | Label::Match(..) | Label::Sample(_, Some(_))));
    match own.split_last() {
        None => true,
        Some((last, shared)) => {
            ends_in_selection
                && other.starts_with(shared)
                && other.get(shared.len()).is_some_and(|next| next.0 == last.0)
        }
    }
}
