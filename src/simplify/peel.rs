//! Gives the first step of a recursion its own copy, where the recursion tells that step from the others.
//!
//! The stand-in that it is passed for a state, like `Start` or -1, is then no state of the later steps.

use super::growth::growth;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Place, Rule, Wiring};
use crate::graph::Components;
use crate::value::{Pattern, Store, Value};

const MOST_COPIES: usize = 8;

/// A call from outside a recursion: where it is, and each argument that is a constant.
struct Start {
    place: Place,
    callee: NonterminalId,
    constants: Vec<(usize, Value)>,
}

pub(super) struct Starts(Vec<Start>);

impl Starts {
    pub fn new(fgg: &Fgg, recursions: &Components) -> Starts {
        let mut starts = Vec::new();
        for id in fgg.ids().filter(|id| !recursions.is_on_cycle(id.index())) {
            for (index, rule) in fgg[id].rules.iter().enumerate() {
                let mut known = vec![None; rule.nodes.len()];
                for (at, edge) in rule.edges.iter().enumerate() {
                    match edge.label {
                        Label::Compute(Expr::Constant(value)) => known[edge.outputs[0].index()] = Some(value),
                        Label::Call(callee, ref args) if recursions.is_on_cycle(callee.index()) => {
                            let constants =
                                args.iter().zip(0..).filter_map(|(arg, at)| Some((at, known[arg.index()]?)));
                            starts.push(Start { place: (id, index, at), callee, constants: constants.collect() });
                        }
                        _ => {}
                    }
                }
            }
        }
        starts.truncate(MOST_COPIES);
        Starts(starts)
    }

    /// The inputs of a rule that its recursion is started with a constant for.
    pub fn of<'a>(&'a self, id: NonterminalId, rule: &'a Rule) -> impl Iterator<Item = (NodeId, Value)> + 'a {
        let own = self.0.iter().filter(move |start| start.callee == id);
        own.flat_map(|start| &start.constants).map(|&(at, constant)| (rule.inputs[at], constant))
    }
}

/// Whether an edge compares just this node with just this constant.
pub(super) fn tests_for(edge: &Edge, node: NodeId, constant: Value) -> bool {
    let (node, literal) = (Expr::Node(node), Pattern::Literal(constant));
    match &edge.label {
        Label::Test(Expr::Apply(op, args), _) | Label::Compute(Expr::Apply(op, args)) => {
            op.is_predicate() && args.contains(&node) && args.contains(&Expr::Constant(constant))
        }
        Label::Match(formula, arm) => *formula == node && arm.patterns.contains(&literal),
        _ => false,
    }
}

pub(super) fn peel_first_steps(fgg: &mut Fgg, store: &Store) -> bool {
    let (wiring, recursions) = (Wiring::new(fgg), Components::all(&fgg.call_graph()));
    let (steers, mut starts) = (growth(fgg, &wiring, store).steers, Starts::new(fgg, &recursions).0);
    starts.retain(|Start { callee, constants, .. }| {
        let goes_on = |rule: &&Rule| rule.edges.iter().any(|edge| edge.callee() == Some(*callee));
        let asks = |rule: &&Rule| {
            constants.iter().any(|&(at, value)| rule.edges.iter().any(|edge| tests_for(edge, rule.inputs[at], value)))
        };
        let own = &fgg[*callee];
        own.signature.is_none()
            && own.rules.iter().all(returns_nothing)
            && own.rules.iter().filter(goes_on).filter(asks).count() > 1
            && constants.iter().any(|&(at, _)| !steers[wiring.parameter(*callee, at).index()])
    });
    for &Start { place: (id, index, at), callee, .. } in &starts {
        let copy = fgg.add(fgg[callee].clone());
        if let Label::Call(called, _) = &mut fgg[id].rules[index].edges[at].label {
            *called = copy;
        }
    }
    !starts.is_empty()
}

/// A loop with results is run forwards, which takes one known way into it.
fn returns_nothing(rule: &Rule) -> bool {
    let is_plain =
        |edge: &Edge| matches!(edge.label, Label::Call(..) | Label::Fail | Label::Compute(Expr::Constant(Value::UNIT)));
    rule.outputs.iter().all(|output| rule.edges.iter().any(|edge| edge.outputs.contains(output) && is_plain(edge)))
}
