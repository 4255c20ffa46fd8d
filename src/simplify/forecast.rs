//! Runs the rest of a rule, and all that it calls, on what is known of its nodes. What is not known is absent.

use foldhash::HashMap;

use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Row, Rule};
use crate::value::{Op, Store, Value};

/// Nothing is told of a rule with more nodes.
const MOST_NODES: usize = 128;
/// How often each edge of the grammar may be run on average, and how many runs any grammar is allowed.
const RUNS_PER_EDGE: usize = 16;
const SPARE_RUNS: usize = 4096;

/// What holds for all the ways to go on.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Outlook {
    /// `None` if no way gets to the end.
    pub outputs: Option<Row>,
    pub may_err: bool,
}

impl Outlook {
    fn unknown(outputs: usize) -> Outlook {
        Outlook { outputs: Some(Row::from_elem(Value::ABSENT, outputs)), may_err: true }
    }

    fn or(self, other: Outlook) -> Outlook {
        let outputs = match (self.outputs, other.outputs) {
            (Some(own), Some(other)) => Some(own.iter().zip(other).map(|(&a, b)| common(a, b)).collect()),
            (own, other) => own.or(other),
        };
        Outlook { outputs, may_err: self.may_err || other.may_err }
    }
}

fn common(a: Value, b: Value) -> Value {
    if a == b { a } else { Value::ABSENT }
}

type Call = (NonterminalId, Row);

pub(super) struct Forecast<'a> {
    fgg: &'a Fgg,
    store: &'a mut Store,
    /// Arguments are told apart only if they are this or a Boolean, so that there are few calls.
    sought: Value,
    /// Each outlook starts as that of a call without end, and widens. Those before `settled` are final.
    calls: Vec<(Call, Outlook)>,
    numbers: HashMap<Call, usize>,
    settled: usize,
    runs_left: usize,
}

impl<'a> Forecast<'a> {
    pub fn new(fgg: &'a Fgg, store: &'a mut Store, sought: Value) -> Self {
        let edges: usize = fgg.nonterminals.iter().flat_map(|own| &own.rules).map(|rule| rule.edges.len()).sum();
        let runs_left = RUNS_PER_EDGE * edges + SPARE_RUNS;
        Forecast { fgg, store, sought, calls: Vec::new(), numbers: HashMap::default(), settled: 0, runs_left }
    }

    /// For the edges after `at`, if that has given `node` the sought value.
    pub fn after(&mut self, rule: &Rule, at: usize, node: NodeId) -> Outlook {
        let sought = self.sought;
        self.once_settled(rule.outputs.len(), |own| own.run(rule, at + 1, &[node], &[sought]))
    }

    /// For a call with any arguments.
    pub fn of_any_call(&mut self, id: NonterminalId) -> Outlook {
        let args = Row::from_elem(Value::ABSENT, self.fgg[id].inputs);
        self.once_settled(self.fgg[id].outputs, |own| own.call(id, args.clone()))
    }

    fn once_settled(&mut self, outputs: usize, ask: impl Fn(&mut Self) -> Outlook) -> Outlook {
        while self.runs_left > 0 {
            let outlook = ask(self);
            if self.settled == self.calls.len() {
                return outlook;
            }
            while self.widen() && self.runs_left > 0 {}
            self.settled = self.calls.len();
        }
        Outlook::unknown(outputs)
    }

    /// Goes once through the calls that are not settled, and tells whether that has changed anything.
    fn widen(&mut self) -> bool {
        let (fgg, count, mut changed) = (self.fgg, self.calls.len(), false);
        for number in (self.settled..count).rev() {
            let ((id, args), before) = self.calls[number].clone();
            let rules = fgg[id].rules.iter().map(|rule| self.run(rule, 0, &rule.inputs, &args));
            let wider = rules.fold(before.clone(), Outlook::or);
            changed |= wider != before;
            self.calls[number].1 = wider;
        }
        changed || self.calls.len() > count
    }

