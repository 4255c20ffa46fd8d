//! Finds the domains that steer a recursion, as the positions in a string do.
//!
//! As tensor axes they would make one large and mostly empty cyclic block of each nonterminal. As keys they give a
//! block for each value that is reached, and those are solved in order.

use super::Grammar;
use crate::graph::Components;
use crate::lists::Lists;

/// A smaller domain is cheap as an axis, however sparse its factors.
const LEAST_SIZE: usize = 16;
/// A factor is sparse if it leaves this few values of an axis for each assignment of the others.
const MOST_SUCCESSORS: f64 = 2.0;

/// Those that are large, are in the type of a recursive nonterminal, meet a large domain in some sparse factor, and meet
/// themselves in no dense one, as the states of a table of transitions do.
pub(super) fn steering_domains(grammar: &Grammar) -> Vec<bool> {
    let mut calls = Lists::default();
    for label in &grammar.labels {
        calls.push(label.rules.iter().flat_map(|rule| &rule.edges).map(|edge| edge.label as u32));
    }
    let recursion = Components::all(&calls);
    let [mut recurs, mut has_sparse, mut has_dense] = [(); 3].map(|()| vec![false; grammar.domains.len()]);
    for (index, label) in grammar.labels.iter().enumerate() {
        let size = |&domain: &usize| grammar.domains[domain].size;
        let large: Vec<usize> = label.domains.iter().copied().filter(|domain| size(domain) >= LEAST_SIZE).collect();
        let entries: f64 = label.domains.iter().map(|domain| size(domain) as f64).product();
        for domain in &large {
            recurs[*domain] |= recursion.is_on_cycle(index);
            if label.is_terminal && !label.is_constant() && large.len() > 1 {
                let support = label.weights.map_or(entries, |weights| weights.support as f64);
                let is_sparse = support <= MOST_SUCCESSORS * entries / size(domain) as f64;
                has_sparse[*domain] |= is_sparse;
                has_dense[*domain] |= !is_sparse && large.iter().filter(|&other| other == domain).count() > 1;
            }
        }
    }
    (0..grammar.domains.len()).map(|domain| recurs[domain] && has_sparse[domain] && !has_dense[domain]).collect()
}
