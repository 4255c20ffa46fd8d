//! Finds the values that each node can take, and the rows of each factor that executions can use.

use std::collections::{BTreeSet, VecDeque};

use foldhash::{HashMap, HashSet};

use crate::fgg::{Edge, Env, Fgg, Label, NodeId, NonterminalId, Notation, Place, Row, Rule, Var, Wiring};
use crate::limits::Watch;
use crate::plan::Rows;
use crate::report::{Error, Result};
use crate::value::{Slot, Store, Value};

/// For the values of an edge's inputs, each way to define its outputs.
pub(super) type Table = HashMap<Row, Vec<(Row, Slot)>>;

pub(super) struct Reach {
    pub values: Vec<BTreeSet<Value>>,
    pub tables: HashMap<Place, Table>,
    /// Whether some edge is an error for some of those values.
    pub has_faults: bool,
}

/// A call that has got as far as some edge, with the values of the nodes that are still to be read.
#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    call: usize,
    place: Place,
    live: Row,
}

#[derive(Default)]
struct Call {
    results: BTreeSet<Row>,
    waiting: Vec<State>,
}

struct Lister<'a> {
    fgg: &'a Fgg,
    wiring: &'a Wiring<'a>,
    store: &'a mut Store,
    watch: &'a Watch<'a>,
    most_steps: usize,
    steps: usize,
    registers: Vec<Value>,
    reach: Reach,
}

/// Follows executions, which sees that a test keeps a counter in bounds. Where they are too many, as when many draws are
/// read much later, it lets each node take its values whatever the others do.
pub(super) fn reach(
    fgg: &Fgg,
    wiring: &Wiring<'_>,
    store: &mut Store,
    most_steps: usize,
    watch: &Watch<'_>,
) -> Result<Reach> {
    let empty =
        || Reach { values: vec![BTreeSet::new(); wiring.var_count()], tables: HashMap::default(), has_faults: false };
    let rules = fgg.nonterminals.iter().flat_map(|own| &own.rules);
    let registers = vec![Value::ABSENT; rules.map(|rule| rule.nodes.len()).max().unwrap_or(0)];
    let mut lister = Lister { fgg, wiring, store, watch, most_steps, steps: 0, registers, reach: empty() };
    match lister.follow_executions() {
        Err(error) if lister.steps > most_steps => {
            (lister.steps, lister.reach) = (0, empty());
            lister.combine_freely().map_err(|later| if lister.steps > most_steps { error } else { later })?;
        }
        outcome => outcome?,
    }
    Ok(lister.reach)
}

/// Before each edge and after the last, the nodes that are defined and still to be read.
fn live_nodes(rule: &Rule) -> Vec<Vec<NodeId>> {
    let (mut uses, mut live, mut all) = (rule.use_counts(), rule.inputs.clone(), vec![rule.inputs.clone()]);
    for edge in &rule.edges {
        edge.label.for_each_input(&mut |node| uses[node.index()] -= 1);
        live.extend(&edge.outputs);
        live.retain(|node| uses[node.index()] > 0);
        all.push(live.clone());
    }
    all
}

