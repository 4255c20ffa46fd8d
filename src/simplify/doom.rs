//! Makes a dead end of a result that only ever leads to one, like the `None` or `false` of a parser that has failed.
//!
//! A constant is *doomed* as a result if each caller that gets it can meet no error, and either weighs zero or returns
//! the same doomed constant. The weight of returning it then need not be summed.

use smallvec::SmallVec;

use crate::fgg::{Edge, Env, Expr, Fgg, Label, NodeId, NonterminalId, Row, Rule, Wiring};
use crate::graph::Components;
use crate::lists::Lists;
use crate::value::{Op, Store, Value};

const MOST_CONSTANTS: usize = 8;
/// What follows a call is looked into for this many edges, in rules of at most as many nodes.
const MOST_EDGES: usize = 128;

pub(super) fn drop_doomed_results(fgg: &mut Fgg, store: &mut Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let recursive = fgg.ids().filter(|id| recursions.is_on_cycle(id.index())).flat_map(|id| &fgg[id].rules);
    let mut constants = SmallVec::<[Value; MOST_CONSTANTS]>::new();
    for (rule, &output) in recursive.flat_map(|rule| rule.outputs.iter().map(move |output| (rule, output))) {
        let Some(Label::Compute(formula)) = definition(rule, output).map(|at| &rule.edges[at].label) else { continue };
        for arm in if let Expr::Apply(Op::Choose, args) = formula { &args[1..] } else { std::slice::from_ref(formula) }
        {
            match *arm {
                Expr::Constant(value) if constants.len() < MOST_CONSTANTS && !constants.contains(&value) => {
                    constants.push(value)
                }
                _ => {}
            }
        }
    }
    let mut changed = false;
    for constant in constants {
        for (id, output) in doomed(fgg, store, constant) {
            fgg[id].rules.iter_mut().for_each(|rule| changed |= refuse(rule, rule.outputs[output], constant));
        }
    }
    changed
}

fn definition(rule: &Rule, node: NodeId) -> Option<usize> {
    rule.edges.iter().rposition(|edge| edge.outputs.contains(&node))
}

/// Makes the rule weigh zero where it can be seen to return the constant.
fn refuse(rule: &mut Rule, output: NodeId, constant: Value) -> bool {
    let Some(at) = definition(rule, output) else { return false };
    let (refused, span, is_last) =
        (Expr::Constant(constant), rule.edges[at].span, rule.edges[at + 1..].iter().all(Edge::is_inert));
    match &mut rule.edges[at].label {
        Label::Compute(formula) if *formula == refused => {
            let ends_in_failure = rule.edges.last().is_some_and(|last| last.label == Label::Fail);
            rule.edges.extend((!ends_in_failure).then(|| Edge::new(Label::Fail, [], span)));
            !ends_in_failure
        }
        Label::Compute(Expr::Apply(Op::Choose, args)) if is_last && args[1..].contains(&refused) => {
            let wanted = args[1] != refused;
            let (condition, result) = (args[0].take(), args[if wanted { 1 } else { 2 }].take());
            rule.edges[at].label = Label::Compute(result);
            let test = Edge { copy: rule.edges[at].copy, ..Edge::new(Label::Test(condition, wanted), [], span) };
            rule.edges.insert(at, test);
            true
        }
        _ => false,
    }
}

/// Each nonterminal and output for which the constant is doomed.
fn doomed(fgg: &Fgg, store: &mut Store, constant: Value) -> Vec<(NonterminalId, usize)> {
    let wiring = Wiring::new(fgg);
    let results = |id: NonterminalId| (0..fgg[id].outputs).map(move |output| (id, output));
    let number = |(id, output): (NonterminalId, usize)| wiring.result(id, output).0;
    // A result is wanted if one that it leads to is.
    let (mut wanted, mut leads): (Vec<u32>, _) = (results(fgg.start).map(number).collect(), Vec::new());
    for (id, rule) in fgg.ids().flat_map(|id| fgg[id].rules.iter().map(move |rule| (id, rule))) {
        for (at, callee) in rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?))) {
            for (result, node) in results(callee).map(number).zip(&rule.edges[at].outputs) {
                let mut sequel = Sequel { fgg, store, edges_left: MOST_EDGES };
                let ends = sequel.ends(rule, at + 1, std::slice::from_ref(node), &[constant]);
                wanted.extend(ends.is_none().then_some(result));
                for outputs in ends.into_iter().flatten() {
                    match outputs.iter().position(|&output| output == constant) {
                        Some(output) => leads.push((number((id, output)) as usize, result)),
                        None => wanted.push(result),
                    }
                }
            }
        }
    }
    let wanted = Components::reachable(&Lists::grouped(wiring.var_count(), leads.into_iter()), wanted);
    fgg.ids().flat_map(results).filter(|&result| wanted.of[number(result) as usize] == u32::MAX).collect()
}

/// Runs the rest of a rule on what is known of its nodes. What is not known is absent.
struct Sequel<'a> {
    fgg: &'a Fgg,
    store: &'a mut Store,
    edges_left: usize,
}

impl Sequel<'_> {
    /// The outputs of each way to get through from edge `from` on; `None` if there may be an error on some way.
    fn ends(&mut self, rule: &Rule, from: usize, nodes: &[NodeId], values: &[Value]) -> Option<Vec<Row>> {
        let mut known = (rule.nodes.len() <= MOST_EDGES).then(|| vec![Value::ABSENT; rule.nodes.len()])?;
        nodes.iter().zip(values).for_each(|(node, &value)| known[node.index()] = value);
        let mut ways = vec![known];
        for edge in &rule.edges[from..] {
            let mut later = Vec::new();
            for way in ways {
                for outputs in self.outputs(edge, &way)? {
                    let mut known = way.clone();
                    edge.outputs.iter().zip(outputs).for_each(|(node, value)| known[node.index()] = value);
                    later.push(known);
                }
            }
            ways = later;
        }
        Some(ways.iter().map(|known| rule.outputs.iter().map(|node| known[node.index()]).collect()).collect())
    }

    fn outputs(&mut self, edge: &Edge, known: &[Value]) -> Option<Vec<Row>> {
        self.edges_left = self.edges_left.checked_sub(1)?;
        if let Label::Call(callee, args) = &edge.label {
            let (args, fgg): (Row, _) = (args.iter().map(|arg| known[arg.index()]).collect(), self.fgg);
            let ends = fgg[*callee].rules.iter().map(|rule| self.ends(rule, 0, &rule.inputs, &args));
            return ends.collect::<Option<Vec<_>>>().map(|ends| ends.concat());
        }
        let mut outputs = Row::new();
        let is_readable =
            edge.label.is_deterministic() && edge.label.formulas().all(|formula| formula.globals().is_empty());
        match is_readable.then(|| edge.label.holds(self.store, Env { nodes: known, globals: &[] }, &mut outputs)) {
            Some(Ok(holds)) => Some(holds.then_some(outputs).into_iter().collect()),
            _ => edge.is_inert().then(|| vec![Row::from_elem(Value::ABSENT, 1)]),
        }
    }
}
