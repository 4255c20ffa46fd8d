//! Lists beforehand the values that each node can have, where they are few. The user writes no types or bounds.

use foldhash::HashSet;
use smallvec::SmallVec;

use super::rows::{Rows, for_each_assignment};
use crate::fgg::{Edge, Env, Expr, Label, Link, NodeId, Row, Var, Wiring};
use crate::limits::{Stop, Watch};
use crate::simplify::{Kinds, lookups, small_modulus};
use crate::value::{Family, Op, Store, Value};

/// A node with more values than this is not listed. Tables justify more than arithmetic does.
const MOST_DRAWN: usize = 1 << 20;
const MOST_COMPUTED: usize = 1 << 16;
/// No edge is evaluated for more combinations of its inputs than this.
pub(super) const MOST_COMBINATIONS: f64 = (1 << 22) as f64;

/// Some nodes, each with its values.
type Inputs<'a> = SmallVec<[(NodeId, &'a [Value]); 4]>;

/// A set that remembers the order of insertion, so that an edge can tell which values are new to it.
#[derive(Clone, Default)]
struct Values {
    list: SmallVec<[Value; 4]>,
    index: Option<Box<HashSet<Value>>>,
}

impl Values {
    fn insert(&mut self, value: Value) -> bool {
        let is_new = match &mut self.index {
            Some(index) => index.insert(value),
            None => !self.list.contains(&value),
        };
        if is_new {
            self.list.push(value);
            if self.list.len() == 16 {
                self.index = Some(Box::new(self.list.iter().copied().collect()));
            }
        }
        is_new
    }
}

pub(super) struct Listing {
    /// For each `Var`, a superset of its values; `None` if they are not listed.
    values: Vec<Option<Values>>,
    /// Whether some arithmetic ran past the limit, and so may have no end.
    pub overflowed: bool,
}

impl Listing {
    pub fn new(wiring: &Wiring<'_>, steers: &[bool], store: &mut Store, watch: &Watch<'_>) -> Result<Listing, Stop> {
        let values = steers.iter().map(|&steers| (!steers).then(Values::default)).collect();
        let mut lister = Lister::new(wiring, store, watch);
        let (mut listing, mut outcome) = (Listing { values, overflowed: false }, Ok(()));
        // For each link, how many values of each input it has seen.
        let mut seen: Vec<Option<SmallVec<[u32; 4]>>> = vec![None; wiring.link_count()];
        wiring.forward(|index, link, changed| match link {
            Link::Pass(from, to) => {
                let seen = &mut seen[index].get_or_insert_with(|| [0].into_iter().collect())[0];
                let fresh: Option<Row> = listing.of(from).map(|values| values[*seen as usize..].into());
                *seen += fresh.as_ref().map_or(0, |fresh| fresh.len() as u32);
                listing.add(to, fresh.map(|fresh| lister.let_through(index, fresh).into_iter()), MOST_DRAWN, changed);
            }
            Link::Edge(edge, vars) if outcome.is_ok() => {
                outcome = lister.visit(&mut listing, edge, vars, &mut seen[index], changed)
            }
            Link::Edge(..) => {}
        });
        outcome.map(|()| listing)
    }

    pub fn of(&self, var: Var) -> Option<&[Value]> {
        self.values[var.index()].as_ref().map(|values| &values.list[..])
    }

    /// Adds values to a `Var`; `None` stands for any.
    fn add(&mut self, var: Var, more: Option<impl Iterator<Item = Value>>, most: usize, changed: &mut Vec<Var>) {
        let slot = &mut self.values[var.index()];
        let Some(values) = slot else { return };
        let before = values.list.len();
        let is_listed =
            more.is_some_and(|mut more| more.all(|value| !values.insert(value) || values.list.len() <= most));
        self.overflowed |= values.list.len() > most;
        if !is_listed || values.list.len() > before {
            changed.push(var);
        }
        if !is_listed {
            *slot = None;
        }
    }

    /// The values of each node that the formulas read, if all are listed and their combinations are few.
    fn inputs<'e>(&self, formulas: impl Iterator<Item = &'e Expr>, vars: &[Var]) -> Option<Inputs<'_>> {
        let mut nodes = SmallVec::<[NodeId; 4]>::new();
        for formula in formulas {
            formula.for_each_node(&mut |node| nodes.push(node));
            if formula.any(&|part| matches!(part, Expr::Global(_))) {
                return None;
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        let inputs: SmallVec<[_; 4]> =
            nodes.iter().map(|&node| Some((node, self.of(node.var(vars))?))).collect::<Option<_>>()?;
        (inputs.iter().map(|(_, values)| values.len() as f64).product::<f64>() <= MOST_COMBINATIONS).then_some(inputs)
    }
}

