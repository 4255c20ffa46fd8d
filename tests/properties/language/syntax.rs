//! Programs as trees, and their text.

use std::collections::BTreeSet;
use std::fmt;

use sumprod::{Data, Model};

use super::Value;
use super::value::commas;

#[derive(Clone)]
pub enum Pattern {
    Any,
    Name(&'static str),
    Literal(Value),
    /// Named as in [`Value::Compound`].
    Compound(&'static str, Vec<Pattern>),
    List(Vec<Pattern>),
    Cons(Box<[Pattern; 2]>),
}

#[derive(Clone)]
pub enum Head {
    Literal(Value),
    Variable(&'static str),
    /// An operator, keyword, built-in function or constructor; or `tuple`, `list`, `map` or `index`.
    Op(&'static str),
    Call(usize),
    /// Its parts are the bound expression and the body.
    Let(Pattern),
    /// Its parts are the subject and then each arm.
    Case(Vec<Pattern>),
}

#[derive(Clone)]
pub struct Expr {
    pub head: Head,
    pub parts: Vec<Expr>,
}

#[derive(Clone)]
pub struct Function {
    pub parameters: Vec<Pattern>,
    pub body: Expr,
    /// The kind of recursion that it was built to have, which counts as covered once it calls itself.
    pub scheme: &'static str,
}

#[derive(Clone)]
pub struct Global {
    pub name: &'static str,
    pub value: Value,
    /// Otherwise it is a `const`.
    pub is_input: bool,
}

#[derive(Clone)]
pub struct Program {
    pub globals: Vec<Global>,
    pub functions: Vec<Function>,
    pub main: Expr,
}

impl Pattern {
    pub fn parts(&self) -> &[Pattern] {
        match self {
            Pattern::Compound(_, parts) | Pattern::List(parts) => parts,
            Pattern::Cons(parts) => &parts[..],
            _ => &[],
        }
    }

    fn binds(&self, name: &str) -> bool {
        matches!(self, Pattern::Name(own) if *own == name) || self.parts().iter().any(|part| part.binds(name))
    }
}

impl Expr {
    pub fn literal(value: Value) -> Expr {
        Expr { head: Head::Literal(value), parts: Vec::new() }
    }

    pub fn any(&self, holds: &mut impl FnMut(&Expr) -> bool) -> bool {
        holds(self) || self.parts.iter().any(|part| part.any(holds))
    }

    /// Each use of a variable that is not bound within.
    pub fn free_variables(&self) -> Vec<&'static str> {
        let pattern_over = |part: usize| match &self.head {
            Head::Let(pattern) if part == 1 => pattern,
            Head::Case(patterns) if part > 0 => &patterns[part - 1],
            _ => &Pattern::Any,
        };
        let free_in = |(at, part): (usize, &Expr)| {
            part.free_variables().into_iter().filter(move |name| !pattern_over(at).binds(name))
        };
        match self.head {
            Head::Variable(name) => vec![name],
            _ => self.parts.iter().enumerate().flat_map(free_in).collect(),
        }
    }
}

impl Program {
    pub fn reached_functions(&self) -> BTreeSet<usize> {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![&self.main]);
        while let Some(expr) = pending.pop() {
            pending.extend(&expr.parts);
            if let Head::Call(index) = expr.head
                && reached.insert(index)
            {
                pending.push(&self.functions[index].body);
            }
        }
        reached
    }

    fn free_variables(&self) -> BTreeSet<&'static str> {
        let free_in = |index: usize| {
            let Function { parameters, body, .. } = &self.functions[index];
            body.free_variables().into_iter().filter(|name| !parameters.iter().any(|pattern| pattern.binds(name)))
        };
        self.reached_functions().into_iter().flat_map(free_in).chain(self.main.free_variables()).collect()
    }

    pub fn is_closed(&self) -> bool {
        self.free_variables().len() == self.used_globals().count()
    }

    pub fn used_globals(&self) -> impl Iterator<Item = &Global> {
        let used = self.free_variables();
        self.globals.iter().filter(move |global| used.contains(global.name))
    }

    pub fn global(&mut self, name: &str) -> &mut Value {
        &mut self.globals.iter_mut().find(|global| global.name == name).expect("it is a global").value
    }

    /// The inputs whose names are `wanted`.
    pub fn data(&self, wanted: impl Fn(&str) -> bool) -> Data {
        let inputs = self.used_globals().filter(|global| global.is_input && wanted(global.name));
        inputs.fold(Data::new(), |data, input| data.expression(input.name, &input.value.to_string()))
    }

    /// The model, with all its inputs bound.
    pub fn model(&self) -> sumprod::Result<Model> {
        Model::new(&self.to_string())?.bind(&self.data(|_| true))
    }

    pub fn with_inputs_shown(&self) -> String {
        let inputs = self.used_globals().filter(|global| global.is_input);
        inputs.map(|input| format!("# --set '{}={}'\n", input.name, input.value)).chain([self.to_string()]).collect()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Any => f.write_str("_"),
            Pattern::Name(name) => f.write_str(name),
            Pattern::Literal(value) => write!(f, "{value}"),
            Pattern::Compound(name, parts) => write!(f, "{name}({})", commas(parts)),
            Pattern::List(items) => write!(f, "[{}]", commas(items)),
            Pattern::Cons(parts) => write!(f, "({} :: {})", parts[0], parts[1]),
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.head, &self.parts[..]) {
            (Head::Literal(value), _) => write!(f, "{value}"),
            (Head::Variable(name) | Head::Op(name @ "fail"), _) => f.write_str(name),
            (Head::Call(index), args) => write!(f, "f{index}({})", commas(args)),
            (Head::Let(pattern), parts) => write!(f, "(let {pattern} = {} in {})", parts[0], parts[1]),
            (Head::Case(patterns), parts) => {
                write!(f, "(case {} of", parts[0])?;
                patterns.iter().zip(&parts[1..]).try_for_each(|(pattern, arm)| write!(f, " | {pattern} => {arm}"))?;
                f.write_str(")")
            }
            (Head::Op("if"), [test, yes, no]) => write!(f, "(if {test} then {yes} else {no})"),
            (Head::Op("observe"), [point, distribution]) => write!(f, "(observe {point} <- {distribution})"),
            (Head::Op("index"), [table, key]) => write!(f, "{table}[{key}]"),
            (Head::Op("tuple"), parts) => write!(f, "({})", commas(parts)),
            (Head::Op("list"), items) => write!(f, "[{}]", commas(items)),
            (Head::Op("map"), parts) => {
                write!(f, "{{{}}}", commas(parts.chunks(2).map(|pair| format!("{}: {}", pair[0], pair[1]))))
            }
            (Head::Op(op @ ("sample" | "not")), [operand]) => write!(f, "({op} {operand})"),
            (Head::Op(op), [left, right]) if matches!(*op, "and" | "or") || !op.starts_with(char::is_alphabetic) => {
                write!(f, "({left} {op} {right})")
            }
            (Head::Op(name), args) => write!(f, "{name}({})", commas(args)),
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Global { name, value, .. } in self.used_globals().filter(|global| !global.is_input) {
            writeln!(f, "const {name} = {value};")?;
        }
        for index in self.reached_functions() {
            let Function { parameters, body, .. } = &self.functions[index];
            writeln!(f, "fun f{index}({}) = {body};", commas(parameters))?;
        }
        write!(f, "{}", self.main)
    }
}