    fn call(&mut self, id: NonterminalId, args: Row) -> Outlook {
        let number = *self.numbers.entry((id, args)).or_insert_with_key(|call| {
            self.calls.push((call.clone(), Outlook::default()));
            self.calls.len() - 1
        });
        self.calls[number].1.clone()
    }

    fn run(&mut self, rule: &Rule, from: usize, nodes: &[NodeId], values: &[Value]) -> Outlook {
        if rule.nodes.len() > MOST_NODES {
            return Outlook::unknown(rule.outputs.len());
        }
        self.runs_left = self.runs_left.saturating_sub(1 + rule.edges.len() - from);
        let (mut known, mut may_err) = (vec![Value::ABSENT; rule.nodes.len()], false);
        nodes.iter().zip(values).for_each(|(node, &value)| known[node.index()] = value);
        for edge in &rule.edges[from..] {
            let Some(outputs) = self.pass(edge, &known, &mut may_err) else {
                return Outlook { outputs: None, may_err };
            };
            edge.outputs.iter().zip(outputs).for_each(|(node, value)| known[node.index()] = value);
        }
        Outlook { outputs: Some(rule.outputs.iter().map(|node| known[node.index()]).collect()), may_err }
    }

    /// What is known of an edge's first outputs; `None` if no execution gets past it.
    fn pass(&mut self, edge: &Edge, known: &[Value], may_err: &mut bool) -> Option<Row> {
        let mut outputs = Row::new();
        match &edge.label {
            Label::Fail => return None,
            Label::Call(callee, args) => {
                let told = |value: Value| if value.truth().is_ok() { value } else { common(value, self.sought) };
                let outlook = self.call(*callee, args.iter().map(|arg| told(known[arg.index()])).collect());
                *may_err |= outlook.may_err;
                return outlook.outputs;
            }
            Label::Compute(formula) => outputs.push(self.value(formula, known, may_err)),
            Label::Test(formula, wanted) if self.truth(formula, known, may_err) == Some(!wanted) => return None,
            Label::Test(..) => {}
            Label::Match(formula, arm) => {
                let value = Some(self.value(formula, known, may_err)).filter(|&value| value != Value::ABSENT);
                match value.and_then(|value| arm.takes(self.store, value, &mut outputs).ok()) {
                    Some(is_taken) => is_taken.then_some(())?,
                    None => (*may_err, outputs) = (true, Row::new()),
                }
            }
            _ => *may_err = true,
        }
        Some(outputs)
    }

    fn truth(&mut self, formula: &Expr, known: &[Value], may_err: &mut bool) -> Option<bool> {
        let truth = self.value(formula, known, may_err).truth().ok();
        *may_err |= truth.is_none() && !formula.is_boolean();
        truth
    }

    fn value(&mut self, formula: &Expr, known: &[Value], may_err: &mut bool) -> Value {
        let (op, args) = match formula {
            Expr::Node(node) => return known[node.index()],
            Expr::Constant(value) => return *value,
            Expr::Global(_) => return Value::ABSENT,
            Expr::Apply(op, args) => (*op, args),
        };
        if op == Op::Choose {
            return match self.truth(&args[0], known, may_err) {
                Some(truth) => self.value(&args[if truth { 1 } else { 2 }], known, may_err),
                None => common(self.value(&args[1], known, may_err), self.value(&args[2], known, may_err)),
            };
        }
        let values: Row = args.iter().map(|arg| self.value(arg, known, may_err)).collect();
        if !values.contains(&Value::ABSENT) {
            return op.apply(self.store, &values).inspect_err(|_| *may_err = true).unwrap_or(Value::ABSENT);
        }
        *may_err |= !op.is_total();
        let has_length = args.iter().any(|arg| matches!(arg, Expr::Apply(Op::Length, _)));
        let has_negative = values.iter().any(|value| value.as_inline().is_some_and(|integer| integer < 0));
        match op {
            Op::Equal | Op::NotEqual if has_length && has_negative => Value::bool(op == Op::NotEqual),
            _ => Value::ABSENT,
        }
    }
}
