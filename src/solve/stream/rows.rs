//! Runs a rule's steps over keys for many calls at once, with a column for each register.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::wave::Wave;
use super::{Ended, require};
use crate::fgg::{Expr, Label, NodeId, NonterminalId, Row};
use crate::limits::Watch;
use crate::plan::{Action, FactorId, Plan, RuleId, RulePlan, Site, Table, Tables};
use crate::solve::Found;
use crate::solve::tables::{KeyedTables, Request};
use crate::value::Value;

/// Draws that branch into more rows than this are better tabled as they go.
const MOST_ROWS: usize = 1 << 20;
/// How many of its tables each step has at hand.
const RECENT_TABLES: usize = 256;
const NO_FACTOR: FactorId = FactorId(u32::MAX);

/// The ways in which some calls have got through a rule so far. A column is empty until a step fills it.
pub(super) struct Rows {
    /// Each row's call, by its place in the wave.
    pub callers: Vec<u32>,
    /// The level of each row's callee, and its place in the wave there.
    pub levels: Vec<i32>,
    pub callees: Vec<u32>,
    /// A column for each factor that has been chosen, and whether it is the plan's.
    pub factors: Vec<(bool, Vec<FactorId>)>,
    registers: Vec<Vec<Value>>,
}

impl Rows {
    pub fn of(rule: &RulePlan, wave: &Wave, calls: Range<usize>) -> Rows {
        let mut registers = vec![Vec::new(); rule.register_count];
        for (node, column) in rule.key_inputs.iter().zip(wave.keys()) {
            registers[node.index()] = column[calls.clone()].to_vec();
        }
        let callers = (calls.start as u32..calls.end as u32).collect();
        Rows { callers, levels: Vec::new(), callees: Vec::new(), factors: Vec::new(), registers }
    }

    pub fn len(&self) -> usize {
        self.callers.len()
    }

    /// Goes on with these rows, of which any may be listed several times.
    fn pick(&mut self, rows: &[u32]) {
        fn pick<T: Copy>(column: &mut Vec<T>, rows: &[u32]) {
            if !column.is_empty() {
                *column = rows.iter().map(|&row| column[row as usize]).collect();
            }
        }
        pick(&mut self.callers, rows);
        pick(&mut self.levels, rows);
        pick(&mut self.callees, rows);
        self.factors.iter_mut().for_each(|(_, column)| pick(column, rows));
        self.registers.iter_mut().for_each(|column| pick(column, rows));
    }

    fn retain(&mut self, rows: &[u32]) {
        if rows.len() < self.len() {
            self.pick(rows);
        }
    }

    fn evaluate(&self, formula: &Expr, found: &mut Found) -> Cow<'_, [Value]> {
        Cow::Owned(match formula {
            Expr::Node(node) => return Cow::Borrowed(&self.registers[node.index()]),
            Expr::Constant(value) => vec![*value; self.len()],
            Expr::Global(global) => vec![found.globals[global.index()]; self.len()],
            Expr::Apply(op, args) => {
                let args: SmallVec<[_; 3]> = args.iter().map(|arg| self.evaluate(arg, found)).collect();
                let args: SmallVec<[&[Value]; 3]> = args.iter().map(|arg| &**arg).collect();
                op.apply_to_columns(&mut found.store, &args, self.len())
            }
        })
    }

    fn evaluate_without_error(&self, formula: &Expr, found: &mut Found) -> Result<Vec<Value>, Ended> {
        let values = self.evaluate(formula, found).into_owned();
        require(Value::ABSENT.count_in(&values) == 0).map(|()| values)
    }

    fn apply(&mut self, label: &Label, defined: &[NodeId], found: &mut Found) -> Result<(), Ended> {
        match label {
            Label::Compute(formula) => {
                self.registers[defined[0].index()] = self.evaluate_without_error(formula, found)?
            }
            Label::Test(formula, wanted) => {
                let (values, wanted) = (self.evaluate(formula, found), [*wanted, !wanted].map(Value::bool));
                match wanted[0].count_in(&values) {
                    all if all == self.len() => {}
                    some => {
                        require(some + wanted[1].count_in(&values) == self.len())?;
                        let passed = (0..).zip(&*values).filter(|(_, value)| **value == wanted[0]).take(some);
                        self.pick(&passed.map(|(row, _)| row).collect::<Vec<_>>());
                    }
                }
            }
            Label::Match(formula, arm) => {
                let (mut passed, mut bound) = (Vec::with_capacity(self.len()), Row::new());
                let mut columns: Vec<Vec<Value>> = defined.iter().map(|_| Vec::with_capacity(self.len())).collect();
                for (row, value) in (0..).zip(self.evaluate_without_error(formula, found)?) {
                    if arm.takes(&found.store, value, &mut bound).or(Err(Ended::Unsuited))? {
                        passed.push(row);
                        columns.iter_mut().zip(&bound).for_each(|(column, &value)| column.push(value));
                    }
                }
                self.retain(&passed);
                defined.iter().zip(columns).for_each(|(node, column)| self.registers[node.index()] = column);
            }
            _ => return Err(Ended::Unsuited),
        }
        Ok(())
    }
}

