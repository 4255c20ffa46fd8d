//! Splits a parameter or a result that is always a tuple into one node for each part.
//!
//! The parts can then differ: one may steer the recursion, one be a tensor axis, and one never be looked at. A list that
//! is never empty can be split likewise, into its first item and the rest; and so can a value of any one [`Form`].

use super::built::Form;
use super::history::MOST_ITEMS;
use super::named;
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Piece, Rule, Var, Wiring};
use crate::report::Span;
use crate::value::{Op, Pattern, Store, Tag, View};

/// A nonterminal gets no more inputs or outputs than this, which stops a tuple that holds itself.
const MOST_PORTS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Whole {
    Tuple,
    Cell,
    Built(Form),
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    NoValue,
    Parts(usize),
    Mixed,
}

impl Whole {
    fn shape_of(self, formula: &Expr, store: &Store) -> Shape {
        match (self, formula) {
            (Whole::Tuple, Expr::Apply(Op::Tuple, parts)) => Shape::Parts(parts.len()),
            (Whole::Cell, Expr::Apply(Op::Cons | Op::List, parts)) if !parts.is_empty() => Shape::Parts(2),
            (Whole::Built(form), _) if Form::of(formula, store).is_some_and(|own| own.0 == form) => {
                Shape::Parts(form.len())
            }
            (_, Expr::Constant(value)) => match (self, store.view(*value)) {
                (Whole::Tuple, View::Node(Tag::Tuple, parts)) => Shape::Parts(parts.len()),
                (Whole::Cell, _) if matches!(store.list_length(*value), Some(1..=MOST_ITEMS)) => Shape::Parts(2),
                _ => Shape::Mixed,
            },
            _ => Shape::Mixed,
        }
    }

    fn build(self, parts: &[NodeId]) -> Expr {
        let parts = parts.iter().copied().map(Expr::Node);
        match self {
            Whole::Tuple => Expr::Apply(Op::Tuple, parts.collect()),
            Whole::Cell => Expr::Apply(Op::Cons, parts.collect()),
            Whole::Built(form) => form.build(parts),
        }
    }

    fn define_parts(self, whole: NodeId, parts: &[NodeId], span: Span) -> Vec<Edge> {
        let ops: Vec<Op> = match self {
            Whole::Tuple => (0..parts.len() as u8).map(Op::Field).collect(),
            Whole::Cell => vec![Op::Car, Op::Cdr],
            Whole::Built(form) => return form.define_parts(whole, parts, span),
        };
        let define = |(&part, op)| Edge::compute(part, Expr::Apply(op, vec![Expr::Node(whole)]), span);
        parts.iter().zip(ops).map(define).collect()
    }
}

/// Leaves only atoms in what these built-ins build, so that `contract` can take it apart again.
pub(super) fn name_the_parts(rule: &mut Rule, builds: fn(Op) -> bool) {
    fn name(formula: &mut Expr, rule: &mut Rule, span: Span, builds: fn(Op) -> bool) {
        let Expr::Apply(op, parts) = formula else { return };
        for part in parts.iter_mut().filter(|part| builds(*op) && !part.is_atom()) {
            name(part, rule, span, builds);
            *part = Expr::Node(named(rule, part.take(), span));
        }
    }
    for mut edge in std::mem::take(&mut rule.edges) {
        if let Label::Compute(formula) = &mut edge.label {
            name(formula, rule, edge.span, builds);
        }
        rule.edges.push(edge);
    }
    rule.compact();
}

/// For each parameter or result, the number of its parts if it is to be split.
type Widths = Vec<Option<usize>>;

pub(super) fn split(fgg: &mut Fgg, store: &Store, kind: Whole) -> bool {
    let widths = widths(fgg, store, kind);
    if !widths.iter().any(|(inputs, outputs)| inputs.iter().chain(outputs).any(Option::is_some)) {
        return false;
    }
    let count = |widths: &Widths| widths.iter().map(|width| width.unwrap_or(1)).sum();
    for (nonterminal, (inputs, outputs)) in fgg.nonterminals.iter_mut().zip(&widths) {
        (nonterminal.inputs, nonterminal.outputs) = (count(inputs), count(outputs));
        let mut pieces = inputs
            .iter()
            .chain(outputs)
            .map(|width| width.map_or(Piece::Port, |width| Piece::Tuple(vec![Piece::Port; width])));
        nonterminal.signature.iter_mut().for_each(|signature| Piece::replace_ports(signature, &mut pieces));
        for rule in &mut nonterminal.rules {
            let edges = std::mem::take(&mut rule.edges);
            let (parameters, results) = (rule.inputs.clone(), rule.outputs.clone());
            let (parts, packing) = pack(rule, kind, &parameters, inputs, nonterminal.span);
            (rule.inputs, rule.edges) = (parts, packing);
            for mut edge in edges {
                let mut packing = Vec::new();
                if let Label::Call(callee, args) = &mut edge.label {
                    let (inputs, outputs) = &widths[callee.index()];
                    *args = unpack(rule, kind, args, inputs, edge.span);
                    let parts;
                    (parts, packing) = pack(rule, kind, &edge.outputs, outputs, edge.span);
                    edge.outputs = parts.into();
                }
                rule.edges.extend([edge].into_iter().chain(packing));
            }
            rule.outputs = unpack(rule, kind, &results, outputs, nonterminal.span);
        }
    }
    true
}

