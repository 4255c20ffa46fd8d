//! The grammar of the executions that end in an error.
//!
//! Tables and keys are explored without regard to which lanes go together, so an error that is met may be one that no
//! execution reaches. This grammar asks the exact question: its derivations are the *prefixes* of executions that
//! end at a suspected edge.

use std::collections::BTreeSet;

use crate::fgg::{Edge, Fgg, Label, Nonterminal, NonterminalId, Place, Rule};
use crate::graph::Components;
use crate::lists::Lists;

pub(crate) fn fault_grammar(fgg: &Fgg, suspects: &BTreeSet<Place>) -> Fgg {
    let calls =
        fgg.ids().flat_map(|id| fgg[id].callees().map(move |callee| (callee.index(), id.0))).collect::<Vec<_>>();
    let callers = Lists::grouped(fgg.nonterminals.len(), calls.into_iter());
    let reaching = Components::reachable(&callers, suspects.iter().map(|place| place.0.0).chain([fgg.start.0]));
    let mut faulty = fgg.clone();
    let add_twin = |id: NonterminalId| {
        let Nonterminal { meaning, ref function, span, inputs, .. } = fgg[id];
        let twin = Nonterminal {
            meaning,
            function: function.clone(),
            span,
            inputs,
            outputs: 0,
            rules: Vec::new(),
            signature: None,
        };
        (reaching.of[id.index()] != u32::MAX).then(|| faulty.add(twin))
    };
    let twins: Vec<Option<NonterminalId>> = fgg.ids().map(add_twin).collect();
    for (id, twin) in fgg.ids().zip(&twins).filter_map(|(id, twin)| Some((id, (*twin)?))) {
        for (index, rule) in fgg[id].rules.iter().enumerate() {
            for (at, edge) in rule.edges.iter().enumerate() {
                let label = match &edge.label {
                    Label::Call(callee, args) => twins[callee.index()].map(|twin| Label::Call(twin, args.clone())),
                    other => suspects.contains(&(id, index, at)).then(|| Label::Faults(Box::new(other.clone()))),
                };
                if let Some(label) = label {
                    let edges = rule.edges[..at].iter().cloned().chain([Edge::new(label, [], edge.span)]).collect();
                    let mut prefix =
                        Rule { nodes: rule.nodes.clone(), inputs: rule.inputs.clone(), outputs: Vec::new(), edges };
                    prefix.compact();
                    faulty[twin].rules.push(prefix);
                }
            }
        }
    }
    faulty.start = twins[fgg.start.index()].expect("the start symbol has a twin");
    crate::simplify::drop_unreachable(&mut faulty);
    faulty
}
