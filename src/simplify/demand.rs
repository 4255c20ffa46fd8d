//! Moves a test of `f(…)` into `f`, recursive or not, where every caller makes the same test and has no other use for it.
//!
//! The ways in which `f` could give another answer are then zero from the start, and are not summed.

use super::joins::joins;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Rule};
use crate::graph::Components;
use crate::lists::Lists;
use crate::value::{Op, Value};

/// What becomes of a call's results.
enum Use {
    /// The test, whose nodes are the numbers of the results.
    Tested(Edge),
    Returned,
    Other,
}

fn use_of(rule: &Rule, uses: &[u32], at: usize) -> Use {
    let results = &rule.edges[at].outputs;
    let place = |node: NodeId| results.iter().position(|&result| result == node);
    match rule.edges.get(at + 1) {
        _ if results.is_empty() || results.iter().any(|result| uses[result.index()] != 1) => Use::Other,
        Some(test @ Edge { label: Label::Test(..), .. }) => {
            let read = test.label.inputs();
            if read.len() != results.len() || read.iter().any(|&node| place(node).is_none()) {
                return Use::Other;
            }
            let mut test = test.clone();
            test.rename(&mut |node| place(node).map_or(node, NodeId::new));
            Use::Tested(test)
        }
        None if results[..] == rule.outputs => Use::Returned,
        _ => Use::Other,
    }
}

/// For each nonterminal, the test that all of its results go into at once, if there is one.
fn demands(fgg: &Fgg) -> Vec<Option<Edge>> {
    let (count, mut links) = (fgg.nonterminals.len(), Vec::new());
    let (mut tests, mut spoilt) = (Vec::<(NonterminalId, Edge)>::new(), vec![fgg.start]);
    spoilt.extend(fgg.ids().filter(|&id| fgg[id].signature.is_some()));
    let (joins, mut joiners) = (joins(fgg), Vec::new());
    for (id, rule) in fgg.ids().flat_map(|id| fgg[id].rules.iter().map(move |rule| (id, rule))) {
        let uses = rule.use_counts();
        for (at, callee) in rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?))) {
            joiners.extend(joins[callee.index()].map(|_| id));
            match use_of(rule, &uses, at) {
                Use::Tested(test) => tests.push((callee, test)),
                Use::Returned => links.extend([(id.index(), callee.0), (callee.index(), id.0)]),
                Use::Other => spoilt.push(callee),
            }
        }
    }
    // Those that return each other's results stand or fall together.
    let families = Components::all(&Lists::grouped(count, links.into_iter()));
    let (family, mut demands) = (|id: NonterminalId| families.of[id.index()] as usize, vec![None; count]);
    for (callee, test) in &tests {
        spoilt.extend((demands[family(*callee)].get_or_insert(test).label != test.label).then_some(callee));
    }
    // `spell` must see what a joined list is compared with.
    spoilt.extend(joiners.into_iter().filter(|&id| demands[family(id)].is_some_and(may_compare_words)));
    spoilt.into_iter().for_each(|id| demands[family(id)] = None);
    fgg.ids().map(|id| demands[family(id)].cloned()).collect()
}

fn may_compare_words(test: &Edge) -> bool {
    matches!(&test.label, Label::Test(Expr::Apply(Op::Equal, sides), true) if !sides.contains(&Expr::Constant(Value::NIL)))
}

pub(super) fn push_demands(fgg: &mut Fgg) -> bool {
    let demands = demands(fgg);
    for (nonterminal, demand) in fgg.nonterminals.iter_mut().zip(&demands) {
        let is_demanded = |edge: &Edge| edge.callee().is_some_and(|callee| demands[callee.index()].is_some());
        for rule in nonterminal.rules.iter_mut().filter(|rule| demand.is_some() || rule.edges.iter().any(is_demanded)) {
            if let Some(mut test) = demand.clone() {
                let results = std::mem::take(&mut rule.outputs);
                test.rename(&mut |place| results[place.index()]);
                rule.edges.push(test);
            }
            // Each such call is now followed by its test, which the callee takes over.
            rule.edges.dedup_by(|_, call| is_demanded(call) && !std::mem::take(&mut call.outputs).is_empty());
            rule.compact();
        }
        nonterminal.outputs = if demand.is_some() { 0 } else { nonterminal.outputs };
    }
    demands.iter().any(Option::is_some)
}
