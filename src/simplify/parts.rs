//! Splits a factor over a product, or over a value that is built, into one for each part.
//!
//! `factor(trans[s][t] * emit[t][word])` is then not tabulated over all three at once, and in `words = [a]` the word
//! is looked up among the values of `a`, where each of those would be tried.

use std::sync::Arc;

use super::{each_rule, lookups};
use crate::fgg::{Arm, Edge, Expr, Fgg, Label, NodeId, Rule};
use crate::value::{Op, Pattern, Store, Tag, Value};

const MOST_ENTRIES: usize = 1 << 24;
/// A product below this is no error, be it of integers or of doubles.
const GREATEST_PRODUCT: f64 = 1e18;

pub(super) fn split_factors(fgg: &mut Fgg, store: &Store) -> bool {
    each_rule(fgg, |rule| {
        let (uses, mut changed) = (rule.use_counts(), false);
        for edge in std::mem::take(&mut rule.edges) {
            let mut splitter = Splitter { rule, store, uses: &uses, used_up: Vec::new(), pieces: Vec::new() };
            if splitter.split(&edge.label).is_none() {
                rule.edges.push(edge);
                continue;
            }
            let Splitter { mut used_up, pieces, .. } = splitter;
            used_up.sort_unstable();
            used_up.into_iter().rev().for_each(|at| _ = rule.edges.remove(at));
            rule.edges.extend(pieces.into_iter().map(|(label, outputs)| Edge {
                label,
                outputs: outputs.into(),
                ..edge.clone()
            }));
            changed = true;
        }
        changed
    })
}

struct Splitter<'a> {
    /// With the edges before the one that is being split.
    rule: &'a mut Rule,
    store: &'a Store,
    uses: &'a [u32],
    /// Those among them whose formulas have gone into the pieces.
    used_up: Vec<usize>,
    pieces: Vec<(Label, Vec<NodeId>)>,
}

impl Splitter<'_> {
    fn split(&mut self, label: &Label) -> Option<()> {
        match label {
            Label::Factor(product) => self.split_product(product),
            Label::Test(Expr::Apply(Op::Equal, sides), true) => {
                self.split_equality(&sides[0], &sides[1]).or_else(|| self.split_equality(&sides[1], &sides[0]))
            }
            Label::Observe(value, Expr::Apply(Op::Map, entry)) => {
                let [key, Expr::Constant(Value::ONE)] = &entry[..] else { return None };
                self.pieces
                    .push((Label::Test(Expr::Apply(Op::Equal, vec![key.clone(), value.clone()]), true), Vec::new()));
                Some(())
            }
            _ => None,
        }
    }

    /// The formula of a node that has just been computed and is read nowhere else, and its place; or else this formula.
    fn resolved(&self, formula: &Expr) -> (Expr, Option<usize>) {
        let only_read = formula.as_node().filter(|node| self.uses.get(node.index()) == Some(&1));
        let latest = self.rule.edges.iter().enumerate().rev().map_while(|(at, edge)| match &edge.label {
            Label::Compute(formula) => Some((edge.outputs[0], formula, at)),
            _ => None,
        });
        let found = only_read.and_then(|node| latest.take(64).find(|own| own.0 == node));
        found.map_or((formula.clone(), None), |(_, own, at)| (own.clone(), Some(at)))
    }

    /// Has a formula evaluated for its errors alone.
    fn check(&mut self, formula: Expr) {
        self.pieces.push((Label::Compute(formula), vec![self.rule.add_node(None)]));
    }

    /// Only for entries of tables of weights.
    fn split_product(&mut self, product: &Expr) -> Option<()> {
        let (mut pending, mut parts) = (vec![product.clone()], Vec::new());
        while let Some((formula, at)) = pending.pop().map(|formula| self.resolved(&formula)) {
            self.used_up.extend(at);
            match formula {
                Expr::Apply(Op::Multiply, sides) => pending.extend(sides.into_iter().rev()),
                part => parts.push(part),
            }
        }
        (parts.len() > 1).then_some(())?;
        let (mut positive, mut others, mut greatest) = (Vec::new(), Vec::new(), 1.0);
        for part in parts {
            let (mut has_zero, mut most) = (false, 1f64);
            for entry in lookups(&part, self.store, MOST_ENTRIES)? {
                let weight = self.store.as_f64(entry).filter(|_| self.store.factor(entry).is_ok())?;
                (has_zero, most) = (has_zero || weight == 0.0, most.max(weight));
            }
            greatest *= most;
            if has_zero { &mut others } else { &mut positive }.push(part);
        }
        (greatest < GREATEST_PRODUCT).then_some(())?;
        // A zero must not hide that a later entry is missing.
        others.iter().skip(1).for_each(|part| self.check(part.clone()));
        self.pieces.extend(positive.into_iter().chain(others).map(|part| (Label::Factor(part), Vec::new())));
        Some(())
    }

    fn split_equality(&mut self, whole: &Expr, built: &Expr) -> Option<()> {
        let (Expr::Apply(op, args), at) = self.resolved(built) else { return None };
        let (name, parts) = args.split_at(usize::from(op == Op::Constructor));
        (parts.iter().all(Expr::is_atom) && whole.is_atom()).then_some(())?;
        let binds = || vec![Pattern::Bind; parts.len()];
        let pattern = match (op, name) {
            (Op::List, _) if !parts.is_empty() => Pattern::List(binds()),
            (Op::Cons, _) => Pattern::Cons(Box::new([Pattern::Bind, Pattern::Bind])),
            (Op::Tuple, _) if !matches!(whole, Expr::Node(_)) => Pattern::Node(Tag::Tuple, binds()),
            (Op::Inl, _) => Pattern::Node(Tag::Inl, binds()),
            (Op::Inr, _) => Pattern::Node(Tag::Inr, binds()),
            (Op::Constructor, &[Expr::Constant(name)]) => {
                Pattern::Node(Tag::Constructor, [vec![Pattern::Literal(name)], binds()].concat())
            }
            _ => return None,
        };
        if op == Op::Cons {
            self.check(Expr::Apply(Op::Cons, vec![Expr::Constant(Value::UNIT), parts[1].clone()]));
        }
        let (found, arm): (Vec<NodeId>, _) = (
            parts.iter().map(|_| self.rule.add_node(None)).collect(),
            Arm { patterns: Arc::from([pattern, Pattern::Any]), index: 0 },
        );
        self.used_up.extend(at);
        self.pieces.push((Label::Match(whole.clone(), arm), found.clone()));
        for (node, part) in found.into_iter().zip(parts) {
            self.pieces
                .push((Label::Test(Expr::Apply(Op::Equal, vec![Expr::Node(node), part.clone()]), true), Vec::new()));
        }
        Some(())
    }
}
