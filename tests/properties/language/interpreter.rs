//! The meaning of a program, straight from its tree: each expression is a table from results to weights, and the
//! tables of calls are iterated from nothing until they settle, which gives the least fixed point.

use std::collections::{BTreeMap, BTreeSet};

use super::builtins::outcomes;
use super::{Expr, Head, Pattern, Program, Value};

const MOST_STEPS: usize = 150_000;
const MOST_DEPTH: usize = 40;
/// No finite weight of a generated program comes near this, so one that passes it is on its way to infinity.
const HUGE: f64 = 1e100;
/// A table with this many rows read, of this many, is large enough for the vector and sparse kernels.
const MANY_ROWS: (usize, usize) = (8, 16);

/// What is kept of a set of executions.
pub trait Weight: Clone {
    fn of(weight: f64) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn has_settled_at(&self, next: &Self) -> bool;
}

fn product(a: f64, b: f64) -> f64 {
    if a * b > HUGE { f64::INFINITY } else { a * b }
}

impl Weight for f64 {
    fn of(weight: f64) -> f64 {
        weight
    }

    fn plus(&self, other: &f64) -> f64 {
        self + other
    }

    fn times(&self, other: &f64) -> f64 {
        product(*self, *other)
    }

    fn has_settled_at(&self, next: &f64) -> bool {
        *next <= self * (1.0 + 1e-15)
    }
}

/// The weights of the heaviest executions, one by one, heaviest first.
#[derive(Clone)]
pub struct Heaviest(pub Vec<f64>);

impl Heaviest {
    pub const COUNT: usize = 6;

    fn among(mut weights: Vec<f64>) -> Heaviest {
        weights.sort_by(|a, b| b.total_cmp(a));
        weights.truncate(Self::COUNT);
        Heaviest(weights)
    }
}

impl Weight for Heaviest {
    fn of(weight: f64) -> Heaviest {
        Heaviest(vec![weight])
    }

    fn plus(&self, other: &Heaviest) -> Heaviest {
        Heaviest::among([&self.0[..], &other.0].concat())
    }

    fn times(&self, other: &Heaviest) -> Heaviest {
        Heaviest::among(self.0.iter().flat_map(|&a| other.0.iter().map(move |&b| product(a, b))).collect())
    }

    fn has_settled_at(&self, next: &Heaviest) -> bool {
        self.0.len() == next.0.len() && self.0.iter().zip(&next.0).all(|(now, next)| now.has_settled_at(next))
    }
}

/// No weight in it is zero, so whatever is evaluated for one of its values is reached.
type Table<W> = BTreeMap<Value, W>;
type Call = (usize, Vec<Value>);
type Scope = Vec<(&'static str, Value)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// An execution of non-zero weight reaches an error.
    Fault,
    /// The program has no end of calls or results, or settles too slowly.
    Undecided,
}

pub struct Meaning<W> {
    pub results: Table<W>,
    pub features: BTreeSet<&'static str>,
}

pub struct Interpreter<'a, W> {
    program: &'a Program,
    /// A function, and a factor on each of its calls.
    toll: Option<(usize, f64)>,
    calls: BTreeMap<Call, Table<W>>,
    visited: BTreeSet<Call>,
    stack: Vec<Call>,
    has_changed: bool,
    steps_left: usize,
    features: BTreeSet<&'static str>,
    rows_read: BTreeMap<&'static str, BTreeSet<Value>>,
}

fn add<W: Weight>(table: &mut Table<W>, value: Value, weight: W) {
    table.entry(value).and_modify(|sum| *sum = sum.plus(&weight)).or_insert(weight);
}

impl<'a, W: Weight> Interpreter<'a, W> {
    pub fn new(program: &'a Program) -> Self {
        let (calls, visited, stack, features, rows_read) = Default::default();
        let (toll, has_changed, steps_left) = (None, false, MOST_STEPS);
        Interpreter { program, toll, calls, visited, stack, has_changed, steps_left, features, rows_read }
    }

