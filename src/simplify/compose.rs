//! Composes built-ins: a node that is computed and then read once gives way to its formula.

use smallvec::SmallVec;

use super::{MOST_DEPTH, each_rule};
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId};
use crate::value::Op;

/// A composed factor is tabulated over the product of its inputs' domains, so it may grow to this many at most.
const MOST_INPUTS: usize = 2;

pub(super) fn compose(fgg: &mut Fgg) -> bool {
    each_rule(fgg, |rule| {
        let definitions = vec![None; rule.nodes.len()];
        let mut pass = Composition { uses: rule.use_counts(), definitions, edges: Vec::new(), barrier: 0 };
        let before = rule.edges.len();
        std::mem::take(&mut rule.edges).into_iter().for_each(|edge| pass.visit(edge));
        rule.edges = pass.edges.into_iter().flatten().collect();
        rule.edges.len() != before
    })
}

struct Composition {
    uses: Vec<u32>,
    /// For each computed node, where its edge is.
    definitions: Vec<Option<usize>>,
    edges: Vec<Option<Edge>>,
    /// The edges from here on reject no execution, so one that can fail may move past them.
    barrier: usize,
}

/// Where in a formula a node is read.
#[derive(Clone, Copy)]
struct Place {
    depth: usize,
    /// Whether it is evaluated whenever the formula is.
    is_strict: bool,
    /// Whether it is a table or a distribution, over which no node should range.
    is_table: bool,
}

impl Composition {
    fn visit(&mut self, mut edge: Edge) {
        let mut inputs = edge.label.inputs();
        let table_at = match edge.label {
            Label::Sample(..) => 0,
            Label::Observe(..) => 1,
            _ => usize::MAX,
        };
        for (index, formula) in edge.label.formulas_mut().enumerate() {
            self.absorb(formula, Place { depth: 0, is_strict: true, is_table: index == table_at }, &mut inputs);
        }
        match edge.label {
            Label::Compute(_) => self.definitions[edge.outputs[0].index()] = Some(self.edges.len()),
            _ => self.barrier = self.edges.len() + 1,
        }
        self.edges.push(Some(edge));
    }

    fn absorb(&mut self, formula: &mut Expr, place: Place, inputs: &mut SmallVec<[NodeId; 4]>) {
        match formula {
            Expr::Apply(op, args) => {
                for (index, arg) in args.iter_mut().enumerate() {
                    let is_strict = place.is_strict && (*op != Op::Choose || index == 0);
                    let is_table = *op == Op::Index && index == 0;
                    self.absorb(arg, Place { depth: place.depth + 1, is_strict, is_table }, inputs);
                }
            }
            Expr::Node(node) => {
                if let Some(definition) = self.take_definition(*node, place, inputs) {
                    *formula = definition;
                }
            }
            _ => {}
        }
    }

    fn take_definition(&mut self, node: NodeId, place: Place, inputs: &mut SmallVec<[NodeId; 4]>) -> Option<Expr> {
        let at = self.definitions[node.index()].filter(|_| self.uses[node.index()] == 1)?;
        let producer = self.edges[at].as_mut()?;
        let own = producer.label.inputs();
        let Label::Compute(formula) = &mut producer.label else { return None };
        let may_move = (place.is_strict && at >= self.barrier) || formula.is_total();
        if !may_move || place.depth + formula.depth() > MOST_DEPTH {
            return None;
        }
        if inputs.len() <= 4 * MOST_INPUTS {
            let mut joint: SmallVec<[NodeId; 4]> = inputs.iter().copied().filter(|&input| input != node).collect();
            joint.extend(own.iter().copied().filter(|input| !inputs.contains(input)));
            if joint.len() > inputs.len().max(own.len()).max(MOST_INPUTS) && !place.is_table {
                return None;
            }
            *inputs = joint;
        } else if own.len() > 1 && !place.is_table {
            return None;
        }
        let formula = formula.take();
        self.edges[at] = None;
        Some(formula)
    }
}
