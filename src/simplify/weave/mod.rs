//! Weaves a recursion that draws a list or a tree into the code that takes it apart, so that it is never built.
//!
//! `see(states(n), words)` then has a call for each position, where it had one for each sequence of states. The
//! producer's call is handed on unmade, and is run one rule at a time wherever the consumer needs to see more.
//!
//! The weights stay. But the consumer now runs before the producer is known to succeed, so it can meet errors that the
//! program does not; and it can fail before the producer gets to one, so a rule of weight zero runs that alone.

mod consume;
mod lazy;
mod produce;

use super::{Kinds, place_in};
use crate::fgg::{Edge, Expr, Fgg, Label, Meaning, NodeId, Nonterminal, NonterminalId, Place, Rule, Wiring};
use crate::graph::Components;
use crate::report::Span;
use crate::value::Store;
use lazy::{Lazy, Pending, Turn, builds};

/// A consumer that needs more than this, as `length` does, is left alone.
const MOST_PARTS: usize = 20;
const MOST_COPIES: usize = 96;
const MOST_ATTEMPTS: usize = 8;

/// An execution is replayed from its draws, which must then come in the program's order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DrawOrder {
    #[default]
    Kept,
    Free,
}

enum Obstacle {
    /// The consumer looks at the result of this call.
    Needs(Turn),
    Unfit,
}

impl From<Turn> for Obstacle {
    fn from(turn: Turn) -> Obstacle {
        Obstacle::Needs(turn)
    }
}

/// Does so for the first call that it can.
pub(super) fn weave(fgg: &Fgg, order: DrawOrder, store: &Store) -> Option<Fgg> {
    let recursions = Components::all(&fgg.call_graph());
    let is_producer = producers(fgg, &recursions);
    let candidates = fgg.numbered_rules().flat_map(|(id, index, rule)| {
        let (is_producer, recursions) = (&is_producer, &recursions);
        rule.edges.iter().enumerate().filter_map(move |(at, edge)| {
            let callee = edge.callee().filter(|callee| is_producer[callee.index()])?;
            let is_read = rule.edges[at..].iter().any(|later| later.label.inputs().contains(&edge.outputs[0]));
            (is_read && recursions.of[callee.index()] != recursions.of[id.index()]).then_some((id, index, at))
        })
    });
    candidates.take(MOST_ATTEMPTS).find_map(|place| weave_at(fgg.clone(), place, order, store))
}

/// The nonterminals whose one result can come from a recursion that draws, and builds on its own results.
fn producers(fgg: &Fgg, recursions: &Components) -> Vec<bool> {
    let (draws, mut is_producer) = (fgg.drawing(), vec![false; fgg.nonterminals.len()]);
    for (component, members) in recursions.members.iter().enumerate() {
        let has_one_result = |id: &NonterminalId| fgg[*id].outputs == 1 && fgg[*id].signature.is_none();
        let members = || members.iter().map(|&id| NonterminalId(id)).filter(has_one_result);
        let is_such = |rule: &Rule| {
            sources(rule, &Expr::Node(rule.outputs[0]), false).into_iter().any(|(callee, is_part)| {
                is_producer[callee.index()] || is_part && recursions.of[callee.index()] as usize == component
            })
        };
        if members().any(|id| draws[id.index()] && fgg[id].rules.iter().any(is_such)) {
            members().for_each(|id| is_producer[id.index()] = true);
        }
    }
    is_producer
}

/// The callees whose results make up a value, and whether each is only a part of it.
fn sources(rule: &Rule, formula: &Expr, is_part: bool) -> Vec<(NonterminalId, bool)> {
    let (mut found, mut open, mut is_seen) = (Vec::new(), vec![(formula, is_part)], vec![false; rule.nodes.len()]);
    while let Some((formula, is_part)) = open.pop() {
        match formula {
            Expr::Apply(op, parts) if builds(*op) => open.extend(parts.iter().map(|part| (part, true))),
            Expr::Node(node) if !std::mem::replace(&mut is_seen[node.index()], true) => {
                match rule.definition(*node).map(|at| &rule.edges[at].label) {
                    Some(Label::Compute(inner)) => open.push((inner, is_part)),
                    Some(Label::Call(callee, _)) => found.push((*callee, is_part)),
                    _ => {}
                }
            }
            _ => {}
        }
    }
    found
}