/// Evaluates formulas over listed values.
pub(super) struct Lister<'a> {
    wiring: &'a Wiring<'a>,
    pub store: &'a mut Store,
    watch: &'a Watch<'a>,
    kinds: Option<Vec<Kinds>>,
    registers: Vec<Value>,
    rows: Rows,
}

impl<'a> Lister<'a> {
    pub fn new(wiring: &'a Wiring<'a>, store: &'a mut Store, watch: &'a Watch<'a>) -> Self {
        Self { wiring, store, watch, kinds: None, registers: Vec::new(), rows: Rows::default() }
    }

    /// The values that can get as far as a link that passes them. So `Stop` is no state of `if s = Stop then … else go(s)`.
    fn let_through(&mut self, link: usize, mut values: Row) -> Row {
        let (node, guards) = self.wiring.guards(link);
        for guard in guards.filter(|guard| guard.formulas().all(|formula| formula.globals().is_empty())) {
            self.registers.resize(self.registers.len().max(node.index() + 1), Value::ABSENT);
            values.retain(|value| {
                self.registers[node.index()] = *value;
                guard.holds(self.store, Env { nodes: &self.registers, globals: &[] }, &mut Row::new()) == Ok(true)
            });
        }
        values
    }

    fn visit(
        &mut self,
        listing: &mut Listing,
        edge: &Edge,
        vars: &[Var],
        seen: &mut Option<SmallVec<[u32; 4]>>,
        changed: &mut Vec<Var>,
    ) -> Result<(), Stop> {
        let wiring = self.wiring;
        let is_wanted = |var: Var| wiring.is_read(var) && listing.of(var).is_some();
        if !edge.outputs.iter().any(|node| is_wanted(node.var(vars))) {
            return Ok(());
        }
        let found = match listing.inputs(edge.label.formulas(), vars) {
            Some(inputs) => self.new_rows(&edge.label, &inputs, vars.len(), seen)?,
            None => self.rows_by_form(listing, &edge.label, vars),
        };
        let most = if matches!(&edge.label, Label::Compute(Expr::Apply(op, _)) if *op != Op::Index) {
            MOST_COMPUTED
        } else {
            MOST_DRAWN
        };
        for (column, node) in edge.outputs.iter().enumerate() {
            let values = found.as_ref().map(|rows| rows.iter().skip(column).step_by(edge.outputs.len()).copied());
            listing.add(node.var(vars), values, most, changed);
        }
        Ok(())
    }

    /// The outputs, row after row, for the combinations of inputs that this edge has not seen.
    fn new_rows(
        &mut self,
        label: &Label,
        inputs: &[(NodeId, &[Value])],
        node_count: usize,
        seen: &mut Option<SmallVec<[u32; 4]>>,
    ) -> Result<Option<Vec<Value>>, Stop> {
        self.registers.resize(self.registers.len().max(node_count), Value::ABSENT);
        let before = seen.replace(inputs.iter().map(|(_, values)| values.len() as u32).collect());
        let mut found = Vec::new();
        self.rows.matched = Some(HashSet::default());
        for first_new in 0..before.as_ref().map_or(1, |_| inputs.len()) {
            let mut part: SmallVec<[_; 4]> = inputs.into();
            for (at, &old) in before.iter().flatten().enumerate().take(first_new + 1) {
                part[at].1 = if at < first_new { &part[at].1[..old as usize] } else { &part[at].1[old as usize..] };
            }
            let listed = for_each_assignment(&part, &mut self.registers, |nodes| {
                let env = Env { nodes, globals: &[] };
                if let Label::Sample(from, _) = label
                    && let Ok(Ok(size)) = from.evaluate(self.store, env).map(|from| self.store.support_size(from))
                    && size.is_none_or(|size| size as usize > MOST_DRAWN || found.len() > 16 * MOST_DRAWN)
                {
                    return Err(None);
                }
                let count = found.len();
                self.rows
                    .visit(label, self.store, env, 0..u64::MAX, &mut |outputs, _| found.extend_from_slice(outputs));
                self.watch.tick(50 * (found.len() - count + 1)).map_err(Some)
            });
            match listed {
                Ok(()) => {}
                Err(stop) => return stop.map_or(Ok(None), Err),
            }
        }
        Ok(Some(found))
    }