/// New nodes for the parts of `wholes`, and the edges that define the wholes from them.
fn pack(rule: &mut Rule, kind: Whole, wholes: &[NodeId], widths: &Widths, span: Span) -> (Vec<NodeId>, Vec<Edge>) {
    let (mut nodes, mut edges) = (Vec::new(), Vec::new());
    for (&whole, width) in wholes.iter().zip(widths) {
        let Some(width) = *width else {
            nodes.push(whole);
            continue;
        };
        let parts: Vec<NodeId> = (0..width).map(|_| rule.add_node(None)).collect();
        edges.push(Edge::compute(whole, kind.build(&parts), span));
        nodes.extend(parts);
    }
    (nodes, edges)
}

/// Adds edges that define the parts of `wholes`, and returns those.
fn unpack(rule: &mut Rule, kind: Whole, wholes: &[NodeId], widths: &Widths, span: Span) -> Vec<NodeId> {
    let mut nodes = Vec::new();
    for (&whole, width) in wholes.iter().zip(widths) {
        let Some(width) = *width else {
            nodes.push(whole);
            continue;
        };
        let parts: Vec<NodeId> = (0..width).map(|_| rule.add_node(None)).collect();
        rule.edges.extend(kind.define_parts(whole, &parts, span));
        nodes.extend(parts);
    }
    nodes
}

/// Whether each `Var` is always such a whole.
pub(super) fn always(wiring: &Wiring<'_>, store: &Store, kind: Whole) -> Vec<bool> {
    shapes(wiring, store, kind).into_iter().map(|shape| matches!(shape, Shape::Parts(_))).collect()
}

fn shapes(wiring: &Wiring<'_>, store: &Store, kind: Whole) -> Vec<Shape> {
    let mut shapes = vec![Shape::NoValue; wiring.var_count()];
    wiring.forward(|_, link, changed| {
        let mut join = |shapes: &mut [Shape], var: Var, shape: Shape| {
            let old = shapes[var.index()];
            if shape != Shape::NoValue && shape != old && old != Shape::Mixed {
                shapes[var.index()] = if old == Shape::NoValue { shape } else { Shape::Mixed };
                changed.push(var);
            }
        };
        let (edge, vars) = match link {
            Link::Pass(from, to) => {
                let shape = shapes[from.index()];
                return join(&mut shapes, to, shape);
            }
            Link::Edge(edge, vars) => (edge, vars),
        };
        let shape = match &edge.label {
            Label::Fail => Shape::NoValue,
            Label::Compute(Expr::Node(node)) => shapes[node.var(vars).index()],
            Label::Match(Expr::Node(node), arm) if *arm.pattern() == Pattern::Bind => shapes[node.var(vars).index()],
            // The part of what a `fail` returns.
            Label::Compute(Expr::Apply(Op::Field(_), whole))
                if whole[0].as_node().is_some_and(|node| shapes[node.var(vars).index()] == Shape::NoValue) =>
            {
                Shape::NoValue
            }
            Label::Compute(formula) => kind.shape_of(formula, store),
            _ => Shape::Mixed,
        };
        edge.outputs.iter().for_each(|node| join(&mut shapes, node.var(vars), shape));
    });
    shapes
}

fn widths(fgg: &Fgg, store: &Store, kind: Whole) -> Vec<(Widths, Widths)> {
    let wiring = Wiring::new(fgg);
    let shapes = shapes(&wiring, store, kind);
    let of_ports = |ports: Vec<Var>| {
        let mut room = MOST_PORTS.saturating_sub(ports.len());
        let width = |port: Var| match shapes[port.index()] {
            Shape::Parts(width) if width - 1 <= room => {
                room -= width - 1;
                Some(width)
            }
            _ => None,
        };
        ports.into_iter().map(width).collect()
    };
    let of_nonterminal = |id| {
        let inputs = of_ports((0..fgg[id].inputs).map(|index| wiring.parameter(id, index)).collect());
        let results = (0..fgg[id].outputs).map(|index| wiring.result(id, index)).collect();
        (inputs, if id == fgg.start { vec![None; fgg[id].outputs] } else { of_ports(results) })
    };
    fgg.ids().map(of_nonterminal).collect()
}
