//! Text to a syntax tree, with names resolved and sugar removed.

pub(crate) mod ast;
mod decisions;
mod expressions;
mod habits;
mod lexer;
pub(crate) mod lint;
mod names;
mod parser;
mod patterns;
mod resolve;

use ast::{ExprId, Program};
use parser::Parser;
pub(crate) use resolve::is_builtin_function;

use crate::report::{Error, Result, Source, Span};
use crate::value::Store;

pub(crate) fn parse(source: &Source, store: &mut Store) -> Result<Program> {
    let mut parser = Parser::new(source, store);
    let main = parser.program()?;
    parser.resolve_calls();
    let constants: Vec<_> = parser.names.globals.iter().filter_map(|g| Some((g.definition?, g.name))).collect();
    constants.into_iter().for_each(|(definition, name)| parser.check_constant(definition, name));
    parser.chain_long_decisions();
    finish(parser, main)
}

/// Parses one expression that may do only what a `const` may.
pub(crate) fn parse_constant(source: &Source, store: &mut Store) -> Result<Program> {
    let mut parser = Parser::new(source, store);
    let main = parser.last_expression()?;
    parser.resolve_calls();
    parser.check_constant(main, Span::default());
    finish(parser, main)
}

fn finish(mut parser: Parser<'_>, main: ExprId) -> Result<Program> {
    parser.problems.sort_by_key(|problem| problem.position().map(|at| (at.line, at.column)));
    parser.problems.dedup();
    Error::unless_empty(parser.problems)?;
    let variables = parser.names.variables.iter().map(|token| token.span).collect();
    Ok(Program { exprs: parser.exprs, variables, functions: parser.functions, globals: parser.names.globals, main })
}
