//! Random probabilities, distributions, and expressions that weigh an execution.

use super::{Generator, Type, number, op, variable};
use crate::language::Expr;

impl Generator {
    pub(super) fn probability(&mut self, depth: usize) -> Expr {
        match self.random.below(4) {
            0 => op("-", [number(1.0), self.expr(&Type::Probability, depth)]),
            1 => op("*", [self.expr(&Type::Probability, depth), self.leaf(&Type::Probability)]),
            2 => op("/", [self.expr(&Type::Int(4), depth), number(3.0)]),
            _ => op("pow", [variable("q"), self.leaf(&Type::Int(3))]),
        }
    }

    fn weight(&mut self, depth: usize) -> Expr {
        match self.random.below(12) {
            0 => number(self.random.pick(&[1.5, 2.0, 3.0])),
            1 => op("+", [self.expr(&Type::Probability, depth), self.leaf(&Type::Probability)]),
            2 => op("index", [op("index", [variable("dense"), self.leaf(&self.state())]), self.leaf(&self.state())]),
            3 => op(self.random.pick(&["exp", "sqrt", "log"]), [op("+", [variable("q"), number(1.0)])]),
            _ => self.expr(&Type::Probability, depth),
        }
    }

    pub(super) fn row(&mut self, table: &'static str, depth: usize) -> Expr {
        op("index", [variable(table), self.expr(&self.state(), depth)])
    }

    pub(super) fn distribution(&mut self, point: &Type, depth: usize) -> Expr {
        let (own, is_special) = (Type::Distribution(point.clone().into()), self.random.percent(75));
        match *point {
            _ if self.variables.iter().any(|(_, of)| *of == own) && self.random.percent(70) => self.leaf(&own),
            Type::Int(end) if end == self.states && self.random.percent(90) => match self.random.below(5) {
                0 | 1 => variable("prior"),
                2 => self.row("dense", depth),
                _ => self.row("sparse", depth),
            },
            Type::Int(end) if is_special && end <= 5 => match self.random.below(3) {
                0 => op("uniform", [self.expr(&Type::Int(2), depth), number(end as f64 - 1.0)]),
                1 => op("binomial", [number(end as f64 - 1.0), self.expr(&Type::Probability, depth)]),
                _ => op("list", (0..end).map(|_| self.weight(0)).collect::<Vec<_>>()),
            },
            Type::Bool if is_special => op("bernoulli", [self.expr(&Type::Probability, depth)]),
            Type::Symbol if is_special => self.row("emit", depth),
            _ if depth == 0 || self.random.percent(40) => Expr::literal(self.literal(&own)),
            _ => op("map", [self.expr(point, depth - 1), self.weight(0), self.leaf(point), self.weight(depth - 1)]),
        }
    }

    /// Its result is `unit`.
    pub(super) fn effect(&mut self, depth: usize) -> Expr {
        let small = Type::Int(4);
        let observed = match self.random.below(8) {
            0 | 1 => return op("factor", [self.weight(depth)]),
            2 | 3 => return op("condition", [self.test(depth)]),
            4 => {
                let distribution = match self.random.pick(&["normal", "exponential", "poisson", "geometric"]) {
                    "normal" => op("normal", [self.leaf(&Type::Probability), op("+", [variable("q"), number(0.5)])]),
                    family => op(family, [variable("q")]),
                };
                [self.expr(&small, depth), distribution]
            }
            _ => {
                let point = self.random.pick(&[Type::Bool, Type::Symbol, small, self.state()]);
                [self.expr(&point, depth), self.distribution(&point, depth)]
            }
        };
        op(";", [op("observe", observed), Expr::literal(self.literal(&Type::Unit))])
    }
}
