//! Runs a rule's steps over keys, backtracking through the ways in which each can go on.

use std::ops::Range;

use super::calls::{Results, TAIL};
use super::{Cursor, NO_TRAIL, Search};
use crate::fgg::{Env, Expr, Label, NodeId, Place, Row};
use crate::kernel::with_each;
use crate::limits::Stop;
use crate::number::Wide;
use crate::plan::{Action, Factors, KeyStep, Site, Table, Tables};
use crate::solve::Keys;
use crate::solve::agenda::{Task, raise};
use crate::solve::chart::{NO_OPERAND, Term, factor_operand};
use crate::solve::tables::Request;
use crate::value::Value;

/// The least log weight that one factor counts for in the order of a search. A call keeps the priority of the way that
/// it was expanded by, so a vanishingly light way would starve its callees even after a heavy way is found.
const LIGHTEST_STEP: f64 = -1000.0;

/// A step with ways to go on that have not been taken yet. Registers are written once, so none needs restoring.
pub(super) struct Branch {
    at: Cursor,
    among: Among,
    left: Range<u32>,
}

#[derive(Clone, Copy)]
enum Among {
    Factors(Table),
    Results(u32),
}

impl<'a> Search<'a> {
    pub(super) fn step_at(&self, at: Cursor) -> &'a KeyStep {
        &self.plan.rule(at.rule).steps[at.step as usize]
    }

    fn place(&self, at: Cursor) -> Place {
        let rule = self.plan.rule(at.rule);
        (rule.nonterminal, rule.index, self.step_at(at).edge)
    }

    #[cold]
    pub(super) fn suspect(&mut self, at: Cursor) {
        self.found.suspects.insert(self.place(at));
    }

    #[inline]
    fn die(&mut self, at: Cursor, keys: impl FnOnce(&Self) -> Vec<Value>) {
        if self.found.deaths.is_some() {
            let death = (self.place(at), keys(self));
            self.found.deaths.iter_mut().for_each(|deaths| deaths.push(death.clone()));
        }
    }

    #[inline(always)]
    pub(super) fn evaluate(&mut self, formula: &Expr) -> Option<Value> {
        formula.evaluate(&mut self.found.store, Env { nodes: &self.registers, globals: &self.found.globals }).ok()
    }

    /// Packs registers and constants.
    #[inline(always)]
    fn pack(&mut self, atoms: &[Expr]) -> Keys {
        let value = |atom: &Expr| match *atom {
            Expr::Node(node) => self.registers[node.index()],
            Expr::Constant(value) => value,
            _ => Value::UNIT,
        };
        match atoms {
            [] => Keys::NONE,
            [only] => Keys::pair(Value::UNIT, value(only)),
            [first, last] => Keys::pair(value(first), value(last)),
            _ => with_each(atoms, value, |values| Keys::of(values, &mut self.found.store)),
        }
    }

    fn factors_of(&self, site: &Site) -> &Factors {
        self.found.factors_of(self.plan, site)
    }

    /// The step's table for the keys in the registers; of a distribution without end, the window from `first` on.
    #[inline(always)]
    pub(super) fn table(&mut self, at: Cursor, site: &Site, first: u64) -> Result<Table, Stop> {
        let request = Request { rule: at.rule, step: at.step, first };
        let (table, met) = self.tables.get(request, site, &mut self.registers, &mut self.found, self.watch)?;
        if met.fault {
            self.suspect(at);
        }
        if let Some(distribution) = met.unfinished {
            self.leave_for_later(at, distribution, request.window_end());
        }
        Ok(table)
    }

    /// Puts the points of a distribution without end on the agenda, from `first` on.
    #[cold]
    fn leave_for_later(&mut self, at: Cursor, distribution: Value, first: u64) {
        let log_weight = self.log_weight_at(at) + self.found.store.tail_weight(distribution, first).ln();
        let waiter = self.save(at);
        match &mut self.heaviest {
            Some(agenda) => agenda.push(Task::Draw(waiter, first), log_weight),
            None => self.is_abandoned = true,
        }
    }

    pub(super) fn log_weight_of(&self, trail: u32) -> f64 {
        self.heaviest.as_ref().and_then(|agenda| agenda.trails.get(trail as usize).copied()).unwrap_or(0.0)
    }

    #[inline]
    pub(super) fn log_weight_at(&self, at: Cursor) -> f64 {
        self.heaviest.as_ref().map_or(0.0, |agenda| agenda.calls[at.call as usize] + self.log_weight_of(at.trail))
    }

    /// The cursor after a step that chose `operand`.
    #[inline(always)]
    pub(super) fn past(&mut self, at: Cursor, operand: u32, log_weight: impl FnOnce(&Self) -> f64) -> Cursor {
        if self.heaviest.is_some() {
            let sum = self.log_weight_of(at.trail) + log_weight(self);
            self.heaviest.iter_mut().for_each(|agenda| agenda.trails.push(sum));
        }
        self.trails.push((at.trail, operand));
        Cursor { step: at.step + 1, trail: self.trails.len() as u32 - 1, ..at }
    }

    #[inline(always)]
    pub(super) fn take_factor(&mut self, at: Cursor, site: &Site, table: Table, index: usize) -> Cursor {
        let width = site.key_outputs.len();
        for (column, node) in site.key_outputs.iter().enumerate() {
            self.registers[node.index()] = self.factors_of(site).keys(table, width)[index * width + column];
        }
        let factor = table.factor(index);
        self.past(at, factor_operand(factor, site.is_planned()), |search| {
            search
                .factors_of(site)
                .get(factor)
                .slots
                .iter()
                .map(|&slot| search.found.store.weight_to_explore(slot))
                .sum::<Wide>()
                .ln()
                .max(LIGHTEST_STEP)
        })
    }

    fn take_result(&mut self, at: Cursor, results: &[NodeId], block: u32) -> Cursor {
        let keys = self.found.blocks[block as usize].1;
        for (index, node) in results.iter().enumerate() {
            self.registers[node.index()] = keys.get(&self.found.store, index, results.len());
        }
        self.past(at, block, |search| search.heaviest.as_ref().map_or(0.0, |agenda| agenda.blocks[block as usize]))
    }

    #[inline]
    pub(super) fn branch_among(&mut self, at: Cursor, table: Table) {
        self.branches.push(Branch { at, among: Among::Factors(table), left: 0..table.len });
    }

    pub(super) fn exhaust_branches(&mut self) -> Result<(), Stop> {
        while let Some(branch) = self.branches.last_mut() {
            // One release can square the number of results, so the allowance is looked at here too.
            if self.terms.len() as f64 > self.most_terms {
                self.is_abandoned = true;
                self.branches.clear();
                break;
            }
            let Some(index) = branch.left.next() else {
                self.branches.pop();
                continue;
            };
            let (at, among) = (branch.at, branch.among);
            let next = match (among, &self.step_at(at).action) {
                (Among::Factors(table), Action::Each(site)) => self.take_factor(at, site, table, index as usize),
                (Among::Results(callee), Action::Call { results, .. }) => {
                    self.take_result(at, results, self.results(callee)[index as usize])
                }
                _ => unreachable!("a branch is opened by its own step"),
            };
            self.advance(next)?;
        }
        Ok(())
    }

    /// Runs until the rule fails, ends, waits or branches.
    pub(super) fn advance(&mut self, mut at: Cursor) -> Result<(), Stop> {
        let (rule, mut outputs) = (self.plan.rule(at.rule), Row::new());
        self.watch.tick(100)?;
        while let Some(step) = rule.steps.get(at.step as usize) {
            match &step.action {
                Action::Apply(Label::Compute(formula), defined) => match self.evaluate(formula) {
                    Some(value) => self.registers[defined[0].index()] = value,
                    None => {
                        self.suspect(at);
                        return Ok(());
                    }
                },
                Action::Apply(Label::Test(formula, wanted), _) => match self.evaluate(formula).map(Value::truth) {
                    Some(Ok(truth)) if truth == *wanted => {}
                    Some(Ok(_)) => {
                        self.die(at, |_| Vec::new());
                        return Ok(());
                    }
                    _ => {
                        self.suspect(at);
                        return Ok(());
                    }
                },
                Action::Apply(label, defined) => {
                    let env = Env { nodes: &self.registers, globals: &self.found.globals };
                    match label.holds(&mut self.found.store, env, &mut outputs) {
                        Ok(true) => {
                            defined.iter().zip(&outputs).for_each(|(node, &value)| self.registers[node.index()] = value)
                        }
                        Ok(false) => {
                            self.die(at, |_| Vec::new());
                            return Ok(());
                        }
                        Err(_) => {
                            self.suspect(at);
                            return Ok(());
                        }
                    }
                }
                Action::Hoist(..) | Action::Each(_)
                    if rule.range.as_ref().is_some_and(|draw| draw.first_step == at.step) && self.take_range(at)? =>
                {
                    return Ok(());
                }
                Action::Hoist(formula, register) => {
                    self.registers[register.index()] = self.evaluate(formula).unwrap_or(Value::ABSENT)
                }
                Action::Suspect => self.suspect(at),
                Action::Fail => self.die(at, |_| Vec::new()),
                Action::Probe(site) => _ = self.table(at, site, 0)?,
                Action::Select(site, key) => {
                    let Some(next) = self.select(at, site, key)? else { return Ok(()) };
                    at = next;
                    continue;
                }
                Action::Each(site) => match self.table(at, site, 0)? {
                    table if table.len == 1 => {
                        at = self.take_factor(at, site, table, 0);
                        continue;
                    }
                    table => {
                        if let (0, Tables::OnDemand { keys, .. }) = (table.len, &site.tables) {
                            self.die(at, |search| {
                                keys.iter()
                                    .map(|key| search.registers[key.index()])
                                    .filter(|&key| key != Value::ABSENT)
                                    .collect()
                            });
                        }
                        self.branch_among(at, table);
                        return Ok(());
                    }
                },
                Action::Call { callee, keys, is_tail, .. } => {
                    let keys = self.pack(keys);
                    let callee =
                        self.call(*callee, keys, self.calls[at.call as usize].depth + 1, self.log_weight_at(at));
                    let Results::Presumed(block) = self.calls[callee as usize].results else {
                        return self.wait(at, callee, *is_tail);
                    };
                    at = self.past(at, block, |_| 0.0);
                    continue;
                }
            }
            at.step += 1;
        }
        if let Some(outputs) = &rule.key_outputs {
            let keys = self.pack(outputs);
            self.finish(at, keys);
        }
        Ok(())
    }

    fn select(&mut self, at: Cursor, site: &Site, key: &Expr) -> Result<Option<Cursor>, Stop> {
        let Some(key) = self.evaluate(key).filter(|&key| !self.found.store.is_tracked(key)) else {
            self.suspect(at);
            return Ok(None);
        };
        let table = self.table(at, site, 0)?;
        let index = self.factors_of(site).keys(table, 1).binary_search(&self.found.store.canonical(key));
        if index.is_err() {
            self.die(at, |_| vec![key]);
        }
        Ok(index.ok().map(|index| self.take_factor(at, site, table, index)))
    }

    pub(super) fn save(&mut self, at: Cursor) -> u32 {
        self.waiters.push((at, self.saved.len() as u32));
        self.saved.extend(self.step_at(at).live.iter().map(|node| self.registers[node.index()]));
        self.waiters.len() as u32 - 1
    }

    pub(super) fn restore(&mut self, waiter: u32) -> Cursor {
        let (at, saved) = self.waiters[waiter as usize];
        for (node, &value) in self.step_at(at).live.iter().zip(&self.saved[saved as usize..]) {
            self.registers[node.index()] = value;
        }
        at
    }

    fn wait(&mut self, at: Cursor, callee: u32, is_tail: bool) -> Result<(), Stop> {
        let known = 0..self.awaiting(callee).released;
        if is_tail {
            let term = self.term(at, at.trail, callee);
            self.tails.push((at.call, term));
            self.awaiting(callee).waiters.push(TAIL | at.call);
            return self.inherit(at.call, callee, known);
        }
        let waiter = self.save(at);
        self.awaiting(callee).waiters.push(waiter);
        self.branches.push(Branch { at, among: Among::Results(callee), left: known });
        Ok(())
    }

    pub(super) fn resume(&mut self, waiter: u32, callee: u32, results: Range<u32>) -> Result<(), Stop> {
        let (at, trails, waiters) = (self.restore(waiter), self.trails.len(), self.waiters.len());
        self.branches.push(Branch { at, among: Among::Results(callee), left: results });
        self.exhaust_branches()?;
        self.forget_trails(trails, waiters);
        Ok(())
    }

    /// Drops the trails from `trails` on, unless the waiters that could be on them have grown beyond `waiters`.
    pub(super) fn forget_trails(&mut self, trails: usize, waiters: usize) {
        if self.waiters.len() == waiters && self.heaviest.is_none() {
            self.trails.truncate(trails);
        }
    }

    pub(super) fn draw_more(&mut self, waiter: u32, first: u64) -> Result<(), Stop> {
        let at = self.restore(waiter);
        if let Action::Each(site) = &self.step_at(at).action {
            let table = self.table(at, site, first)?;
            self.found.far_points += first;
            self.branch_among(at, table);
        }
        self.exhaust_branches()
    }

    fn term(&mut self, at: Cursor, head: u32, last: u32) -> Term {
        spell_out(&self.trails, at, head, last, &mut self.operands)
    }

    #[inline]
    fn finish(&mut self, at: Cursor, keys: Keys) {
        let (head, last) = self.trails.get(at.trail as usize).copied().unwrap_or((NO_TRAIL, NO_OPERAND));
        let (term, block, log_weight) =
            (self.term(at, head, last), self.add_result(at.call, keys), self.log_weight_of(at.trail));
        self.terms.add(block, term);
        if let Some(agenda) = &mut self.heaviest
            && raise(&mut agenda.blocks, block, log_weight)
        {
            agenda.push(Task::ReleaseBlock(block), agenda.calls[at.call as usize] + log_weight);
        }
    }
}

/// The term with the operands on the trail `head`, which are appended to `operands`, and then `last`.
#[inline]
pub(super) fn spell_out(trails: &[(u32, u32)], at: Cursor, mut head: u32, last: u32, operands: &mut Vec<u32>) -> Term {
    let start = operands.len();
    while let Some(&(earlier, operand)) = trails.get(head as usize) {
        operands.push(operand);
        head = earlier;
    }
    operands[start..].reverse();
    Term { rule: at.rule, start: start as u32, len: (operands.len() - start) as u32, last }
}
