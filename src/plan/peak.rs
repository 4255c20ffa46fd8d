//! The most that one edge can weigh, whatever its inputs are.

use super::listing::{Lister, Listing};
use crate::fgg::{Arm, Edge, Expr, Label, NonterminalId, Row, Var};
use crate::number::Wide;
use crate::report::Span;
use crate::value::{Family, Op, Slot, Value};
use crate::weight::{Enclosure, Precision, Semiring};

pub(super) const PRECISION: Precision = Precision::bits(512);

/// One edge's part in a bound.
#[derive(Clone)]
pub(super) struct Part<S> {
    /// Its span and which copy of that it is; then its arm.
    pub place: ((Span, u64), u32),
    pub kind: Kind<S>,
}

#[derive(Clone)]
pub(super) enum Kind<S> {
    Call(NonterminalId),
    /// A test or a match, which excludes the other arms at its place.
    Selects,
    /// The most that it weighs; and for one arm of a draw, the most that all arms weigh together.
    Weighs(S, Option<S>),
    Neutral,
    Fails,
    GoesOnFromLoop,
}

pub(super) fn larger<S: Semiring>(a: S, b: S) -> S {
    if a.upper_exceeds(&b) { a } else { b }
}

/// A bound that is read off an operation and its arguments, where its values are not listed.
type ByForm<'a, B> = dyn Fn(&mut B, Op, &[Expr]) -> Option<Enclosure> + 'a;

pub(super) struct Bounder<'a> {
    pub lister: Lister<'a>,
    pub listing: &'a Listing,
}

impl Bounder<'_> {
    pub fn part(&mut self, edge: &Edge, vars: &[Var]) -> Part<Enclosure> {
        let kind = match &edge.label {
            Label::Call(callee, _) => Kind::Call(*callee),
            Label::Test(..) | Label::Match(..) => Kind::Selects,
            Label::Compute(_) | Label::Faults(_) => Kind::Neutral,
            Label::Fail => Kind::Fails,
            Label::Factor(formula) => Kind::Weighs(self.largest_number(formula, vars), None),
            Label::Observe(_, distribution) => Kind::Weighs(self.peak(distribution, vars), None),
            Label::Sample(distribution, arm) => Kind::Weighs(
                self.mass(distribution, arm.as_ref(), vars),
                arm.as_ref().map(|_| self.mass(distribution, None, vars)),
            ),
        };
        Part { place: ((edge.span, edge.copy), edge.branch), kind }
    }

    fn weight(&self, slot: Slot) -> Enclosure {
        let raised = self.lister.store.weight_to_explore(slot);
        match self.lister.store.weight(slot) < raised {
            true => Enclosure::between(raised, raised, PRECISION),
            false => Enclosure::of_slot(self.lister.store, slot, PRECISION),
        }
    }

    fn number(&self, source: Value) -> Enclosure {
        self.lister.store.factor(source).ok().flatten().map_or(Enclosure::zero(), |slot| self.weight(slot))
    }

    /// The largest that `measure` gives for a value of the formula; if those are not listed, what `by_form` says.
    fn largest(
        &mut self,
        formula: &Expr,
        vars: &[Var],
        measure: &dyn Fn(&mut Self, Value) -> Enclosure,
        by_form: &ByForm<'_, Self>,
    ) -> Enclosure {
        match (self.lister.possible(self.listing, formula, vars), formula) {
            (Some(values), _) => values.into_iter().map(|value| measure(self, value)).fold(Enclosure::zero(), larger),
            (None, Expr::Apply(Op::Choose, args)) => {
                larger(self.largest(&args[1], vars, measure, by_form), self.largest(&args[2], vars, measure, by_form))
            }
            (None, Expr::Apply(op, args)) => by_form(self, *op, args).unwrap_or(Enclosure::infinity()),
            _ => Enclosure::infinity(),
        }
    }

    fn largest_number(&mut self, formula: &Expr, vars: &[Var]) -> Enclosure {
        self.largest(formula, vars, &|this, value| this.number(value), &|this, op, args| {
            let sides = (op == Op::Min).then(|| [&args[0], &args[1]].map(|side| this.largest_number(side, vars)))?;
            sides.into_iter().reduce(|a, b| if a.upper_exceeds(&b) { b } else { a })
        })
    }

    /// The bounds on the weights of a table that is written out.
    fn written_weights(&mut self, op: Op, args: &[Expr], vars: &[Var]) -> Option<Enclosure> {
        let (skip, step) = [(Op::List, (0, 1)), (Op::Map, (1, 2))].into_iter().find(|entry| entry.0 == op)?.1;
        let weights = args.iter().skip(skip).step_by(step);
        Some(weights.fold(Enclosure::zero(), |sum, weight| sum.plus(&self.largest_number(weight, vars))))
    }

    fn mass(&mut self, distribution: &Expr, arm: Option<&Arm>, vars: &[Var]) -> Enclosure {
        let measure = |this: &mut Self, table: Value| {
            let store = &mut *this.lister.store;
            let Ok(size) = store.support_size(table) else { return Enclosure::zero() };
            let Some(size) = size.filter(|&size| store.family(table).is_none() || (arm.is_some() && size <= 64)) else {
                return Enclosure::one();
            };
            let mut slots = Vec::new();
            store.support(table, 0..size, &mut slots);
            slots.retain(|slot| arm.is_none_or(|arm| arm.takes(store, slot.point, &mut Row::new()) == Ok(true)));
            slots.into_iter().fold(Enclosure::zero(), |sum, slot| sum.plus(&this.weight(slot)))
        };
        self.largest(distribution, vars, &measure, &|this, op, args| match op {
            Op::Distribution(_) => Some(Enclosure::one()),
            _ => this.written_weights(op, args, vars),
        })
    }

    fn peak(&mut self, distribution: &Expr, vars: &[Var]) -> Enclosure {
        // 0.4 is just above 1 / √(2π).
        let bell = |this: &mut Self, deviation: Value| match this.lister.store.as_f64(deviation) {
            Some(positive) if positive > 0.0 => {
                let height = Wide::from(0.4) / this.lister.store.enclosure(deviation).0.max(Wide::ZERO);
                Enclosure::between(height, height, PRECISION)
            }
            _ => Enclosure::zero(),
        };
        let measure = |this: &mut Self, table: Value| {
            let store = &*this.lister.store;
            match store.family(table) {
                Some(Family::Normal) => bell(this, store.parts(table)[1]),
                Some(Family::Exponential) => this.number(store.parts(table)[0]),
                Some(_) => Enclosure::one(),
                None => store
                    .entries(table)
                    .into_iter()
                    .flatten()
                    .map(|(_, entry)| this.number(entry))
                    .fold(Enclosure::zero(), larger),
            }
        };
        self.largest(distribution, vars, &measure, &|this, op, args| match op {
            Op::Distribution(Family::Normal) => Some(this.largest(&args[1], vars, &bell, &|_, _, _| None)),
            Op::Distribution(Family::Exponential) => Some(this.largest_number(&args[0], vars)),
            Op::Distribution(_) => Some(Enclosure::one()),
            _ => this.written_weights(op, args, vars),
        })
    }
}
