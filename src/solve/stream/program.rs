//! Runs a rule's steps over keys for many calls at once.

use super::arithmetic::Arithmetic;
use super::factors::{Choice, FactorWeights};
use super::indices::Indices;
use super::recent::{Finder, Recent};
use super::rows::{Rows, Scope};
use super::{Ended, require};
use crate::fgg::{NodeId, NonterminalId};
use crate::limits::Watch;
use crate::plan::{Action, Plan, RuleId, Site, Table, Tables};
use crate::solve::Found;
use crate::solve::tables::{KeyedTables, Request};
use crate::value::{Series, Spines, Value};

/// Draws that branch into more rows than this are better tabled as they go.
const MOST_ROWS: usize = 1 << 20;
/// This many rows that draw from one table go on with each of its factors in turn, so that their keys stay even.
const LEAST_IN_TURN: usize = 8;
const NO_FACTOR: u32 = u32::MAX;

/// What a step leaves to be done.
pub(super) enum Next<'a> {
    Nothing,
    /// With a series for each of the callee's keys.
    Call(NonterminalId, Vec<Series>),
    /// All rows are to go on with each factor of this table.
    Each(Choice<'a>, Table),
}

/// The tables that one step has looked up, or the starts of their only factors.
#[derive(Clone)]
struct Memory {
    tables: Recent<Table>,
    starts: Recent<u32>,
    has_met_empty: bool,
}

pub(super) struct KeyProgram<'a> {
    plan: &'a Plan,
    pub scope: Scope<'a>,
    pub weights: FactorWeights<'a>,
    tables: TableFinder<'a>,
    /// For each step of each rule.
    memories: Vec<Vec<Memory>>,
}

struct TableFinder<'a> {
    watch: &'a Watch<'a>,
    made: KeyedTables<'a>,
    registers: Vec<Value>,
}

fn keys_of(site: &Site) -> &[NodeId] {
    match &site.tables {
        Tables::Planned(_) => &[],
        Tables::OnDemand { keys, .. } => keys,
    }
}

fn has_one_table(site: &Site, rows: &Rows) -> bool {
    keys_of(site).iter().all(|key| matches!(rows.registers[key.index()], Series::Same(_)))
}

/// What `find` gives for each row, which must depend only on the keys of its table.
fn for_each_row<T: Copy>(
    site: &Site,
    rows: &Rows,
    recent: &mut Recent<T>,
    find: Finder<'_, T>,
) -> Result<Vec<T>, Ended> {
    let column = |key: &NodeId| rows.registers[key.index()].listed(rows.len());
    match keys_of(site) {
        [only] => recent.look_up(&column(only), find),
        [first, last] => recent.look_up_pairs([&column(first), &column(last)], find),
        _ => (0..rows.len()).map(find).collect(),
    }
}

impl TableFinder<'_> {
    fn find(
        &mut self,
        request: Request,
        site: &Site,
        rows: &Rows,
        row: usize,
        found: &mut Found,
    ) -> Result<Table, Ended> {
        keys_of(site).iter().for_each(|key| self.registers[key.index()] = rows.registers[key.index()].at(row));
        let (table, met) = self.made.get(request, site, &mut self.registers, found, self.watch)?;
        require(!met.fault && met.unfinished.is_none()).map(|()| table)
    }
}

impl<'a> KeyProgram<'a> {
    pub fn new(plan: &'a Plan, arithmetic: &'a [Arithmetic], found: &'a mut Found, watch: &'a Watch<'a>) -> Self {
        let memory = Memory { tables: Recent::EMPTY, starts: Recent::EMPTY, has_met_empty: false };
        KeyProgram {
            plan,
            scope: Scope { found, spines: Spines::default() },
            weights: FactorWeights::new(plan, arithmetic),
            tables: TableFinder { watch, made: KeyedTables::new(plan), registers: plan.registers() },
            memories: plan.rules.iter().map(|rule| vec![memory.clone(); rule.steps.len()]).collect(),
        }
    }

