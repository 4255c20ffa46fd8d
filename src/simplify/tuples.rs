//! Splits a parameter or a result that is always a tuple into one node for each part.
//!
//! The parts can then differ: one may steer the recursion, one be a tensor axis, and one never be looked at.

use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Piece, Rule, Var, Wiring};
use crate::report::Span;
use crate::value::{Op, Store, Tag, View};

/// A nonterminal gets no more inputs or outputs than this, which stops a tuple that holds itself.
const MOST_PORTS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    NoValue,
    Tuple(usize),
    Mixed,
}

/// For each parameter or result, the number of its parts if it is to be split.
type Widths = Vec<Option<usize>>;

pub(super) fn split(fgg: &mut Fgg, store: &Store) -> bool {
    let widths = widths(fgg, store);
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
            let (parts, packing) = pack(rule, &parameters, inputs, nonterminal.span);
            (rule.inputs, rule.edges) = (parts, packing);
            for mut edge in edges {
                let mut packing = Vec::new();
                if let Label::Call(callee, args) = &mut edge.label {
                    let (inputs, outputs) = &widths[callee.index()];
                    *args = unpack(rule, args, inputs, edge.span);
                    let parts;
                    (parts, packing) = pack(rule, &edge.outputs, outputs, edge.span);
                    edge.outputs = parts.into();
                }
                rule.edges.extend([edge].into_iter().chain(packing));
            }
            rule.outputs = unpack(rule, &results, outputs, nonterminal.span);
        }
    }
    true
}

/// New nodes for the parts of `wholes`, and the edges that define the wholes from them.
fn pack(rule: &mut Rule, wholes: &[NodeId], widths: &Widths, span: Span) -> (Vec<NodeId>, Vec<Edge>) {
    let (mut nodes, mut edges) = (Vec::new(), Vec::new());
    for (&whole, width) in wholes.iter().zip(widths) {
        let Some(width) = *width else {
            nodes.push(whole);
            continue;
        };
        let parts: Vec<NodeId> = (0..width).map(|_| rule.add_node(None)).collect();
        edges.push(Edge::compute(whole, Expr::Apply(Op::Tuple, parts.iter().copied().map(Expr::Node).collect()), span));
        nodes.extend(parts);
    }
    (nodes, edges)
}

/// Adds edges that define the parts of `wholes`, and returns those.
fn unpack(rule: &mut Rule, wholes: &[NodeId], widths: &Widths, span: Span) -> Vec<NodeId> {
    let mut nodes = Vec::new();
    for (&whole, width) in wholes.iter().zip(widths) {
        nodes.extend(width.is_none().then_some(whole));
        for index in 0..width.unwrap_or(0) {
            let part = rule.add_node(None);
            rule.edges.push(Edge::compute(part, Expr::Apply(Op::Field(index as u8), vec![Expr::Node(whole)]), span));
            nodes.push(part);
        }
    }
    nodes
}

fn widths(fgg: &Fgg, store: &Store) -> Vec<(Widths, Widths)> {
    let wiring = Wiring::new(fgg);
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
            Label::Compute(Expr::Apply(Op::Tuple, parts)) => Shape::Tuple(parts.len()),
            Label::Compute(Expr::Constant(value)) => match store.view(*value) {
                View::Node(Tag::Tuple, parts) => Shape::Tuple(parts.len()),
                _ => Shape::Mixed,
            },
            _ => Shape::Mixed,
        };
        edge.outputs.iter().for_each(|node| join(&mut shapes, node.var(vars), shape));
    });
    let of_ports = |ports: Vec<Var>| {
        let mut room = MOST_PORTS.saturating_sub(ports.len());
        let width = |port: Var| match shapes[port.index()] {
            Shape::Tuple(width) if width - 1 <= room => {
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
