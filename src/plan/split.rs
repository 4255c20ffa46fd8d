//! Variable elimination for keys: once a key is dead, the paths that differ only in it are merged.
//!
//! The start of the rule becomes a nonterminal whose results are the nodes still live, and tabling does the rest.
//! Without this, a rule that enumerates n keys in a row would be run once for each combination of them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::roles::{Role, Roles};
use crate::fgg::{Edge, Fgg, Label, Meaning, NodeId, Nonterminal, NonterminalId, Rule, Var, Wiring};

/// No cut is made across more nodes than this, nor across lanes with more combinations.
const MOST_LIVE: usize = 256;
const MOST_ENTRIES: f64 = (1 << 16) as f64;

/// A place to cut: the index of the first edge after it, and the nodes defined before and read after.
type Cut = (usize, Vec<NodeId>);

/// The grammar with its rules cut, if any needs it.
pub(super) fn split(fgg: &Fgg, wiring: &Wiring<'_>, roles: &Roles) -> Option<Fgg> {
    let mut result: Option<Fgg> = None;
    for id in fgg.ids() {
        for (index, rule) in fgg[id].rules.iter().enumerate() {
            let cuts = cuts(rule, wiring.vars(id, index), roles);
            if !cuts.is_empty() {
                let fgg = result.get_or_insert_with(|| fgg.clone());
                fgg[id].rules[index] = cut_rule(fgg, id, rule, &cuts);
            }
        }
    }
    result
}

/// Whether an edge can give a key several values for one assignment of the keys before it.
pub(super) fn enumerates(edge: &Edge, vars: &[Var], roles: &Roles) -> bool {
    let role = |node: &NodeId| &roles.of[node.var(vars).index()];
    let is_function = edge.callee().map_or(edge.label.is_deterministic(), |callee| !roles.draws[callee.index()]);
    let is_function_of_keys = is_function && !edge.label.inputs().iter().any(|n| matches!(role(n), Role::Lane(_)));
    !is_function_of_keys
        && edge.outputs.iter().any(|node| *role(node) == Role::Key && roles.is_random[node.var(vars).index()])
}

fn cuts(rule: &Rule, vars: &[Var], roles: &Roles) -> Vec<Cut> {
    if rule.edges.iter().filter(|edge| enumerates(edge, vars, roles)).count() < 3 {
        return Vec::new();
    }
    let mut last_read = vec![0; rule.nodes.len()];
    for (at, edge) in rule.edges.iter().enumerate() {
        edge.label.for_each_input(&mut |node| last_read[node.index()] = at);
    }
    rule.outputs.iter().for_each(|node| last_read[node.index()] = usize::MAX);
    let role = |node: &NodeId| &roles.of[node.var(vars).index()];
    let (mut cuts, mut live, mut branchings, mut key_died) = (Vec::new(), BTreeSet::<NodeId>::new(), 0, false);
    for (at, edge) in rule.edges.iter().enumerate() {
        if enumerates(edge, vars, roles) {
            let entries = || live.iter().chain(&rule.inputs).map(|node| role(node).size() as f64).product::<f64>();
            if branchings >= 2 && key_died && live.len() <= MOST_LIVE && entries() <= MOST_ENTRIES {
                cuts.push((at, live.iter().copied().collect()));
                (branchings, key_died) = (1, false);
            }
            branchings += 1;
        }
        live.extend(&edge.outputs);
        for node in edge.label.inputs().iter().chain(&edge.outputs).filter(|node| last_read[node.index()] <= at) {
            key_died |= live.remove(node) && *role(node) == Role::Key && roles.is_random[node.var(vars).index()];
        }
    }
    cuts
}

/// Adds a nonterminal for each prefix of `rule`, and returns the rule that is left.
fn cut_rule(fgg: &mut Fgg, owner: NonterminalId, rule: &Rule, cuts: &[Cut]) -> Rule {
    let (mut edges, mut inputs, mut start) = (Vec::new(), Vec::new(), 0);
    for (end, live) in cuts {
        let piece = &rule.edges[start..*end];
        for node in piece.iter().flat_map(|edge| edge.label.inputs()) {
            if rule.inputs.contains(&node) && !inputs.contains(&node) {
                inputs.push(node);
            }
        }
        edges.extend_from_slice(piece);
        let span = piece[piece.len() - 1].span;
        let prefix = fgg.add(Nonterminal {
            meaning: Meaning::Prefix,
            function: fgg[owner].function.clone(),
            span,
            inputs: inputs.len(),
            outputs: live.len(),
            rules: vec![extract(rule, &inputs, edges, live)],
            signature: None,
        });
        (edges, start) = (vec![Edge::new(Label::Call(prefix, inputs.clone()), live.iter().copied(), span)], *end);
    }
    edges.extend_from_slice(&rule.edges[start..]);
    extract(rule, &rule.inputs, edges, &rule.outputs)
}

/// A rule made of some edges of `whole`, in time that depends on them alone.
fn extract(whole: &Rule, inputs: &[NodeId], mut edges: Vec<Edge>, outputs: &[NodeId]) -> Rule {
    let (mut rule, mut renamed) = (Rule::default(), HashMap::default());
    let mut rename = |node: NodeId| *renamed.entry(node).or_insert_with(|| rule.add_node(whole.nodes[node.index()]));
    let inputs = inputs.iter().map(|&node| rename(node)).collect();
    edges.iter_mut().for_each(|edge| edge.rename(&mut rename));
    let outputs = outputs.iter().map(|&node| rename(node)).collect();
    Rule { inputs, outputs, edges, ..rule }
}
