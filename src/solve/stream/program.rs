//! Runs a rule's steps over keys for many calls at once.

use smallvec::SmallVec;

use super::rows::Rows;
use super::{Ended, require};
use crate::fgg::NonterminalId;
use crate::limits::Watch;
use crate::plan::{Action, FactorId, Plan, RuleId, Site, Table, Tables};
use crate::solve::Found;
use crate::solve::tables::{KeyedTables, Request};
use crate::value::Value;

/// Draws that branch into more rows than this are better tabled as they go.
const MOST_ROWS: usize = 1 << 20;
/// How many of its tables each step has at hand.
const RECENT_TABLES: usize = 256;
/// Spreads pairs of symbols over those places, for alphabets up to this size.
const PAIR_STRIDE: u64 = 23;
const NO_FACTOR: FactorId = FactorId(u32::MAX);

/// A callee, and a column for each of its keys.
type Call = (NonterminalId, Vec<Vec<Value>>);

/// A table, with the one or two keys that it was made for as a number.
type Recent = (u64, Table);

pub(super) struct KeyProgram<'a> {
    plan: &'a Plan,
    watch: &'a Watch<'a>,
    tables: KeyedTables,
    /// For each step of each rule.
    recent: Vec<Vec<Option<Box<[Recent; RECENT_TABLES]>>>>,
    registers: Vec<Value>,
}

impl<'a> KeyProgram<'a> {
    pub fn new(plan: &'a Plan, watch: &'a Watch<'a>) -> Self {
        let recent = plan.rules.iter().map(|rule| vec![None; rule.steps.len()]).collect();
        KeyProgram { plan, watch, tables: KeyedTables::default(), recent, registers: plan.registers() }
    }

    /// Does one step for all rows. A call is left to be made.
    pub fn step(
        &mut self,
        rule: RuleId,
        step: usize,
        rows: &mut Rows,
        found: &mut Found,
    ) -> Result<Option<Call>, Ended> {
        let request = Request { rule, step: step as u32, first: 0 };
        match &self.plan.rule(rule).steps[step].action {
            Action::Apply(label, defined) => rows.apply(label, defined, found)?,
            Action::Hoist(formula, register) => {
                rows.registers[register.index()] = rows.column(formula, found);
            }
            Action::Suspect => return Err(Ended::Unsuited),
            Action::Fail => rows.pick(&[]),
            Action::Probe(site) => _ = self.tables(request, site, rows, found, drop)?,
            Action::Each(site) if site.key_outputs.is_empty() => {
                let only = |table: Table| if table.len == 0 { NO_FACTOR } else { table.factor(0) };
                let factors = self.tables(request, site, rows, found, only)?;
                let count = factors.iter().map(|&factor| u32::from(factor != NO_FACTOR)).sum::<u32>() as usize;
                let all = if count < rows.len() { factors.clone() } else { Vec::new() };
                rows.factors.push((site.is_planned(), factors));
                rows.retain(|row| all[row] != NO_FACTOR, count);
            }
            Action::Each(site) => {
                let choices = branch(&self.tables(request, site, rows, found, |table| table)?, rows)?;
                self.choose(site, &choices, rows, found);
            }
            Action::Select(site, key) => {
                let keys = rows.column_without_error(key, found)?;
                let (tables, factors) =
                    (self.tables(request, site, rows, found, |table| table)?, found.factors_of(self.plan, site));
                let select = |(row, (table, key)): (u32, (Table, Value))| {
                    Some((row, (table, factors.keys(table, 1).binary_search(&found.store.canonical(key)).ok()?)))
                };
                let (passed, choices): (Vec<_>, Vec<_>) =
                    (0..).zip(tables.into_iter().zip(keys)).filter_map(select).unzip();
                rows.pick(&passed);
                self.choose(site, &choices, rows, found);
            }
            Action::Call { callee, keys, .. } => {
                return Ok(Some((*callee, keys.iter().map(|key| rows.column(key, found)).collect())));
            }
        }
        Ok(None)
    }

    /// Gives each row a factor of its table, and the keys that go with that.
    fn choose(&self, site: &Site, choices: &[(Table, usize)], rows: &mut Rows, found: &Found) {
        let (factors, width) = (found.factors_of(self.plan, site), site.key_outputs.len());
        for (column, node) in site.key_outputs.iter().enumerate() {
            let key = |&(table, index): &(Table, usize)| factors.keys(table, width)[index * width + column];
            rows.registers[node.index()] = choices.iter().map(key).collect();
        }
        rows.factors.push((site.is_planned(), choices.iter().map(|&(table, index)| table.factor(index)).collect()));
    }

    /// What `read` makes of each row's table.
    fn tables<T: Clone>(
        &mut self,
        request: Request,
        site: &Site,
        rows: &Rows,
        found: &mut Found,
        read: impl Fn(Table) -> T,
    ) -> Result<Vec<T>, Ended> {
        let keys = match &site.tables {
            Tables::Planned(table) => return Ok(vec![read(*table); rows.len()]),
            Tables::OnDemand { keys, .. } => keys,
        };
        let mut table_of = |row: usize| {
            keys.iter().for_each(|key| self.registers[key.index()] = rows.registers[key.index()][row]);
            let (table, met) = self.tables.get(request, site, &mut self.registers, found, self.watch)?;
            require(!met.fault && met.unfinished.is_none()).map(|()| table)
        };
        let id = |key: Value| key.distance_from(Value::UNIT) as u64;
        let recent = &mut self.recent[request.rule.index()][request.step as usize];
        match keys.iter().map(|key| &rows.registers[key.index()]).collect::<SmallVec<[_; 2]>>()[..] {
            [only] => look_up(recent, only.iter().map(|&key| id(key)), table_of, read),
            [first, last] => look_up(
                recent,
                first
                    .iter()
                    .zip(last)
                    .map(|(&a, &b)| id(a) << 32 | (id(b) + PAIR_STRIDE * id(a)) & u64::from(u32::MAX)),
                table_of,
                read,
            ),
            _ => (0..rows.len()).map(|row| table_of(row).map(&read)).collect(),
        }
    }
}

#[inline(always)]
fn look_up<T: Clone>(
    recent: &mut Option<Box<[Recent; RECENT_TABLES]>>,
    names: impl ExactSizeIterator<Item = u64> + Clone,
    mut table_of: impl FnMut(usize) -> Result<Table, Ended>,
    read: impl Fn(Table) -> T,
) -> Result<Vec<T>, Ended> {
    let recent = match recent {
        Some(recent) => recent,
        None => recent.insert(Box::new([(names.clone().next().unwrap_or(0), table_of(0)?); RECENT_TABLES])),
    };
    let mut all = vec![read(recent[0].1); names.len()];
    for (row, (name, own)) in names.zip(&mut all).enumerate() {
        let known = &mut recent[name as usize % RECENT_TABLES];
        if known.0 != name {
            *known = (name, table_of(row)?);
        }
        *own = read(known.1);
    }
    Ok(all)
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