/// A callee, and a column for each of its keys.
type Call = (NonterminalId, Vec<Vec<Value>>);

/// A table with the one or two keys that it was made for.
type Recent = ([Value; 2], Table);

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
                rows.registers[register.index()] = rows.evaluate(formula, found).into_owned();
            }
            Action::Suspect => return Err(Ended::Unsuited),
            Action::Fail => rows.pick(&[]),
            Action::Probe(site) => _ = self.tables(request, site, rows, found, drop)?,
            Action::Each(site) if site.key_outputs.is_empty() => {
                let only = |table: Table| if table.len == 0 { NO_FACTOR } else { table.factor(0) };
                let factors = self.tables(request, site, rows, found, only)?;
                let has_gaps = factors.iter().fold(false, |any, &factor| any | (factor == NO_FACTOR));
                let passed = has_gaps
                    .then(|| (0..).zip(&factors).filter(|(_, id)| **id != NO_FACTOR).map(|(row, _)| row).collect());
                rows.factors.push((site.is_planned(), factors));
                passed.iter().for_each(|passed: &Vec<u32>| rows.pick(passed));
            }
            Action::Each(site) => {
                let choices = branch(&self.tables(request, site, rows, found, |table| table)?, rows)?;
                self.choose(site, &choices, rows, found);
            }
            Action::Select(site, key) => {
                let keys = rows.evaluate_without_error(key, found)?;
                let (tables, factors) =
                    (self.tables(request, site, rows, found, |table| table)?, found.factors_of(self.plan, site));
                let select = |(row, (table, key)): (u32, (Table, Value))| {
                    Some((row, (table, factors.keys(table, 1).binary_search(&found.store.canonical(key)).ok()?)))
                };
                let (passed, choices): (Vec<_>, Vec<_>) =
                    (0..).zip(tables.into_iter().zip(keys)).filter_map(select).unzip();
                rows.retain(&passed);
                self.choose(site, &choices, rows, found);
            }
            Action::Call { callee, keys, .. } => {
                return Ok(Some((*callee, keys.iter().map(|key| rows.evaluate(key, found).into_owned()).collect())));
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
        let (&[first @ last] | &[first, last]) = &keys[..] else {
            return (0..rows.len()).map(|row| table_of(row).map(&read)).collect();
        };
        let [first, last] = [first, last].map(|key| &rows.registers[key.index()]);
        let (recent, table) = (&mut self.recent[request.rule.index()][request.step as usize], table_of(0)?);
        let recent = recent.get_or_insert_with(|| Box::new([([first[0], last[0]], table); RECENT_TABLES]));
        let mut all = vec![read(table); rows.len()];
        for (row, ((&a, &b), own)) in first.iter().zip(last).zip(&mut all).enumerate() {
            let place = a.distance_from(Value::UNIT).wrapping_mul(22).wrapping_add(b.distance_from(Value::UNIT));
            let known = &mut recent[place % RECENT_TABLES];
            if known.0 != [a, b] {
                *known = ([a, b], table_of(row)?);
            }
            *own = read(known.1);
        }
        Ok(all)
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