    /// Gives up sooner, to pick the programs that can be interpreted many times over.
    pub fn impatient(self) -> Self {
        Interpreter { steps_left: MOST_STEPS / 8, ..self }
    }

    pub fn with_toll(self, function: usize, factor: f64) -> Self {
        Interpreter { toll: Some((function, factor)), ..self }
    }

    pub fn run(mut self) -> Result<Meaning<W>, Stop> {
        loop {
            self.visited.clear();
            let results = self.evaluate(&self.program.main, &mut Scope::new())?;
            if !(std::mem::take(&mut self.has_changed) && self.features.contains("cycle")) {
                let well_read = self.rows_read.iter().filter(|(_, rows)| rows.len() >= MANY_ROWS.0);
                self.features.extend(well_read.map(|(table, _)| table));
                return Ok(Meaning { results, features: self.features });
            }
        }
    }

    fn note(&mut self, feature: &'static str, is_present: bool) {
        self.features.extend(is_present.then_some(feature));
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.steps_left = self.steps_left.saturating_sub(steps);
        if self.steps_left == 0 || self.stack.len() > MOST_DEPTH { Err(Stop::Undecided) } else { Ok(()) }
    }

    fn evaluate(&mut self, expr: &Expr, scope: &mut Scope) -> Result<Table<W>, Stop> {
        let certain = |value: &Value| Table::from([(value.clone(), W::of(1.0))]);
        let parts = &expr.parts[..];
        self.spend(1)?;
        match &expr.head {
            Head::Literal(value) => Ok(certain(value)),
            Head::Variable(name) => {
                let globals = self.program.globals.iter().map(|global| (global.name, &global.value));
                let mut known = scope.iter().rev().map(|(name, value)| (*name, value)).chain(globals);
                Ok(certain(known.find(|(own, _)| own == name).expect("the program is closed").1))
            }
            Head::Let(pattern) => {
                self.note("let chain", matches!(parts[1].head, Head::Let(_)));
                self.arms(std::slice::from_ref(pattern), parts, scope)
            }
            Head::Case(patterns) => {
                self.note("case", true);
                self.arms(patterns, parts, scope)
            }
            Head::Op(op @ ("if" | "and" | "or")) => self.sum_over(&parts[..1], scope, |this, test, scope| {
                this.note(op, true);
                match (*op, test[0].truth().ok_or(Stop::Fault)?) {
                    ("and", false) | ("or", true) => Ok(certain(&test[0])),
                    ("if", false) => this.evaluate(&parts[2], scope),
                    _ => this.evaluate(&parts[1], scope),
                }
            }),
            Head::Op(op) => self.sum_over(parts, scope, |this, args, _| {
                if let ("index", Some(Head::Variable(table))) = (*op, parts.first().map(|part| &part.head))
                    && args[0].entries().is_some_and(|rows| rows.len() >= MANY_ROWS.1)
                {
                    this.rows_read.entry(table).or_default().insert(args[1].clone());
                }
                let outcomes = outcomes(op, args).ok_or(Stop::Fault)?;
                this.note(op, true);
                this.note("zero weight", outcomes.iter().any(|(_, weight)| *weight == 0.0));
                let possible = outcomes.into_iter().filter(|(_, weight)| *weight > 0.0);
                Ok(possible.map(|(value, weight)| (value, W::of(weight))).collect())
            }),
            Head::Call(function) => self.sum_over(parts, scope, |this, args, _| this.call((*function, args.to_vec()))),
        }
    }

