//! Has the callers of a recursion make the test that it starts with, where an argument is passed for that alone.
//!
//! A state that is paired with the word that it says is then a lane of states, and not one of all such pairs.

use super::erase;
use crate::fgg::{Fgg, Label, NodeId, NonterminalId, Rule};
use crate::graph::Components;
use crate::value::Store;

pub(super) fn hoist_first_tests(fgg: &mut Fgg, store: &Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let mut recursive = fgg.ids().filter(|&id| recursions.is_on_cycle(id.index()) && id != fgg.start);
    let Some(id) = recursive.find(|&id| starts_with_one_test(fgg, id)) else { return false };
    let (test, inputs) = (fgg[id].rules[0].edges[0].clone(), fgg[id].rules[0].inputs.clone());
    fgg[id].rules.iter_mut().for_each(|rule| _ = rule.edges.remove(0));
    for rule in fgg.rules_mut() {
        for edge in std::mem::take(&mut rule.edges) {
            if let Label::Call(callee, args) = &edge.label
                && *callee == id
            {
                let mut own = test.clone();
                own.mark_as_inlined_through(&edge);
                own.rename(&mut |node| inputs.iter().position(|&input| input == node).map_or(node, |at| args[at]));
                rule.edges.push(own);
            }
            rule.edges.push(edge);
        }
    }
    *fgg = erase(fgg, store, true);
    true
}

fn starts_with_one_test(fgg: &Fgg, id: NonterminalId) -> bool {
    let (rules @ [first, ..], None) = (&fgg[id].rules[..], &fgg[id].signature) else { return false };
    let Some(test) = first.edges.first().filter(|edge| matches!(edge.label, Label::Test(..))) else { return false };
    let is_alike = |rule: &Rule| rule.inputs == first.inputs && rule.edges.first() == Some(test);
    let is_only_tested = |node: &NodeId| rules.iter().all(|rule| rule.use_counts()[node.index()] == 1);
    rules.iter().all(is_alike) && test.label.inputs().iter().any(is_only_tested)
}
