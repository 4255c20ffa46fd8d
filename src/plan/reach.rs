//! How far to search a model whose keys can grow, before taking it to have no end.
//!
//! This is a guess, and only speed and the word `truncated` depend on it: past it the search starts again, heaviest
//! first, and then stops only at the end or with a proof.

use super::listing::Listing;
use crate::fgg::{Expr, Fgg, Label, Var, Wiring};
use crate::graph::Components;
use crate::value::{Family, Op, Pattern, Store, Value};

pub(crate) struct Reach {
    /// Whether a recursion compares a key with something, as one that ends by counting must.
    is_fenced: bool,
    /// The largest integer or list in the model.
    largest: f64,
    keys: f64,
    calls: f64,
}

/// What a search of a finite model should stay within.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// How deep a call may be, and how many times one may have new results.
    pub depth: f64,
    pub blocks: f64,
    pub terms: f64,
}

fn magnitude(store: &Store, value: Value) -> f64 {
    let own = |value| {
        store.as_f64(value).map(f64::abs).or(store.list_length(value).map(|length| length as f64)).unwrap_or(0.0)
    };
    store
        .parts(value)
        .iter()
        .take(64)
        .copied()
        .chain(store.items(value).take(64))
        .chain([value])
        .map(own)
        .fold(0.0, f64::max)
}

fn pattern_magnitude(store: &Store, pattern: &Pattern) -> f64 {
    match pattern {
        Pattern::Literal(value) => magnitude(store, *value),
        _ => pattern.children().iter().map(|child| pattern_magnitude(store, child)).fold(0.0, f64::max),
    }
}

fn formula_magnitude(store: &Store, formula: &Expr) -> f64 {
    match formula {
        Expr::Constant(value) => magnitude(store, *value),
        _ => formula.args().iter().map(|arg| formula_magnitude(store, arg)).fold(0.0, f64::max),
    }
}

/// Weights say nothing of how far keys go, however large they are.
fn edge_magnitude(store: &Store, label: &Label) -> f64 {
    match label {
        Label::Factor(_) => 0.0,
        Label::Observe(value, _) => formula_magnitude(store, value),
        Label::Sample(Expr::Apply(Op::Distribution(Family::Uniform | Family::Binomial), args), _) => {
            args.iter().map(|arg| formula_magnitude(store, arg)).fold(0.0, f64::max)
        }
        Label::Sample(Expr::Constant(table), _) => store.support_size(*table).ok().flatten().unwrap_or(0) as f64,
        Label::Sample(..) => 0.0,
        _ => label.formulas().map(|formula| formula_magnitude(store, formula)).fold(0.0, f64::max),
    }
}

impl Reach {
    pub(super) fn new(fgg: &Fgg, wiring: &Wiring<'_>, listing: &Listing, store: &Store) -> Reach {
        let recursion = Components::all(&fgg.call_graph());
        let reached = Components::reachable(
            &fgg.call_graph(),
            fgg.ids().map(|id| id.0).filter(|&id| recursion.is_on_cycle(id as usize)),
        );
        let mut reach = Reach { is_fenced: false, largest: 0.0, keys: 1.0, calls: 2.0 };
        for id in fgg.ids() {
            let is_unlisted = |var: Var| listing.of(var).is_none();
            reach.keys = reach.keys.max(wiring.ports(fgg, id).filter(|&var| is_unlisted(var)).count() as f64);
            for (index, rule) in fgg[id].rules.iter().enumerate() {
                let reads_key = |formula: &Expr| {
                    formula
                        .any(&|part| part.as_node().is_some_and(|node| is_unlisted(node.var(wiring.vars(id, index)))))
                };
                let compares = |part: &Expr| {
                    matches!(part, Expr::Apply(op, _) if op.is_predicate() || matches!(op, Op::Min | Op::Max))
                        && reads_key(part)
                };
                for edge in &rule.edges {
                    reach.calls += f64::from(edge.callee().is_some());
                    reach.largest = reach.largest.max(edge_magnitude(store, &edge.label));
                    let mut is_fence = edge.label.formulas().any(|formula| formula.any(&compares));
                    if let Label::Match(formula, arm) = &edge.label {
                        reach.largest = reach.largest.max(pattern_magnitude(store, arm.pattern()));
                        is_fence |= arm.patterns.len() > 1 && reads_key(formula);
                    }
                    reach.is_fenced |= is_fence && reached.of[id.index()] != u32::MAX;
                }
            }
        }
        reach
    }

    pub fn allowance(&self, store: &Store, globals: &[Value]) -> Allowance {
        if !self.is_fenced {
            let given = globals
                .iter()
                .filter(|&&value| value != Value::ABSENT)
                .map(|&value| magnitude(store, value))
                .sum::<f64>();
            let room = 20_000.0 + 64.0 * (self.calls + given.min(1e5));
            return Allowance { depth: 128.0 * self.calls, blocks: room, terms: 4.0 * room };
        }
        let given = globals.iter().filter(|&&value| value != Value::ABSENT).map(|&value| magnitude(store, value));
        let largest = given.fold(self.largest, f64::max) + 1.0;
        let blocks = (4.0 * self.calls * largest * largest).max(1e6) + 64.0 * self.calls;
        Allowance { depth: 2.0 * self.calls * (self.keys * largest + 32.0), blocks, terms: blocks * largest.max(8.0) }
    }
}
