//! What can be settled only once the whole program is read: calls, and what a `const` may use.

use foldhash::HashMap;

use super::ast::{ExprId, FunctionId, Kind};
use super::habits;
use super::lexer::Token;
use super::parser::Parser;
use crate::report::{Diagnostic, Span, counted, nearest};
use crate::value::{Family, Op, Value};

const SUGAR: [&str; 3] = ["flip", "factor", "condition"];

pub(crate) fn is_builtin_function(name: &str) -> bool {
    SUGAR.contains(&name) || Op::function(name).is_some()
}

impl<'a> Parser<'a> {
    pub(super) fn resolve_calls(&mut self) {
        let (source, mut defined) = (self.source, HashMap::<&str, FunctionId>::default());
        for (index, function) in self.functions.iter().enumerate() {
            let first = *defined.entry(source.slice(function.name)).or_insert(FunctionId::new(index));
            if first.index() != index {
                self.problems.push(self.defined_twice(function.name, self.functions[first.index()].name));
            }
        }
        for (call, name, arguments) in std::mem::take(&mut self.names.calls) {
            let span = self.exprs[call.index()].span;
            let resolved = match defined.get(name.text) {
                Some(&function) => {
                    let wanted = self.functions[function.index()].parameters.len();
                    self.check_arity(name, span, wanted, &arguments).map(|()| Kind::Call(function, arguments))
                }
                None => self.builtin_call(name, span, arguments),
            };
            self.exprs[call.index()].kind = resolved.unwrap_or_else(|problem| {
                self.problems.push(problem);
                Kind::Literal(Value::UNIT)
            });
        }
    }

    fn check_arity(&self, name: Token<'a>, call: Span, wanted: usize, given: &[ExprId]) -> Result<(), Diagnostic> {
        if given.len() == wanted {
            return Ok(());
        }
        let message = format!("`{}` takes {}, but is given {}", name.text, counted(wanted, "argument"), given.len());
        Err(self.source.diagnostic(call, message))
    }

    fn builtin_call(&mut self, name: Token<'a>, span: Span, arguments: Vec<ExprId>) -> Result<Kind, Diagnostic> {
        if let Some((op, arity)) = Op::function(name.text) {
            if matches!(op, Op::Inl | Op::Inr) && arguments.len() > 1 {
                return Ok(Kind::Builtin(op, vec![self.add(Kind::Builtin(Op::Tuple, arguments), span)]));
            }
            return self.check_arity(name, span, arity, &arguments).map(|()| Kind::Builtin(op, arguments));
        }
        if !SUGAR.contains(&name.text) {
            return Err(self.unknown_function(name));
        }
        self.check_arity(name, span, 1, &arguments)?;
        Ok(match name.text {
            "flip" => Kind::Sample(self.add(Kind::Builtin(Op::Distribution(Family::Bernoulli), arguments), span)),
            "factor" => Kind::Factor(arguments[0]),
            _ => Kind::If(arguments[0], self.add(Kind::Literal(Value::UNIT), span), self.add(Kind::Fail, span)),
        })
    }

    fn unknown_function(&self, name: Token<'a>) -> Diagnostic {
        let problem = self.source.diagnostic(name.span, format!("there is no function `{}`", name.text));
        if let Some(advice) = habits::for_foreign_word(name.text) {
            return problem.help(advice);
        }
        if self.names.variables.iter().any(|variable| variable.text == name.text) {
            return problem.help(format!("a variable cannot be called; to look a key up, write `{}[…]`", name.text));
        }
        let own = self.functions.iter().map(|function| self.source.slice(function.name));
        problem.suggest(nearest(name.text, own.chain(Op::function_names()).chain(SUGAR)))
    }

    /// Checks that an expression has one value, which needs only data and the `const`s defined before `place`.
    pub(super) fn check_constant(&mut self, definition: ExprId, place: Span) {
        let mut pending = vec![definition];
        while let Some(id) = pending.pop() {
            let expr = &self.exprs[id.index()];
            let message = match &expr.kind {
                Kind::Sample(_) | Kind::Observe(..) | Kind::Factor(_) | Kind::Fail => "sample or weigh",
                Kind::Call(..) => "call a `fun`",
                Kind::Global(id) => match &self.names.globals[id.index()] {
                    global if global.definition.is_some() && global.name >= place => "use itself or a later `const`",
                    _ => continue,
                },
                other => {
                    pending.extend(other.children());
                    continue;
                }
            };
            let problem = self.source.diagnostic(expr.span, format!("a `const` cannot {message}"));
            self.problems.push(problem.help("a `const` is evaluated once, before inference; use `let` for the rest"));
        }
    }
}
