//! The grammar of patterns.

use foldhash::HashSet;

use super::ast::{Binder, VariableId};
use super::lexer::Class;
use super::parser::{MOST_NESTING, Parser};
use crate::report::Result;
use crate::value::{Op, Pattern, Tag};

/// Patterns are trees that are walked by recursion, so they may nest 250 deep.
const NESTING_COST: usize = MOST_NESTING / 250;

impl Parser<'_> {
    /// A pattern whose variables are declared, but not yet in scope.
    pub(super) fn binder(&mut self) -> Result<Binder> {
        let (start, first) = (self.peek().span, self.names.variables.len());
        let pattern = self.pattern()?;
        let variables: Vec<_> = (first..self.names.variables.len()).map(VariableId::new).collect();
        if variables.len() > 1 {
            self.refuse_repeats(&variables);
        }
        Ok(Binder { pattern, variables, span: self.since(start) })
    }

    pub(super) fn refuse_repeats<'v>(&mut self, variables: impl IntoIterator<Item = &'v VariableId>) {
        let mut seen = HashSet::default();
        for variable in variables {
            let token = self.names.variables[variable.index()];
            if !seen.insert(token.text) {
                let problem = self.source.diagnostic(token.span, format!("`{}` is bound twice here", token.text));
                self.problems.push(problem.help("use two names, and compare them with `=`"));
            }
        }
    }

    fn pattern(&mut self) -> Result<Pattern> {
        let head = self.simple_pattern()?;
        if !self.accept("::") {
            return Ok(head);
        }
        Ok(Pattern::Cons(Box::new([head, self.inner_pattern()?])))
    }

    fn inner_pattern(&mut self) -> Result<Pattern> {
        self.nested(NESTING_COST, Self::pattern)
    }

    fn simple_pattern(&mut self) -> Result<Pattern> {
        let token = self.peek();
        if let Some(value) = self.literal()? {
            if token.class != Class::Symbol || !self.accept("(") {
                return Ok(Pattern::Literal(self.store.canonical(value)));
            }
            if self.peek().is(")") {
                return Err(self.unexpected("a pattern"));
            }
            let arguments = self.separated(")", Self::inner_pattern)?;
            return Ok(Pattern::Node(Tag::Constructor, [vec![Pattern::Literal(value)], arguments].concat()));
        }
        if token.class != Class::Name && !["-", "(", "["].iter().any(|mark| token.is(mark)) {
            return Err(self.unexpected("a pattern"));
        }
        self.advance();
        Ok(match token.text {
            "_" => Pattern::Any,
            "inl" => Pattern::Node(Tag::Inl, vec![self.nested(NESTING_COST, Self::simple_pattern)?]),
            "inr" => Pattern::Node(Tag::Inr, vec![self.nested(NESTING_COST, Self::simple_pattern)?]),
            "[" => Pattern::list(self.separated("]", Self::inner_pattern)?),
            "(" => match self.separated(")", Self::inner_pattern)? {
                parts if parts.len() > 1 => Pattern::Node(Tag::Tuple, parts),
                mut parts => parts.pop().unwrap_or(Pattern::Literal(crate::value::Value::UNIT)),
            },
            "-" => {
                let number = if self.peek().class == Class::Number { self.literal()? } else { None };
                let negated = number.and_then(|number| Op::Negate.apply(self.store, &[number]).ok());
                Pattern::Literal(self.store.canonical(negated.ok_or_else(|| self.unexpected("a number"))?))
            }
            _ => {
                self.names.declare(token);
                Pattern::Bind
            }
        })
    }
}