    /// Evaluates `parts` from left to right, and goes on from each combination of their values.
    fn sum_over(
        &mut self,
        parts: &[Expr],
        scope: &mut Scope,
        mut then: impl FnMut(&mut Self, &[Value], &mut Scope) -> Result<Table<W>, Stop>,
    ) -> Result<Table<W>, Stop> {
        let (mut combinations, mut sum) = (vec![(Vec::new(), W::of(1.0))], Table::new());
        for part in parts {
            let table = self.evaluate(part, scope)?;
            if table.is_empty() {
                return Ok(sum);
            }
            self.spend(combinations.len() * table.len())?;
            let pairs = combinations.iter().flat_map(|earlier| table.iter().map(move |next| (earlier, next)));
            combinations = pairs
                .map(|((values, weight), (value, own))| {
                    (values.iter().chain([value]).cloned().collect(), weight.times(own))
                })
                .collect();
        }
        for (values, weight) in combinations {
            let table = then(self, &values, scope)?;
            self.spend(table.len() / 4)?;
            table.into_iter().for_each(|(value, own)| add(&mut sum, value, weight.times(&own)));
        }
        Ok(sum)
    }

    fn arms(&mut self, patterns: &[Pattern], parts: &[Expr], scope: &mut Scope) -> Result<Table<W>, Stop> {
        let (outer, mut values_seen) = (scope.len(), 0);
        self.sum_over(&parts[..1], scope, |this, subject, scope| {
            values_seen += 1;
            for (pattern, arm) in patterns.iter().zip(&parts[1..]) {
                if this.bind(pattern, &subject[0], scope) {
                    if values_seen == 2 && !this.features.contains("shared variable") {
                        let uses = arm.free_variables();
                        let is_shared = |name: &str| uses.iter().filter(|used| **used == name).count() > 1;
                        this.note("shared variable", scope[outer..].iter().any(|(name, _)| is_shared(name)));
                    }
                    let table = this.evaluate(arm, scope);
                    scope.truncate(outer);
                    return table;
                }
                scope.truncate(outer);
            }
            Err(Stop::Fault)
        })
    }

    fn bind(&mut self, pattern: &Pattern, value: &Value, scope: &mut Scope) -> bool {
        self.note("nested pattern", pattern.parts().iter().any(|part| !part.parts().is_empty()));
        let parts = match (pattern, value) {
            (Pattern::Any, _) => return true,
            (Pattern::Literal(literal), _) => return literal == value,
            (Pattern::Name(name), _) => {
                self.note("shadowing", scope.iter().any(|(own, _)| own == name));
                scope.push((name, value.clone()));
                return true;
            }
            (Pattern::Compound(name, _), Value::Compound(own, parts)) if **name == **own => parts.to_vec(),
            (Pattern::List(_), Value::List(items)) => items.to_vec(),
            (Pattern::Cons(_), Value::List(items)) if !items.is_empty() => {
                vec![items[0].clone(), Value::List(items[1..].into())]
            }
            _ => return false,
        };
        parts.len() == pattern.parts().len()
            && pattern.parts().iter().zip(&parts).all(|(pattern, part)| self.bind(pattern, part, scope))
    }

    /// A call is evaluated once in each round. While that is under way, it stands for its table of the round before.
    fn call(&mut self, call: Call) -> Result<Table<W>, Stop> {
        let function = &self.program.functions[call.0];
        self.note("cycle", self.stack.contains(&call));
        self.note(function.scheme, function.scheme == "helper" || self.stack.iter().any(|caller| caller.0 == call.0));
        if self.visited.insert(call.clone()) {
            let mut scope = Scope::new();
            if !function.parameters.iter().zip(&call.1).all(|(pattern, arg)| self.bind(pattern, arg, &mut scope)) {
                return Err(Stop::Fault);
            }
            self.stack.push(call.clone());
            let mut table = self.evaluate(&function.body, &mut scope)?;
            self.stack.pop();
            if let Some((_, factor)) = self.toll.filter(|toll| toll.0 == call.0) {
                table.values_mut().for_each(|weight| *weight = weight.times(&W::of(factor)));
            }
            let before = self.calls.entry(call.clone()).or_default();
            self.has_changed |=
                table.iter().any(|(value, next)| !before.get(value).is_some_and(|now| now.has_settled_at(next)));
            *before = table;
        }
        Ok(self.calls.get(&call).cloned().unwrap_or_default())
    }
}
