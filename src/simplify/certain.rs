//! Puts in the Booleans of a recursion that can have only one value, as where a parser returns `true` or fails.

use super::forecast::Forecast;
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, NodeId, NonterminalId, Rule};
use crate::graph::Components;
use crate::value::{Store, Value};

pub(super) fn put_in_certain_truths(fgg: &mut Fgg, store: &mut Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let recursive: Vec<NonterminalId> = fgg.ids().filter(|id| recursions.is_on_cycle(id.index())).collect();
    !recursive.is_empty() && (of_results(fgg, store, &recursive) | of_conditions(fgg, &recursive))
}

/// Whether an edge reads each node.
fn read_nodes(rule: &Rule) -> Vec<bool> {
    let mut is_read = vec![false; rule.nodes.len()];
    rule.edges.iter().for_each(|edge| edge.label.for_each_input(&mut |node| is_read[node.index()] = true));
    is_read
}

fn of_results(fgg: &mut Fgg, store: &mut Store, recursive: &[NonterminalId]) -> bool {
    let (mut forecast, mut results) =
        (Forecast::new(fgg, store, Value::ABSENT), vec![Vec::new(); fgg.nonterminals.len()]);
    for &id in recursive {
        let outputs = forecast.of_any_call(id).outputs.into_iter().flatten().enumerate();
        results[id.index()] = outputs.filter(|(_, value)| value.truth().is_ok()).collect();
    }
    results.iter().any(|own| !own.is_empty())
        && super::each_rule(fgg, |rule| {
            let (is_read, before) = (read_nodes(rule), rule.edges.len());
            for mut edge in std::mem::take(&mut rule.edges) {
                let mut known = Vec::new();
                for &(output, value) in edge.callee().map_or(&[][..], |callee| &results[callee.index()]) {
                    if is_read[edge.outputs[output].index()] {
                        let node = std::mem::replace(&mut edge.outputs[output], rule.add_node(None));
                        known.push(Edge::compute(node, Expr::Constant(value), edge.span));
                    }
                }
                rule.edges.extend([edge].into_iter().chain(known));
            }
            rule.edges.len() > before
        })
}

fn constant_at(rule: &Rule, node: NodeId) -> Option<Value> {
    match rule.edges[rule.definition(node)?].label {
        Label::Compute(Expr::Constant(value)) => Some(value),
        _ => None,
    }
}

/// Tells a branch the Booleans that all its callers pass it.
fn of_conditions(fgg: &mut Fgg, recursive: &[NonterminalId]) -> bool {
    let mut passed = vec![None; fgg.nonterminals.len()];
    recursive
        .iter()
        .filter(|&&id| fgg[id].meaning == Meaning::Branch)
        .for_each(|id| passed[id.index()] = Some(Vec::new()));
    for rule in fgg.nonterminals.iter().flat_map(|own| &own.rules) {
        for edge in &rule.edges {
            if let Label::Call(callee, args) = &edge.label
                && let Some(rows) = &mut passed[callee.index()]
            {
                rows.push(args.iter().map(|&arg| constant_at(rule, arg)).collect::<Vec<_>>());
            }
        }
    }
    let mut changed = false;
    for (branch, rows) in fgg.nonterminals.iter_mut().zip(passed).filter_map(|(own, rows)| Some((own, rows?))) {
        for (place, value) in rows.first().into_iter().flatten().enumerate() {
            let is_certain = |truth: &Value| truth.truth().is_ok() && rows.iter().all(|row| row[place] == *value);
            let Some(truth) = value.filter(is_certain) else { continue };
            for rule in branch.rules.iter_mut().filter(|rule| read_nodes(rule)[rule.inputs[place].index()]) {
                let unread = rule.add_node(None);
                let node = std::mem::replace(&mut rule.inputs[place], unread);
                rule.edges.insert(0, Edge::compute(node, Expr::Constant(truth), branch.span));
                rule.compact();
                changed = true;
            }
        }
    }
    changed
}
