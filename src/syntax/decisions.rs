//! Rewrites a long `if … else if …` over many variables so that it looks at one condition at a time.
//!
//! As written, its first `else` depends on the variables of all the later conditions together, and needs a table over
//! them all. Instead the number of the first true condition is carried along a chain, and a `case` on it comes last.

use foldhash::HashSet;

use super::ast::{Binder, ExprId, Kind, VariableId};
use super::parser::Parser;
use crate::report::Span;
use crate::value::{Op, Pattern};

/// A list whose conditions mention fewer variables than this is left as it is.
const MANY_VARIABLES: usize = 12;

impl Parser<'_> {
    pub(super) fn chain_long_decisions(&mut self) {
        let mut is_inner = vec![false; self.exprs.len()];
        // An `if` comes after its parts, so the head of a list is met first.
        for head in (0..self.exprs.len()).rev().map(ExprId::new) {
            let (mut arms, mut rest) = (Vec::new(), head);
            while let (Kind::If(condition, yes, no), false) = (&self.exprs[rest.index()].kind, is_inner[head.index()]) {
                arms.push((rest, *condition, *yes));
                rest = *no;
            }
            arms.iter().skip(1).for_each(|(id, ..)| is_inner[id.index()] = true);
            if arms.len() >= 3 && self.mention_many_variables(arms[1..].iter().map(|arm| arm.1).collect()) {
                self.exprs[head.index()].kind = self.chained(&arms, rest);
            }
        }
    }

    fn mention_many_variables(&self, mut pending: Vec<ExprId>) -> bool {
        let mut variables = HashSet::default();
        while let Some(id) = pending.pop().filter(|_| variables.len() < MANY_VARIABLES) {
            match &self.exprs[id.index()].kind {
                Kind::Variable(variable) => _ = variables.insert(*variable),
                other => pending.extend(other.children()),
            }
        }
        variables.len() >= MANY_VARIABLES
    }

    fn number(&mut self, number: usize, span: Span) -> ExprId {
        let value = self.store.int(number as i64);
        self.add(Kind::Literal(value), span)
    }

    /// `arms` has each `if` with its condition and its `then`. Zero stands for "none so far".
    fn chained(&mut self, arms: &[(ExprId, ExprId, ExprId)], otherwise: ExprId) -> Kind {
        let (mut steps, mut cases, mut chosen) = (Vec::new(), Vec::new(), None);
        for (&(whole, condition, yes), number) in arms.iter().zip(1..) {
            let span = self.exprs[whole.index()].span;
            let (own, none) = (self.number(number, span), self.number(0, span));
            let mut step = self.add(Kind::If(condition, own, none), span);
            if let Some(earlier) = chosen {
                let earlier = self.add(Kind::Variable(earlier), span);
                let is_open = self.add(Kind::Builtin(Op::Equal, vec![earlier, none]), span);
                step = self.add(Kind::If(is_open, step, earlier), span);
            }
            let variable = *chosen.insert(VariableId::new(self.names.variables.len()));
            self.names.declare_unnamed();
            steps.push((Binder { pattern: Pattern::Bind, variables: vec![variable], span }, step));
            cases.push((
                Binder { pattern: Pattern::Literal(self.store.int(number as i64)), variables: Vec::new(), span },
                yes,
            ));
        }
        let span = self.exprs[arms[0].0.index()].span;
        cases.push((Binder { pattern: Pattern::Any, variables: Vec::new(), span }, otherwise));
        let chosen = self.add(Kind::Variable(chosen.expect("there are arms")), span);
        Kind::Let(steps, self.add(Kind::Case(chosen, cases), span))
    }
}
