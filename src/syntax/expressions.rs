//! The grammar of expressions.

use super::ast::{Binder, ExprId, Kind};
use super::lexer::Class;
use super::parser::Parser;
use crate::report::{Result, Span};
use crate::value::{Op, Pattern, Value};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Not,
    Comparison,
    Cons,
    Sum,
    Product,
    Prefix,
}

/// An infix operator's level, the level of its right operand, and its operation unless it is sugar.
fn infix(text: &str) -> Option<(Level, Level, Option<Op>)> {
    let comparison = |op| (Level::Comparison, Level::Cons, Some(op));
    let product = |op| (Level::Product, Level::Prefix, Some(op));
    Some(match text {
        "or" => (Level::Or, Level::And, None),
        "and" => (Level::And, Level::Not, None),
        "=" => comparison(Op::Equal),
        "!=" => comparison(Op::NotEqual),
        "<" => comparison(Op::Less),
        "<=" => comparison(Op::LessOrEqual),
        ">" => comparison(Op::Greater),
        ">=" => comparison(Op::GreaterOrEqual),
        "::" => (Level::Cons, Level::Cons, Some(Op::Cons)),
        "+" => (Level::Sum, Level::Product, Some(Op::Add)),
        "-" => (Level::Sum, Level::Product, Some(Op::Subtract)),
        "*" => product(Op::Multiply),
        "/" => product(Op::Divide),
        "//" => product(Op::FloorDivide),
        "%" => product(Op::Modulo),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<ExprId> {
        self.nested(1, |parser| parser.operators(Level::Or))
    }

    fn operand(&mut self, level: Level) -> Result<ExprId> {
        self.nested(1, |parser| parser.operators(level))
    }

    /// An expression whose operators bind at least as tightly as `least`.
    fn operators(&mut self, least: Level) -> Result<ExprId> {
        let start = self.peek().span;
        // `let`, `if`, `case` and `observe` have reached as far as they can, so nothing follows them here.
        if let Some(open_ended) = self.open_ended()? {
            return Ok(self.add(open_ended, self.since(start)));
        }
        let (mut left, mut most) = self.prefixed(least)?;
        while let Some((level, right_level, op)) = infix(self.peek().text).filter(|f| least <= f.0 && f.0 <= most) {
            self.advance();
            let right = self.operand(right_level)?;
            let span = self.since(start);
            let kind = match op {
                Some(op) => Kind::Builtin(op, vec![left, right]),
                None if level == Level::And => Kind::If(left, right, self.add(Kind::Literal(Value::FALSE), span)),
                None => Kind::If(left, self.add(Kind::Literal(Value::TRUE), span), right),
            };
            left = self.add(kind, span);
            most = if level == Level::Comparison { Level::Not } else { level };
        }
        Ok(left)
    }

    /// An operand with its prefix operators, and the tightest level that may follow it.
    fn prefixed(&mut self, least: Level) -> Result<(ExprId, Level)> {
        let start = self.peek().span;
        let (kind, level) = if least <= Level::Not && self.accept("not") {
            (Kind::Builtin(Op::Not, vec![self.operand(Level::Not)?]), Level::Not)
        } else if self.accept("-") {
            (Kind::Builtin(Op::Negate, vec![self.operand(Level::Prefix)?]), Level::Prefix)
        } else if self.accept("sample") {
            (Kind::Sample(self.operand(Level::Prefix)?), Level::Prefix)
        } else {
            let mut table = self.atom()?;
            while self.accept("[") {
                let key = self.expression()?;
                self.expect("]")?;
                table = self.add(Kind::Builtin(Op::Index, vec![table, key]), self.since(start));
            }
            return Ok((table, Level::Prefix));
        };
        Ok((self.add(kind, self.since(start)), level))
    }

    fn open_ended(&mut self) -> Result<Option<Kind>> {
        Ok(Some(if self.peek().is("let") {
            self.let_chain()?
        } else if self.accept("if") {
            let condition = self.expression()?;
            let yes = self.expect("then").and_then(|_| self.expression())?;
            Kind::If(condition, yes, self.expect("else").and_then(|_| self.expression())?)
        } else if self.accept("case") {
            self.case()?
        } else if self.accept("observe") {
            let value = self.expression()?;
            Kind::Observe(value, self.expect("<-").and_then(|_| self.expression())?)
        } else {
            return Ok(None);
        }))
    }

    fn let_chain(&mut self) -> Result<Kind> {
        let (scope, mut bindings) = (self.names.depth(), Vec::new());
        while self.accept("let") {
            let binder = self.binder()?;
            let value = self.expect("=").and_then(|_| self.expression())?;
            self.expect("in")?;
            self.names.enter(&binder);
            bindings.push((binder, value));
        }
        let body = self.expression()?;
        self.names.leave(scope);
        Ok(Kind::Let(bindings, body))
    }

    fn case(&mut self) -> Result<Kind> {
        let (scrutinee, mut arms) = (self.expression()?, Vec::new());
        self.expect("of")?;
        while self.accept("|") || arms.is_empty() {
            let (scope, binder) = (self.names.depth(), self.binder()?);
            self.expect("=>")?;
            self.names.enter(&binder);
            arms.push((binder, self.expression()?));
            self.names.leave(scope);
        }
        Ok(Kind::Case(scrutinee, arms))
    }

    fn atom(&mut self) -> Result<ExprId> {
        let token = self.peek();
        let kind = if let Some(value) = self.literal()? {
            if token.class == Class::Symbol && self.accept("(") {
                let name = self.add(Kind::Literal(value), token.span);
                if self.peek().is(")") {
                    return Err(self.unexpected("an expression"));
                }
                Kind::Builtin(Op::Constructor, [vec![name], self.separated(")", Self::expression)?].concat())
            } else {
                Kind::Literal(value)
            }
        } else if token.class == Class::Name {
            self.advance();
            if self.accept("(") {
                let arguments = self.separated(")", Self::expression)?;
                // A placeholder: the function may be defined further down.
                let call = self.add(Kind::Fail, self.since(token.span));
                self.names.calls.push((call, token, arguments));
                return Ok(call);
            }
            self.names.mention(token)
        } else if self.accept("fail") {
            Kind::Fail
        } else if self.accept("(") {
            return self.parenthesised(token.span);
        } else if self.accept("[") {
            Kind::Builtin(Op::List, self.separated("]", Self::expression)?)
        } else if self.accept("{") {
            let entry = |p: &mut Self| Ok([p.expression()?, p.expect(":").and_then(|_| p.expression())?]);
            Kind::Builtin(Op::Map, self.separated("}", entry)?.concat())
        } else {
            return Err(self.unexpected("an expression"));
        };
        Ok(self.add(kind, self.since(token.span)))
    }

    fn parenthesised(&mut self, open: Span) -> Result<ExprId> {
        if self.accept(")") {
            return Ok(self.add(Kind::Literal(Value::UNIT), self.since(open)));
        }
        let mut last = self.expression()?;
        if self.accept(",") {
            let parts = [vec![last], self.separated(")", Self::expression)?].concat();
            return Ok(if parts.len() == 1 {
                last
            } else {
                self.add(Kind::Builtin(Op::Tuple, parts), self.since(open))
            });
        }
        let mut steps = Vec::new();
        while self.accept(";") {
            let span = self.exprs[last.index()].span;
            steps.push((Binder { pattern: Pattern::Any, variables: Vec::new(), span }, last));
            last = self.expression()?;
        }
        self.expect(")")?;
        Ok(if steps.is_empty() { last } else { self.add(Kind::Let(steps, last), self.since(open)) })
    }
}
