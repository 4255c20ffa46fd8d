//! The types that guide the generator, with their literals and patterns.

use std::rc::Rc;

use super::Generator;
use super::tables::SYMBOLS;
use crate::language::{Pattern, Value};

/// There are few, so that they often shadow each other, and the input `n`.
const NAMES: [&str; 7] = ["a", "b", "c", "x", "y", "z", "n"];

#[derive(Clone, PartialEq)]
pub(super) enum Type {
    Unit,
    Bool,
    /// From 0 to below this.
    Int(usize),
    Symbol,
    /// A `tuple` or a `Node`.
    Product(&'static str, Vec<Type>),
    Sum(Rc<[Type; 2]>),
    List(Rc<Type>),
    /// It and a distribution are never compared or returned, so that their numbers have gradients.
    Probability,
    Distribution(Rc<Type>),
}

fn compound_name(op: &'static str) -> &'static str {
    if op == "tuple" { "" } else { op }
}

impl Generator {
    pub(super) fn state(&self) -> Type {
        Type::Int(self.states)
    }

    pub(super) fn data_type(&mut self, depth: usize) -> Type {
        match self.random.below(if depth == 0 { 9 } else { 14 }) {
            0 => Type::Unit,
            1 | 2 => Type::Bool,
            3 | 4 => Type::Int(self.random.pick(&[2, 3, 4])),
            5 | 6 => Type::Symbol,
            7 | 8 => self.state(),
            9..=11 => {
                let parts = (0..self.random.pick(&[2, 2, 2, 3])).map(|_| self.data_type(depth - 1)).collect();
                Type::Product(self.random.pick(&["tuple", "tuple", "tuple", "Node"]), parts)
            }
            12 => Type::Sum([self.data_type(depth - 1), self.data_type(depth - 1)].into()),
            _ => Type::List(self.data_type(0).into()),
        }
    }

    /// Often that of a variable, so that the variable gets used.
    pub(super) fn subject_type(&mut self) -> Type {
        match self.random.pick(&self.variables).1 {
            Type::Probability | Type::Distribution(_) => self.data_type(2),
            _ if self.random.percent(40) => self.data_type(2),
            known => known,
        }
    }

    pub(super) fn any_type(&mut self) -> Type {
        match self.random.below(12) {
            0 => Type::Probability,
            1 => Type::Distribution(self.data_type(0).into()),
            _ => self.subject_type(),
        }
    }

    pub(super) fn literal(&mut self, of: &Type) -> Value {
        match of {
            Type::Unit => Value::Unit,
            Type::Bool => Value::Bool(self.random.percent(60)),
            Type::Int(end) => Value::Int(self.random.below(*end) as i64),
            Type::Symbol => Value::symbol(self.random.pick(&SYMBOLS)),
            Type::Product(op, parts) => {
                Value::compound(compound_name(op), &parts.iter().map(|part| self.literal(part)).collect::<Vec<_>>())
            }
            Type::Sum(sides) => {
                let side = self.random.below(2);
                Value::compound(["inl", "inr"][side], &[self.literal(&sides[side])])
            }
            Type::List(item) => Value::List((0..self.random.below(3)).map(|_| self.literal(item)).collect()),
            Type::Probability => Value::number(self.random.pick(&[0.0, 0.1, 0.25, 0.3, 0.5, 0.5, 0.6, 0.75, 0.9, 1.0])),
            Type::Distribution(point) => {
                let entries = [(); 3].map(|()| (self.literal(point), self.random.pick(&[0.0, 0.125, 0.25, 0.5])));
                Value::map(entries.map(|(key, weight)| (key, Value::number(weight)))).expect("numbers add up")
            }
        }
    }

    /// Brings its names into scope. Those from `first` on belong to the same pattern, and are not used again.
    pub(super) fn pattern(&mut self, of: &Type, may_fail: bool, first: usize) -> Pattern {
        let takes_apart = self.random.percent(70);
        match of {
            Type::Product(op, parts) if takes_apart => Pattern::Compound(
                compound_name(op),
                parts.iter().map(|part| self.pattern(part, may_fail, first)).collect(),
            ),
            Type::Sum(sides) if may_fail => {
                let side = self.random.below(2);
                Pattern::Compound(["inl", "inr"][side], vec![self.pattern(&sides[side], may_fail, first)])
            }
            Type::List(item) if may_fail && takes_apart => match self.random.below(5) {
                length @ 0..=2 => Pattern::List((0..length).map(|_| self.pattern(item, may_fail, first)).collect()),
                _ => Pattern::Cons([self.pattern(item, may_fail, first), self.pattern(of, may_fail, first)].into()),
            },
            Type::Unit | Type::Bool | Type::Int(_) | Type::Symbol if may_fail && takes_apart => {
                Pattern::Literal(self.literal(of))
            }
            _ => {
                let name = self.random.pick(&NAMES);
                if self.random.percent(8) || self.variables[first..].iter().any(|(taken, _)| *taken == name) {
                    return Pattern::Any;
                }
                self.variables.push((name, of.clone()));
                Pattern::Name(name)
            }
        }
    }
}