    /// The same, all at once, for an edge with an input that is not listed.
    fn rows_by_form(&mut self, listing: &Listing, label: &Label, vars: &[Var]) -> Option<Vec<Value>> {
        let (values, arm) = match label {
            Label::Compute(formula) => (self.possible(listing, formula, vars)?, None),
            Label::Match(formula, arm) => (self.possible(listing, formula, vars)?, Some(arm)),
            Label::Sample(distribution, arm) => (self.drawable(listing, distribution, vars)?, arm.as_ref()),
            _ => return Some(Vec::new()),
        };
        let Some(arm) = arm else { return Some(values) };
        let (mut rows, mut bound) = (Vec::new(), Row::new());
        for value in values {
            if arm.takes(self.store, value, &mut bound) == Ok(true) {
                rows.extend_from_slice(&bound);
            }
        }
        Some(rows)
    }

    /// A superset of a formula's values.
    pub fn possible(&mut self, listing: &Listing, formula: &Expr, vars: &[Var]) -> Option<Vec<Value>> {
        let mut values = Vec::new();
        if let Some(inputs) = listing.inputs([formula].into_iter(), vars) {
            self.registers.resize(self.registers.len().max(vars.len()), Value::ABSENT);
            let _ = for_each_assignment::<()>(&inputs, &mut self.registers, |nodes| {
                values.extend(formula.evaluate(self.store, Env { nodes, globals: &[] }));
                Ok(())
            });
        } else if let Some(modulus) = small_modulus(formula, self.store) {
            let kinds = self.kinds.get_or_insert_with(|| Kinds::infer(self.wiring, self.store));
            Kinds::of(formula, vars, kinds, self.store).within(Kinds::INTEGER).then_some(())?;
            values.extend((0..modulus).map(|rest| self.store.int(rest)));
        } else {
            values = match formula {
                Expr::Apply(op, _) if op.is_predicate() => vec![Value::FALSE, Value::TRUE],
                Expr::Apply(Op::Choose, args) => {
                    [self.possible(listing, &args[1], vars)?, self.possible(listing, &args[2], vars)?].concat()
                }
                Expr::Apply(Op::Index, args) => {
                    let entries = |table| Expr::Apply(Op::Index, vec![Expr::Constant(table)]);
                    for table in self.possible(listing, &args[0], vars)? {
                        values.extend(lookups(&entries(table), self.store, usize::MAX)?);
                    }
                    values
                }
                _ => return None,
            };
        }
        values.sort_unstable();
        values.dedup();
        Some(values)
    }

    /// A superset of the values that can be drawn from a formula's values.
    fn drawable(&mut self, listing: &Listing, distribution: &Expr, vars: &[Var]) -> Option<Vec<Value>> {
        let count_up = |store: &mut Store, count: i64| {
            (count <= MOST_COMPUTED as i64).then(|| (0..count).map(|k| store.int(k)).collect())
        };
        match distribution {
            Expr::Apply(Op::Distribution(Family::Bernoulli), _) => Some(vec![Value::FALSE, Value::TRUE]),
            Expr::Apply(Op::Distribution(Family::Binomial), args) => {
                let most =
                    self.possible(listing, &args[0], vars)?.into_iter().filter_map(|n| self.store.as_int(n)).max();
                count_up(self.store, most.unwrap_or(-1).saturating_add(1))
            }
            Expr::Apply(Op::List, weights) => count_up(self.store, weights.len() as i64),
            Expr::Apply(Op::Map, args) => args
                .iter()
                .step_by(2)
                .map(|key| self.possible(listing, key, vars))
                .collect::<Option<Vec<_>>>()
                .map(|keys| keys.concat()),
            Expr::Apply(Op::Choose, args) => {
                Some([self.drawable(listing, &args[1], vars)?, self.drawable(listing, &args[2], vars)?].concat())
            }
            _ => {
                let mut slots = Vec::new();
                for table in self.possible(listing, distribution, vars)? {
                    let Ok(size) = self.store.support_size(table) else { continue };
                    let size = size.filter(|&size| size as usize <= MOST_DRAWN && slots.len() <= 16 * MOST_DRAWN)?;
                    self.store.support(table, 0..size, &mut slots);
                }
                Some(slots.into_iter().map(|slot| slot.point).collect())
            }
        }
    }
}
