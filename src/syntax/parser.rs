//! The parser's state, and the grammar of definitions.

use super::ast::{Expr, ExprId, Function, Kind};
use super::habits;
use super::lexer::{Class, Token, tokens};
use super::names::Names;
use crate::report::{Diagnostic, Error, ErrorKind, Result, Source, Span};
use crate::stack::deeper;
use crate::value::{Store, Value};

/// How deeply expressions may nest. Chains of `let`s, of `;` and of left-leaning operators are not nesting.
pub(super) const MOST_NESTING: usize = 10_000;

pub(super) struct Parser<'a> {
    pub source: &'a Source,
    pub store: &'a mut Store,
    tokens: Vec<Token<'a>>,
    at: usize,
    depth: usize,
    pub exprs: Vec<Expr>,
    pub functions: Vec<Function>,
    pub names: Names<'a>,
    /// Mistakes after which parsing could go on.
    pub problems: Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Source, store: &'a mut Store) -> Self {
        let (exprs, functions, names, problems) = Default::default();
        Self { source, store, tokens: tokens(&source.text), at: 0, depth: 0, exprs, functions, names, problems }
    }

    /// Parses the definitions and returns the final expression. After a mistake it goes on at the next definition.
    pub fn program(&mut self) -> Result<ExprId> {
        let mut failures = Vec::new();
        loop {
            let start = self.at;
            let step = match self.peek().text {
                "fun" => self.function().map(|()| None),
                "const" => self.constant().map(|()| None),
                _ => self.last_expression().map(Some),
            };
            match step {
                Ok(Some(main)) => return Error::unless_empty(failures).map(|()| main),
                Ok(None) => {}
                Err(error) if error.kind() != ErrorKind::Model => return Err(error),
                Err(error) => {
                    failures.extend_from_slice(error.diagnostics());
                    self.names.leave(0);
                    let starts_definition = |&at: &usize| self.tokens[at].is("fun") || self.tokens[at].is("const");
                    match (self.at.max(start + 1)..self.tokens.len()).find(starts_definition) {
                        Some(next) if failures.len() < 20 => self.at = next,
                        _ => return Error::unless_empty(failures).map(|()| ExprId(0)),
                    }
                }
            }
        }
    }

    fn function(&mut self) -> Result<()> {
        self.advance();
        let name = self.name()?;
        self.expect("(")?;
        let scope = self.names.depth();
        let parameters = self.separated(")", Self::binder)?;
        self.refuse_repeats(parameters.iter().flat_map(|binder| &binder.variables));
        parameters.iter().for_each(|binder| self.names.enter(binder));
        self.expect("=")?;
        let body = self.expression()?;
        self.names.leave(scope);
        self.functions.push(Function { name: name.span, parameters, body });
        self.expect(";").map(drop)
    }

    fn constant(&mut self) -> Result<()> {
        self.advance();
        let name = self.name()?;
        self.expect("=")?;
        let definition = self.expression()?;
        if let Err(first) = self.names.define_constant(name, definition) {
            self.problems.push(self.defined_twice(name.span, first));
        }
        self.expect(";").map(drop)
    }

    pub fn last_expression(&mut self) -> Result<ExprId> {
        let main = self.expression()?;
        self.accept(";");
        if self.peek().class == Class::End { Ok(main) } else { Err(self.unexpected("the end of the program")) }
    }

    pub fn defined_twice(&self, name: Span, first: Span) -> Diagnostic {
        self.source
            .diagnostic(name, format!("`{}` is defined twice", self.source.slice(name)))
            .note(format!("the first definition is on line {}", self.source.position(first).line))
    }

    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.at]
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.class != Class::End);
        token
    }

    /// From `start` to the end of the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    pub fn accept(&mut self, fixed: &str) -> bool {
        let found = self.peek().is(fixed);
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, fixed: &str) -> Result<Token<'a>> {
        if self.peek().is(fixed) { Ok(self.advance()) } else { Err(self.unexpected(&format!("`{fixed}`"))) }
    }

    fn name(&mut self) -> Result<Token<'a>> {
        match self.peek().class {
            Class::Name => Ok(self.advance()),
            Class::Symbol => Err(self.unexpected("a name").amend(|d| d.help("a name starts with a lower-case letter"))),
            _ => Err(self.unexpected("a name")),
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Error {
        let found = self.peek();
        let message = match found.class {
            Class::OpenString => return self.source.diagnostic(found.span, "this string has no closing `\"`").into(),
            Class::End if self.at == 0 => "the program is empty".to_owned(),
            Class::End => format!("expected {wanted}, but the program ends here"),
            _ => format!("expected {wanted}, but found `{}`", found.text.chars().take(40).collect::<String>()),
        };
        let diagnostic = self.source.diagnostic(found.span, message);
        match habits::advice(&self.tokens[..self.at], found, wanted) {
            Some(advice) => diagnostic.help(advice).into(),
            None => diagnostic.into(),
        }
    }

    /// Items with commas between them, and perhaps one after, up to and including `close`.
    pub fn separated<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.accept(close) {
            items.push(item(self)?);
            if !self.accept(",") && !self.peek().is(close) {
                return Err(self.unexpected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    /// Parses one level further in, which counts as `cost` levels.
    pub fn nested<T>(&mut self, cost: usize, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth + cost > MOST_NESTING {
            let message = format!("this is nested more than {} levels deep, which is the limit", MOST_NESTING / cost);
            let advice = "name the inner parts with `let`, or give long values as data";
            return Err(Error::limit(self.source.diagnostic(self.peek().span, message).help(advice)));
        }
        self.depth += cost;
        let result = deeper(|| inner(self));
        self.depth -= cost;
        result
    }

    pub fn add(&mut self, kind: Kind, span: Span) -> ExprId {
        self.exprs.push(Expr { kind, span });
        ExprId::new(self.exprs.len() - 1)
    }

    /// Takes the next token if it is a value by itself.
    pub fn literal(&mut self) -> Result<Option<Value>> {
        let token = self.peek();
        let problem = |message: &str| self.source.diagnostic(token.span, message);
        let value = match (token.class, token.text) {
            (Class::Fixed, "true") => Value::TRUE,
            (Class::Fixed, "false") => Value::FALSE,
            (Class::Fixed, "unit") => Value::UNIT,
            (Class::Fixed, "nil") => Value::NIL,
            (Class::Symbol, text) => self.store.string(text),
            (Class::Number, text) => self.store.decimal(text).ok_or_else(|| problem("this number is out of range"))?,
            (Class::String, text) => {
                let advice = r#"the escapes are JSON's: \", \\, \n, \t, \u00e9"#;
                let bad = |_| problem("this string has a bad escape or a control character").help(advice);
                self.store.string(&serde_json::from_str::<String>(text).map_err(bad)?)
            }
            _ => return Ok(None),
        };
        self.advance();
        Ok(Some(value))
    }
}