fn weave_at(mut fgg: Fgg, (id, index, at): Place, order: DrawOrder, store: &Store) -> Option<Fgg> {
    // The rest of the rule becomes the first consumer.
    let mut rule = fgg[id].rules[index].clone();
    let mut rest = Rule { edges: rule.edges.split_off(at + 1), ..rule.clone() };
    rest.inputs.extend(rule.edges.iter().flat_map(|edge| &edge.outputs));
    let (nodes, alone, span) = (rest.inputs.clone(), rule.clone(), rule.edges[at].span);
    rest.compact();
    let rest = Nonterminal {
        meaning: Meaning::Expression,
        inputs: nodes.len(),
        rules: vec![rest],
        signature: None,
        ..fgg[id].clone()
    };
    let rest = fgg.add(rest);
    rule.outputs = (0..rule.outputs.len()).map(|_| rule.add_node(None)).collect();
    rule.edges.push(Edge::new(Label::Call(rest, nodes.clone()), rule.outputs.clone(), span));
    rule.edges[at + 1].mark_as_inlined_through(&alone.edges[at]);
    fgg[id].rules[index] = rule.clone();

    let Label::Call(callee, args) = rule.edges.remove(at).label else { return None };
    let mut lazy_args: Vec<Lazy> = nodes.into_iter().map(|node| Lazy::Plain(Expr::Node(node))).collect();
    *lazy_args.last_mut()? = Lazy::Pending(Pending { callee, args, turn: Turn(0) });
    let (wiring, recursions) = (Wiring::new(&fgg), Components::all(&fgg.call_graph()));
    let mut weaver = Weaver {
        fgg: &fgg,
        wiring: &wiring,
        kinds: &Kinds::infer(&wiring, store),
        store,
        draws: fgg.drawing(),
        is_producer: producers(&fgg, &recursions),
        wanted: Vec::new(),
        reorders: false,
    };
    rule.edges[at].label = weaver.call(rest, lazy_args).ok()?;
    let mut added = Vec::new();
    while let Some((consumer, args)) = weaver.wanted.get(added.len()).cloned() {
        // Each round of a loop would be woven into the next.
        (consumer == rest || recursions.of[consumer.index()] != recursions.of[id.index()]).then_some(())?;
        added.push(weaver.copy(consumer, &args).ok()?);
    }
    (order == DrawOrder::Free || !weaver.reorders).then_some(())?;

    fgg.nonterminals.extend(added);
    rule.compact();
    fgg[id].rules[index] = rule;
    let alone = failing(alone, fgg[id].outputs, span);
    fgg[id].rules.push(alone);
    Some(fgg)
}

/// Makes a copy of each consumer for each form of its arguments. They are numbered after the grammar's own.
struct Weaver<'a> {
    fgg: &'a Fgg,
    wiring: &'a Wiring<'a>,
    kinds: &'a [Kinds],
    store: &'a Store,
    draws: Vec<bool>,
    is_producer: Vec<bool>,
    /// The nodes in the arguments are the copy's inputs.
    wanted: Vec<(NonterminalId, Vec<Lazy>)>,
    /// Whether some draws have changed places.
    reorders: bool,
}

