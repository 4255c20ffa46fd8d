//! Runs one rule of a pending call, but for the calls whose results it only builds into its own.

use super::lazy::{Lazy, Pending, Turn, builds};
use super::{MOST_PARTS, Weaver};
use crate::fgg::{Edge, Expr, Label, NodeId, Rule};
use crate::report::Span;
use crate::simplify::named;

/// Appends the edges of `producer` to `rule`, and gives its result. The turns in that are places in `producer`.
pub(super) fn produce(weaver: &mut Weaver<'_>, producer: &Rule, args: &[NodeId], rule: &mut Rule, span: Span) -> Lazy {
    let uses = producer.use_counts();
    let mut names: Vec<NodeId> = producer.nodes.iter().map(|&name| rule.add_node(name)).collect();
    producer.inputs.iter().zip(args).for_each(|(input, &arg)| names[input.index()] = arg);
    let mut taker = Taker { weaver, producer, uses, is_taken: vec![false; producer.edges.len()], parts: 0 };
    let (mut result, is_taken) = (taker.take(&Expr::Node(producer.outputs[0])), taker.is_taken);

    let turns: Vec<Turn> = result.pending().map(|call| call.turn).collect();
    let mut later = producer.edges.iter().zip(&is_taken).skip(turns.first().map_or(usize::MAX, |turn| turn.0));
    weaver.reorders |= !turns.is_sorted() || later.any(|(edge, is_taken)| !is_taken && weaver.may_draw(edge));

    let renamed = |mut edge: Edge| {
        edge.rename(&mut |node| names[node.index()]);
        edge
    };
    let kept = producer.edges.iter().zip(is_taken).filter(|(_, is_taken)| !is_taken);
    rule.edges.extend(kept.map(|(edge, _)| renamed(edge.clone())));
    result.rewrite(&mut |part| match part {
        Lazy::Pending(call) => call.args.iter_mut().for_each(|node| *node = names[node.index()]),
        Lazy::Plain(formula) => {
            formula.rename(&mut |node| names[node.index()]);
            if !formula.is_atom() {
                *formula = Expr::Node(named(rule, formula.take(), span));
            }
        }
        Lazy::Built(..) => {}
    });
    result
}

struct Taker<'a, 'w> {
    weaver: &'a Weaver<'w>,
    producer: &'a Rule,
    uses: Vec<u32>,
    is_taken: Vec<bool>,
    /// How many have been made or begun.
    parts: usize,
}

impl Taker<'_, '_> {
    fn take(&mut self, formula: &Expr) -> Lazy {
        let only_use = formula.as_node().filter(|node| self.uses[node.index()] == 1);
        let Some(at) = only_use.and_then(|node| self.producer.definition(node)) else {
            return match formula {
                Expr::Apply(op, parts) if builds(*op) && self.parts + parts.len() <= MOST_PARTS => {
                    self.parts += parts.len();
                    Lazy::built(*op, parts.iter().map(|part| self.take(part)).collect())
                }
                _ => Lazy::Plain(formula.clone()),
            };
        };
        let value = match &self.producer.edges[at].label {
            Label::Compute(inner @ Expr::Constant(_)) => self.take(inner),
            Label::Compute(inner @ Expr::Apply(op, _)) if builds(*op) => self.take(inner),
            Label::Call(callee, args) if self.weaver.is_producer[callee.index()] => {
                Lazy::Pending(Pending { callee: *callee, args: args.clone(), turn: Turn(at) })
            }
            _ => return Lazy::Plain(formula.clone()),
        };
        self.is_taken[at] = true;
        value
    }
}
