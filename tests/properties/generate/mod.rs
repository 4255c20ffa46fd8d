//! Random programs. They follow types, so that most run to an end, and break them now and then, so that some do not.

mod expressions;
mod functions;
mod tables;
mod types;
mod weights;

pub use tables::{TABLES, words};

use crate::cases::Random;
use crate::language::{Expr, Head, Pattern, Program, Value};
use types::Type;

/// A way to call a function: the arguments that drive its recursion are given, and the others are free.
#[derive(Clone)]
struct Callee {
    index: usize,
    given: Vec<Expr>,
    parameters: Vec<Type>,
    result: Type,
}

struct Generator {
    random: Random,
    /// How many rows the tables have.
    states: usize,
    /// The chance, in percent, of an expression that may be an error.
    risk: usize,
    /// Later ones shadow earlier ones.
    variables: Vec<(&'static str, Type)>,
    callees: Vec<Callee>,
}

pub fn program(seed: u64) -> Program {
    let mut random = Random::new(seed);
    let (states, risk) = (random.pick(&[2, 3, 5, 17, 20, 33]), random.pick(&[0, 0, 2, 6]));
    let globals = tables::globals(&mut random, states);
    let variables = vec![("w", Type::List(Type::Symbol.into())), ("n", Type::Int(4))];
    let mut generator = Generator { random, states, risk, variables, callees: Vec::new() };
    let functions = generator.functions();
    let (result, last) = (generator.data_type(2), generator.callees.last().cloned());
    let main = generator.block(&result, last.as_slice(), 3);
    Program { globals, functions, main }
}

fn op(name: &'static str, parts: impl Into<Vec<Expr>>) -> Expr {
    Expr { head: Head::Op(name), parts: parts.into() }
}

fn variable(name: &'static str) -> Expr {
    Expr { head: Head::Variable(name), parts: Vec::new() }
}

fn number(double: f64) -> Expr {
    Expr::literal(Value::number(double))
}

fn let_in(pattern: Pattern, bound: Expr, body: Expr) -> Expr {
    Expr { head: Head::Let(pattern), parts: vec![bound, body] }
}

fn case(subject: Expr, arms: impl IntoIterator<Item = (Pattern, Expr)>) -> Expr {
    let (patterns, arms): (Vec<_>, Vec<_>) = arms.into_iter().unzip();
    Expr { head: Head::Case(patterns), parts: [subject].into_iter().chain(arms).collect() }
}