/// Numbers the nodes and the turns from left to right, and gives the nodes that were there.
fn renumber(args: &mut [Lazy]) -> Vec<NodeId> {
    let (mut nodes, mut turns) = (Vec::new(), 0);
    let mut number = |node: &mut NodeId| *node = NodeId::new(place_in(&mut nodes, *node));
    for arg in args {
        arg.rewrite(&mut |part| match part {
            Lazy::Plain(Expr::Node(node)) => number(node),
            Lazy::Pending(call) => {
                call.args.iter_mut().for_each(&mut number);
                (call.turn, turns) = (Turn(turns), turns + 1);
            }
            _ => {}
        });
    }
    nodes
}

impl Weaver<'_> {
    fn may_draw(&self, edge: &Edge) -> bool {
        edge.label.draws() || edge.callee().is_some_and(|callee| self.draws[callee.index()])
    }

    fn call(&mut self, consumer: NonterminalId, mut args: Vec<Lazy>) -> Result<Label, Obstacle> {
        let plain = args.iter().map(|arg| if let Lazy::Plain(atom) = arg { atom.as_node() } else { None });
        if let Some(nodes) = plain.collect() {
            return Ok(Label::Call(consumer, nodes));
        }
        let nodes = renumber(&mut args);
        let is_small = self.wanted.len() < MOST_COPIES && args.iter().all(|arg| arg.all().len() <= MOST_PARTS);
        if !is_small || self.fgg[consumer].signature.is_some() {
            return Err(Obstacle::Unfit);
        }
        let number = place_in(&mut self.wanted, (consumer, args));
        Ok(Label::Call(NonterminalId::new(self.fgg.nonterminals.len() + number), nodes))
    }

    fn copy(&mut self, consumer: NonterminalId, args: &[Lazy]) -> Result<Nonterminal, Obstacle> {
        let (own, inputs) = (&self.fgg[consumer], renumber(&mut args.to_vec()));
        let head = Rule { nodes: vec![None; inputs.len()], inputs, ..Rule::default() };
        let before = (self.wanted.len(), self.reorders);
        let consumed = (0..own.rules.len()).map(|index| consume::consume(self, (consumer, index), &head, args));
        let mut rules = match consumed.collect() {
            Err(Obstacle::Needs(turn)) => {
                self.wanted.truncate(before.0);
                self.reorders = before.1 || turn > Turn(0);
                self.advance(consumer, &head, args, turn)?
            }
            rules => rules?,
        };
        rules.iter_mut().for_each(Rule::compact);
        Ok(Nonterminal { inputs: head.inputs.len(), rules, ..own.clone() })
    }

    /// A rule for each of the pending call's, which hands what that makes to the consumer.
    fn advance(&mut self, id: NonterminalId, head: &Rule, args: &[Lazy], turn: Turn) -> Result<Vec<Rule>, Obstacle> {
        let call = args.iter().flat_map(Lazy::pending).nth(turn.0).ok_or(Obstacle::Unfit)?;
        let (producer, consumer) = (&self.fgg[call.callee], &self.fgg[id]);
        let with_rule = |own: &Rule| {
            let (mut rule, mut args) = (head.clone(), args.to_vec());
            let result = produce::produce(self, own, &call.args, &mut rule, producer.span);
            for arg in &mut args {
                arg.rewrite(&mut |part| {
                    if matches!(part, Lazy::Pending(own) if own.turn == turn) {
                        *part = result.clone();
                    }
                });
            }
            rule.outputs = (0..consumer.outputs).map(|_| rule.add_node(None)).collect();
            let edge = Edge::new(self.call(id, args)?, rule.outputs.clone(), consumer.span);
            // Copies of one consumer for different forms must not pass for the same step.
            rule.edges.push(Edge { copy: edge.callee().map_or(0, |copy| copy.0.into()), ..edge });
            Ok(rule)
        };
        producer.rules.iter().map(with_rule).collect()
    }
}

fn failing(mut rule: Rule, outputs: usize, span: Span) -> Rule {
    rule.outputs = (0..outputs).map(|_| rule.add_node(None)).collect();
    rule.edges.push(Edge::new(Label::Fail, rule.outputs.clone(), span));
    rule.compact();
    rule
}