impl Lister<'_> {
    fn spend(&mut self, steps: usize) -> Result<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps > self.most_steps { Err(self.too_many()) } else { Ok(self.watch.tick(200 * steps)?) }
    }

    /// Blames the node with the most values.
    fn too_many(&self) -> Error {
        let fgg = self.fgg;
        let rules =
            fgg.ids().flat_map(|id| fgg[id].rules.iter().enumerate().map(move |(index, rule)| (id, index, rule)));
        let nodes = rules.flat_map(|(id, index, rule)| {
            let values = move |node: NodeId| &self.reach.values[node.var(self.wiring.vars(id, index)).index()];
            rule.edges
                .iter()
                .flat_map(move |edge| edge.outputs.iter().map(move |&node| (values(node), id, rule, edge, node)))
        });
        let message = "this model's domains have no end, or are too large to write";
        let problem = match nodes.max_by_key(|found| found.0.len()).and_then(|found| Some((found.0.last()?, found))) {
            Some((&last, (values, id, rule, edge, node))) => {
                let name = rule.nodes[node.index()]
                    .map(|_| format!("`{}`", Notation::new(fgg, rule, self.store, &[]).node(node)));
                let (name, owner) = (name.unwrap_or("this".to_owned()), fgg[id].owner());
                let note = format!(
                    "in {owner}, {name} has {} values so far, such as {}",
                    values.len(),
                    self.store.brief(last)
                );
                fgg.source.diagnostic(edge.span, message).note(note)
            }
            None => fgg.source.diagnostic(fgg[fgg.start].span, message),
        };
        Error::limit(
            problem.help("bound the recursion, or return less; if there is an end, --max-size raises the limit"),
        )
    }

    fn read(&self, nodes: &[NodeId]) -> Row {
        nodes.iter().map(|node| self.registers[node.index()]).collect()
    }

    fn write(&mut self, nodes: &[NodeId], values: &[Value]) {
        nodes.iter().zip(values).for_each(|(node, &value)| self.registers[node.index()] = value);
    }

    /// The rows of a terminal edge at the registers' values; `None` if they have no end.
    fn evaluate(&mut self, label: &Label) -> Option<Vec<(Row, Slot)>> {
        let (env, mut lister, mut rows) = (Env { nodes: &self.registers, globals: &[] }, Rows::default(), Vec::new());
        let size = label
            .distribution()
            .map(|from| from.evaluate(self.store, env).and_then(|from| self.store.support_size(from)));
        self.steps = self.steps.saturating_add(size.and_then(Result::ok).unwrap_or(Some(0))? as usize);
        lister.visit(label, self.store, env, 0..self.most_steps as u64, &mut |outputs, slot| {
            rows.push((outputs.into(), slot))
        });
        self.reach.has_faults |= lister.met.fault;
        Some(rows)
    }

    /// The outputs of a terminal edge at the registers' values, which are noted if they are new.
    fn outputs(&mut self, place: Place, edge: &Edge) -> Result<Vec<Row>> {
        let (inputs, outputs) =
            (self.read(&edge.label.inputs()), |rows: &[(Row, Slot)]| rows.iter().map(|row| row.0.clone()).collect());
        if let Some(rows) = self.reach.tables.entry(place).or_default().get(&inputs) {
            return Ok(outputs(rows));
        }
        let rows = self.evaluate(&edge.label).ok_or_else(|| {
            let problem = self
                .fgg
                .source
                .diagnostic(edge.span, "this draw has no end of values, and a written domain must be finite");
            problem.help("draw from a table or a `binomial` instead")
        })?;
        let vars = self.wiring.vars(place.0, place.1);
        for (node, &value) in rows.iter().flat_map(|row| edge.outputs.iter().zip(&row.0)) {
            self.reach.values[node.var(vars).index()].insert(value);
        }
        let found = outputs(&rows);
        self.reach.tables.entry(place).or_default().insert(inputs, rows);
        self.spend(1).map(|()| found)
    }

    fn follow_executions(&mut self) -> Result<()> {
        let fgg = self.fgg;
        let live: Vec<Vec<_>> = fgg.nonterminals.iter().map(|own| own.rules.iter().map(live_nodes).collect()).collect();
        let live = |(id, rule, edge): Place| &live[id.index()][rule][edge][..];
        let starts = |call, id: NonterminalId, args: Row| {
            (0..fgg[id].rules.len()).map(move |rule| State { call, place: (id, rule, 0), live: args.clone() })
        };
        let (mut calls, mut call_numbers, mut seen) = (vec![Call::default()], HashMap::default(), HashSet::default());
        let mut pending: VecDeque<State> = starts(0, fgg.start, Row::new()).collect();
        while let Some(state) = pending.pop_front() {
            let (id, index, at) = state.place;
            let rule = &fgg[id].rules[index];
            self.write(live(state.place), &state.live);
            let (states, rows): (Vec<State>, Vec<Row>) = match rule.edges.get(at) {
                Some(Edge { label: Label::Call(callee, args), .. }) => {
                    let number = *call_numbers.entry((*callee, self.read(args))).or_insert_with_key(|(_, args)| {
                        pending.extend(starts(calls.len(), *callee, args.clone()));
                        calls.push(Call::default());
                        calls.len() - 1
                    });
                    calls[number].waiting.push(state.clone());
                    (vec![state], calls[number].results.iter().cloned().collect())
                }
                Some(edge) => {
                    let rows = self.outputs(state.place, edge)?;
                    (vec![state], rows)
                }
                None => {
                    let result = self.read(&rule.outputs);
                    if !calls[state.call].results.insert(result.clone()) {
                        continue;
                    }
                    for (port, &value) in result.iter().enumerate() {
                        self.reach.values[self.wiring.result(id, port).index()].insert(value);
                    }
                    (calls[state.call].waiting.clone(), vec![result])
                }
            };
            for State { call, place: place @ (id, rule, at), live: values } in states {
                let next = (id, rule, at + 1);
                self.spend(rows.len() * (1 + live(next).len() / 4))?;
                self.write(live(place), &values);
                for row in &rows {
                    self.write(&fgg[id].rules[rule].edges[at].outputs, row);
                    let state = State { call, place: next, live: self.read(live(next)) };
                    pending.extend(seen.insert(state.clone()).then_some(state));
                }
            }
        }
        Ok(())
    }

    fn pass(&mut self, from: Var, to: Var) -> Result<()> {
        let values = self.reach.values[from.index()].clone();
        self.spend(values.len() / 8)?;
        self.reach.values[to.index()].extend(values);
        Ok(())
    }

    fn combine_freely(&mut self) -> Result<()> {
        let (fgg, wiring, mut combined) = (self.fgg, self.wiring, HashMap::<Place, usize>::default());
        let count = |reach: &Reach| reach.values.iter().map(BTreeSet::len).sum::<usize>();
        loop {
            let before = count(&self.reach);
            for (id, index) in fgg.ids().flat_map(|id| (0..fgg[id].rules.len()).map(move |index| (id, index))) {
                let (rule, vars) = (&fgg[id].rules[index], wiring.vars(id, index));
                for (at, edge) in rule.edges.iter().enumerate() {
                    self.spend(1)?;
                    if let Label::Call(callee, args) = &edge.label {
                        args.iter()
                            .enumerate()
                            .try_for_each(|(port, arg)| self.pass(arg.var(vars), wiring.parameter(*callee, port)))?;
                        continue;
                    }
                    let (place, inputs) = ((id, index, at), edge.label.inputs());
                    let sets = inputs.iter().map(|node| &self.reach.values[node.var(vars).index()]);
                    let combinations = sets.clone().map(BTreeSet::len).fold(1, usize::saturating_mul);
                    if combined.insert(place, combinations) == Some(combinations) {
                        continue;
                    }
                    let lists: Vec<Vec<Value>> = sets.map(|set| set.iter().copied().collect()).collect();
                    self.spend(combinations)?;
                    for mut rest in 0..combinations {
                        for (node, list) in inputs.iter().zip(&lists) {
                            (self.registers[node.index()], rest) = (list[rest % list.len()], rest / list.len());
                        }
                        self.outputs(place, edge)?;
                    }
                }
                rule.outputs
                    .iter()
                    .enumerate()
                    .try_for_each(|(port, node)| self.pass(node.var(vars), wiring.result(id, port)))?;
            }
            if count(&self.reach) == before {
                return Ok(());
            }
        }
    }
}
