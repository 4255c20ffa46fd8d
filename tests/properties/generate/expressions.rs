//! Random expressions of a given type.

use super::tables::SYMBOLS;
use super::{Callee, Generator, Type, case, let_in, number, op, variable};
use crate::language::{Expr, Head, Pattern, Value};

impl Generator {
    pub(super) fn expr(&mut self, of: &Type, depth: usize) -> Expr {
        let is_data = !matches!(of, Type::Probability | Type::Distribution(_));
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(of) };
        if is_data && self.random.percent(self.risk) {
            return self.risky(of, depth);
        }
        match self.random.below(20) {
            0 | 1 => self.leaf(of),
            2 | 3 => self.block(of, &[], depth),
            4 | 5 => op("if", [self.expr(&Type::Bool, depth), self.branch(of, depth), self.expr(of, depth)]),
            6 | 7 => self.case(of, depth),
            8 => op(";", [self.effect(depth), self.expr(of, depth)]),
            9 => self.selection(of, depth),
            10..=12 if is_data => op("sample", [self.distribution(of, depth)]),
            13..=15 if !self.callees.is_empty() => {
                let fitting: Vec<Callee> = self.callees.iter().filter(|callee| callee.result == *of).cloned().collect();
                let callee = self.random.pick(if fitting.is_empty() { &self.callees } else { &fitting });
                if fitting.is_empty() { self.block(of, &[callee], depth) } else { self.call(&callee, depth) }
            }
            _ => self.built(of, depth),
        }
    }

    pub(super) fn leaf(&mut self, of: &Type) -> Expr {
        let is_visible = |at: usize| self.variables[at + 1..].iter().all(|later| later.0 != self.variables[at].0);
        let fits = |own: &Type| own == of || matches!((own, of), (Type::Int(own), Type::Int(end)) if own <= end);
        let places: Vec<usize> =
            (0..self.variables.len()).filter(|&at| fits(&self.variables[at].1) && is_visible(at)).collect();
        match of {
            _ if !places.is_empty() && self.random.percent(85) => {
                variable(self.variables[self.random.pick(&places).max(self.random.pick(&places))].0)
            }
            Type::Product(name, parts) => op(name, parts.iter().map(|part| self.leaf(part)).collect::<Vec<_>>()),
            Type::Probability if self.random.percent(30) => variable("q"),
            Type::Bool | Type::Int(_) | Type::Symbol if self.random.percent(50) => {
                op("sample", [self.distribution(of, 0)])
            }
            _ => Expr::literal(self.literal(of)),
        }
    }

    fn branch(&mut self, of: &Type, depth: usize) -> Expr {
        if self.random.percent(12) { op("fail", []) } else { self.expr(of, depth) }
    }

    pub(super) fn call(&mut self, callee: &Callee, depth: usize) -> Expr {
        let free: Vec<Expr> = callee.parameters.iter().map(|of| self.expr(of, depth.min(1))).collect();
        Expr { head: Head::Call(callee.index), parts: [callee.given.clone(), free].concat() }
    }

    /// A chain of `let`s that makes each of `calls`, in order, among other things.
    pub(super) fn block(&mut self, of: &Type, calls: &[Callee], depth: usize) -> Expr {
        let (bound, own, rest) = match calls {
            [last] if last.result == *of && self.random.percent(40) => return self.call(last, depth),
            [first, rest @ ..] if self.random.percent(60) => (self.call(first, depth), first.result.clone(), rest),
            _ if self.random.percent(25) => (self.effect(depth.min(2)), Type::Unit, calls),
            _ => {
                let own = self.any_type();
                (self.expr(&own, depth.min(2)), own, calls)
            }
        };
        let (outer, may_fail) = (self.variables.len(), self.random.percent(self.risk));
        let pattern = self.pattern(&own, may_fail, outer);
        let goes_on = !rest.is_empty() || self.random.percent(30);
        let body = if goes_on { self.block(of, rest, depth) } else { self.expr(of, depth) };
        self.variables.truncate(outer);
        let_in(pattern, bound, body)
    }

    fn case(&mut self, of: &Type, depth: usize) -> Expr {
        let (own, outer, count) = (self.subject_type(), self.variables.len(), 2 + self.random.below(2));
        let subject = self.expr(&own, depth);
        let arm = |index: usize| {
            let may_fail = index + 1 < count || self.random.percent(4 * self.risk);
            let arm = (self.pattern(&own, may_fail, outer), self.branch(of, depth));
            self.variables.truncate(outer);
            arm
        };
        case(subject, (0..count).map(arm))
    }

    /// Takes a part out of a pair, a map or a list.
    fn selection(&mut self, of: &Type, depth: usize) -> Expr {
        let other = self.data_type(0);
        match self.random.below(4) {
            0 => op("fst", [self.expr(&Type::Product("tuple", vec![of.clone(), other]), depth)]),
            1 => op("snd", [self.expr(&Type::Product("tuple", vec![other, of.clone()]), depth)]),
            2 => {
                let entries = SYMBOLS.map(|key| [Expr::literal(Value::symbol(key)), self.leaf(of)]);
                op("index", [op("map", entries.concat()), self.expr(&Type::Symbol, depth)])
            }
            _ => op("index", [op("list", [self.leaf(of), self.expr(of, depth)]), self.expr(&Type::Int(2), depth)]),
        }
    }

    /// Uses the operations that belong to the type.
    fn built(&mut self, of: &Type, depth: usize) -> Expr {
        match of {
            Type::Unit => self.effect(depth),
            Type::Bool => self.test(depth),
            Type::Int(end) => self.integer(*end, depth),
            Type::Symbol => op("observe", [self.expr(of, depth), self.distribution(of, depth)]),
            Type::Product(name, parts) => op(name, parts.iter().map(|part| self.expr(part, depth)).collect::<Vec<_>>()),
            Type::Sum(sides) => {
                let side = self.random.below(2);
                op(["inl", "inr"][side], [self.expr(&sides[side], depth)])
            }
            Type::List(item) if self.random.percent(50) => op("::", [self.expr(item, depth), self.expr(of, depth)]),
            Type::List(item) => op("list", [self.expr(item, depth), self.leaf(item)]),
            Type::Probability => self.probability(depth),
            Type::Distribution(point) => self.distribution(point, depth),
        }
    }

    pub(super) fn test(&mut self, depth: usize) -> Expr {
        let (operator, of) = match self.random.below(10) {
            0 | 1 => return op("flip", [self.expr(&Type::Probability, depth)]),
            2 => return op("not", [self.expr(&Type::Bool, depth)]),
            3 => {
                return op(
                    "has",
                    [op("index", [variable("sparse"), self.leaf(&self.state())]), self.leaf(&self.state())],
                );
            }
            4..=6 => (self.random.pick(&["and", "or"]), Type::Bool),
            7 => (self.random.pick(&["<", "<=", ">", ">="]), Type::Int(self.random.pick(&[4, self.states]))),
            _ => (self.random.pick(&["=", "!="]), self.subject_type()),
        };
        op(operator, [self.expr(&of, depth), self.expr(&of, depth)])
    }

    fn integer(&mut self, end: usize, depth: usize) -> Expr {
        let (own, wide) = (Type::Int(end), Type::Int(self.random.pick(&[end, 4, self.states])));
        let unbounded = match self.random.below(6) {
            0 => return op(self.random.pick(&["min", "max"]), [self.expr(&own, depth), self.leaf(&own)]),
            1 => return op("abs", [op("-", [self.expr(&own, depth), self.leaf(&own)])]),
            2 => op("length", [self.expr(&Type::List(Type::Symbol.into()), depth)]),
            3 => op("//", [op("-", [self.leaf(&wide), self.expr(&wide, depth)]), number(2.0)]),
            _ => op(self.random.pick(&["+", "+", "-", "*"]), [self.expr(&wide, depth), self.leaf(&wide)]),
        };
        op("%", [unbounded, number(end as f64)])
    }

    /// An error for some values or for all, at times behind a guard that no execution passes.
    fn risky(&mut self, of: &Type, depth: usize) -> Expr {
        let (list, small, empty) = (Type::List(of.clone().into()), Type::Int(3), Expr::literal(Value::List([].into())));
        let (other, broken) = (self.subject_type(), op("car", [empty]));
        let check = match self.random.below(13) {
            0 => return op("car", [self.expr(&list, depth)]),
            1 => return op("index", [self.expr(&list, depth), self.leaf(&small)]),
            2 => return self.expr(&other, depth),
            3 => op(self.random.pick(&["//", "%"]), [number(6.0), self.expr(&small, depth)]),
            4 => op("factor", [op("-", [self.expr(&small, depth), number(1.0)])]),
            5 => op(self.random.pick(&["cdr", "fst", "not", "condition", "length", "abs"]), [self.expr(&other, depth)]),
            6 => op("index", [op("index", [variable("sparse"), self.leaf(&self.state())]), self.leaf(&self.state())]),
            7 => op("if", [self.expr(&Type::Bool, depth), op(";", [op("factor", [number(0.0)]), broken]), number(0.0)]),
            8 => op("and", [op("flip", [self.expr(&Type::Probability, depth)]), broken]),
            9 => op("if", [self.test(depth), op(";", [broken, op("fail", [])]), number(0.0)]),
            // Each side takes every value, so only their correlation keeps the error away.
            _ => {
                let copy = op("%", [op("+", [variable("v"), number(3.0)]), number(3.0)]);
                let guarded = op("or", [op("=", [variable("v"), copy]), broken]);
                let_in(Pattern::Name("v"), op("sample", [self.distribution(&small, depth)]), guarded)
            }
        };
        op(";", [check, self.expr(of, depth)])
    }
}
