//! Moves `condition(f(…))` into `f`, recursive or not, where every caller wants the same of it.
//!
//! The ways in which `f` could give the other answer are then zero from the start, and are not summed.

use crate::fgg::{Edge, Expr, Fgg, Label, NonterminalId, Rule};
use crate::graph::Components;
use crate::lists::Lists;

/// What becomes of a call's one result.
enum Use<'a> {
    Tested(&'a Edge),
    Returned,
    Other,
}

fn use_of<'a>(rule: &'a Rule, uses: &[u32], at: usize) -> Use<'a> {
    match (&rule.edges[at].outputs[..], rule.edges.get(at + 1)) {
        (&[result], _) if uses[result.index()] != 1 => Use::Other,
        (&[result], Some(test)) if matches!(test.label, Label::Test(Expr::Node(node), _) if node == result) => {
            Use::Tested(test)
        }
        (results @ [_], None) if *results == rule.outputs => Use::Returned,
        _ => Use::Other,
    }
}

/// For each nonterminal, the test that all of its results go into at once, if there is one.
fn demands(fgg: &Fgg) -> Vec<Option<Edge>> {
    let (count, mut links) = (fgg.nonterminals.len(), Vec::new());
    let (mut tests, mut spoilt) = (Vec::<(NonterminalId, &Edge)>::new(), vec![fgg.start]);
    spoilt.extend(fgg.ids().filter(|&id| fgg[id].signature.is_some()));
    for (id, rule) in fgg.ids().flat_map(|id| fgg[id].rules.iter().map(move |rule| (id, rule))) {
        let uses = rule.use_counts();
        for (at, callee) in rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?))) {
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
    let wanted = |test: &Edge| matches!(test.label, Label::Test(_, true));
    for (callee, test) in tests {
        spoilt.extend((wanted(demands[family(callee)].get_or_insert(test)) != wanted(test)).then_some(callee));
    }
    spoilt.into_iter().for_each(|id| demands[family(id)] = None);
    fgg.ids().map(|id| demands[family(id)].cloned()).collect()
}

pub(super) fn push_demands(fgg: &mut Fgg) -> bool {
    let demands = demands(fgg);
    for (nonterminal, demand) in fgg.nonterminals.iter_mut().zip(&demands) {
        let is_demanded = |edge: &Edge| edge.callee().is_some_and(|callee| demands[callee.index()].is_some());
        for rule in nonterminal.rules.iter_mut().filter(|rule| demand.is_some() || rule.edges.iter().any(is_demanded)) {
            if let Some(test @ &Edge { label: Label::Test(_, wanted), .. }) = demand.as_ref() {
                let own = |result| Edge { label: Label::Test(Expr::Node(result), wanted), ..test.clone() };
                rule.edges.extend(rule.outputs.drain(..).map(own));
            }
            // Each such call is now followed by its test, which the callee takes over.
            rule.edges.dedup_by(|_, call| is_demanded(call) && call.outputs.pop().is_some());
            rule.compact();
        }
        nonterminal.outputs -= usize::from(demand.is_some());
    }
    demands.iter().any(Option::is_some)
}
