//! Orders a rule's edges so that values flow from the nodes that are known, as they do in a program.

use std::collections::BTreeSet;

use super::{Grammar, Hyperedge, Production};
use crate::lists::Lists;

/// The least goes first: a class, then about how many assignments the edge makes of each that reaches it.
fn urgency(grammar: &Grammar, rule: &Production, edge: &Hyperedge, known: &[bool]) -> (u8, u64) {
    let label = &grammar.labels[edge.label];
    let combinations = |are_known: bool| -> f64 {
        let nodes = edge.nodes.iter().filter(|&&node| known[node] == are_known);
        nodes.map(|&node| grammar.domains[rule.nodes[node].domain].size.max(1) as f64).product()
    };
    let spread = label.weights.map_or(combinations(false), |weights| weights.support as f64 / combinations(true));
    // PERPL puts a nonterminal's result last, so one that lacks only that is an ordinary call.
    let is_call = !label.rules.is_empty() && edge.nodes.iter().rev().skip(1).all(|&node| known[node]);
    let class = match () {
        _ if label.rules.is_empty() && (label.is_constant() || spread <= 1.0) => 0,
        _ if edge.nodes.iter().all(|&node| known[node]) => 1,
        _ if is_call || edge.nodes.iter().any(|&node| known[node]) => 2,
        _ => 3,
    };
    (class, spread as u64)
}

pub(super) fn order<'a>(grammar: &Grammar, rule: &'a Production, mut known: Vec<bool>) -> Vec<&'a Hyperedge> {
    let attachments =
        rule.edges.iter().enumerate().flat_map(|(index, edge)| edge.nodes.iter().map(move |&node| (node, index)));
    let edges_at = Lists::grouped(rule.nodes.len(), attachments);
    let mut urgencies: Vec<_> = rule.edges.iter().map(|edge| urgency(grammar, rule, edge, &known)).collect();
    let (mut waiting, mut ordered): (BTreeSet<_>, _) = (urgencies.iter().copied().zip(0usize..).collect(), Vec::new());
    while let Some((_, index)) = waiting.pop_first() {
        let edge = &rule.edges[index];
        ordered.push(edge);
        for &node in edge.nodes.iter().filter(|_| !grammar.labels[edge.label].is_constant()) {
            if std::mem::replace(&mut known[node], true) {
                continue;
            }
            for &other in &edges_at[node] {
                if waiting.remove(&(urgencies[other], other)) {
                    urgencies[other] = urgency(grammar, rule, &rule.edges[other], &known);
                    waiting.insert((urgencies[other], other));
                }
            }
        }
    }
    ordered
}