    /// Does one step for all rows, as far as it can be done here.
    pub fn step(&mut self, rule: RuleId, step: usize, rows: &mut Rows) -> Result<Next<'a>, Ended> {
        let (request, earlier) = (Request { rule, step: step as u32, first: 0 }, rows.factors.len());
        match &self.plan.rule(rule).steps[step].action {
            Action::Apply(label, defined) => rows.apply(label, defined, &mut self.scope)?,
            Action::Hoist(formula, register) => {
                rows.registers[register.index()] = rows.evaluate(formula, &mut self.scope).into_owned();
            }
            Action::Suspect => return Err(Ended::Unsuited),
            Action::Fail => rows.retain(|_| false, 0),
            Action::Probe(site) => _ = self.tables(request, site, rows)?,
            Action::Each(site)
                if has_one_table(site, rows) && (site.key_outputs.is_empty() || rows.len() >= LEAST_IN_TURN) =>
            {
                let table = self.tables.find(request, site, rows, 0, self.scope.found)?;
                return Ok(Next::Each(Choice { rule, site, earlier }, table));
            }
            Action::Each(site) if site.key_outputs.is_empty() => {
                self.take_only_factors(request, Choice { rule, site, earlier }, rows)?
            }
            Action::Each(site) => {
                let choices = branch(&self.tables(request, site, rows)?, rows)?;
                self.choose(Choice { rule, site, earlier }, &choices, rows)?;
            }
            Action::Select(site, key) => {
                let (keys, tables) = (rows.without_error(key, &mut self.scope)?, self.tables(request, site, rows)?);
                let (factors, store) = (self.scope.found.factors_of(self.plan, site), &self.scope.found.store);
                let select = |(row, &table): (usize, &Table)| {
                    let index = factors.keys(table, 1).binary_search(&store.canonical(keys.at(row)));
                    index.ok().map(|index| (table, index))
                };
                let choices: Vec<_> = tables.iter().enumerate().map(select).collect();
                let passed: Vec<_> = choices.iter().copied().flatten().collect();
                rows.retain(|row| choices[row].is_some(), passed.len());
                self.choose(Choice { rule, site, earlier }, &passed, rows)?;
            }
            Action::Call { callee, keys, .. } => {
                let keys = keys.iter().map(|key| rows.evaluate(key, &mut self.scope).into_owned());
                return Ok(Next::Call(*callee, keys.collect()));
            }
        }
        Ok(Next::Nothing)
    }

    /// Gives all rows one factor, and the keys that go with it.
    pub fn take(&mut self, choice: Choice<'_>, table: Table, index: usize, rows: &mut Rows) -> Result<(), Ended> {
        let (found, outputs) = (&*self.scope.found, &choice.site.key_outputs);
        let keys = &found.factors_of(self.plan, choice.site).keys(table, outputs.len())[index * outputs.len()..];
        outputs.iter().zip(keys).for_each(|(node, &key)| rows.registers[node.index()] = Series::Same(key));
        rows.factors.push(Indices::Same(self.weights.start(choice, table.factor(index), found)?));
        Ok(())
    }

    /// Gives each row a factor of its table, and the keys that go with that.
    fn choose(&mut self, choice: Choice<'_>, choices: &[(Table, usize)], rows: &mut Rows) -> Result<(), Ended> {
        let (found, outputs) = (&*self.scope.found, &choice.site.key_outputs);
        let (factors, width) = (found.factors_of(self.plan, choice.site), outputs.len());
        for (column, node) in outputs.iter().enumerate() {
            let key = |&(table, index): &(Table, usize)| factors.keys(table, width)[index * width + column];
            rows.registers[node.index()] = Series::Listed(choices.iter().map(key).collect());
        }
        let starts = choices.iter().map(|&(table, index)| self.weights.start(choice, table.factor(index), found));
        rows.factors.push(Indices::Listed(starts.collect::<Result<_, _>>()?));
        Ok(())
    }

    /// For tables that define no key, and so have one factor or none.
    fn take_only_factors(&mut self, request: Request, choice: Choice<'_>, rows: &mut Rows) -> Result<(), Ended> {
        let Memory { starts, has_met_empty, .. } = &mut self.memories[request.rule.index()][request.step as usize];
        let starts = for_each_row(choice.site, rows, starts, &mut |row| {
            let table = self.tables.find(request, choice.site, rows, row, self.scope.found)?;
            *has_met_empty |= table.len == 0;
            if table.len == 0 { Ok(NO_FACTOR) } else { self.weights.start(choice, table.factor(0), self.scope.found) }
        })?;
        let passes: Option<Vec<bool>> = has_met_empty.then(|| starts.iter().map(|&at| at != NO_FACTOR).collect());
        rows.factors.push(Indices::Listed(starts));
        if let Some(passes) = passes {
            rows.retain(|row| passes[row], passes.iter().map(|&passes| u32::from(passes)).sum::<u32>() as usize);
        }
        Ok(())
    }

    fn tables(&mut self, request: Request, site: &Site, rows: &Rows) -> Result<Vec<Table>, Ended> {
        let mut find = |row: usize| self.tables.find(request, site, rows, row, self.scope.found);
        if has_one_table(site, rows) {
            return Ok(vec![find(0)?; rows.len()]);
        }
        for_each_row(site, rows, &mut self.memories[request.rule.index()][request.step as usize].tables, &mut find)
    }
}

/// Makes a row for each factor of each row's table: all first factors, then all second ones, which tend to call alike.
fn branch(tables: &[Table], rows: &mut Rows) -> Result<Vec<(Table, usize)>, Ended> {
    require(tables.iter().map(|table| table.len as usize).sum::<usize>() <= MOST_ROWS)?;
    let (mut left, mut picked, mut choices) = ((0..tables.len() as u32).collect::<Vec<_>>(), Vec::new(), Vec::new());
    for index in 0.. {
        left.retain(|&row| tables[row as usize].len as usize > index);
        if left.is_empty() {
            break;
        }
        picked.extend_from_slice(&left);
        choices.extend(left.iter().map(|&row| (tables[row as usize], index)));
    }
    rows.pick(&picked);
    Ok(choices)
}
