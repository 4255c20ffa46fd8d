//! One attempt: takes the waves in order, and runs each through its rules.

use std::collections::BTreeMap;
use std::ops::Range;

use super::arithmetic::{Arithmetic, Given};
use super::course::{Course, Place};
use super::indices::Indices;
use super::program::{KeyProgram, Next};
use super::rows::{Rows, Scope};
use super::wave::Wave;
use super::{Ended, require};
use crate::fgg::NonterminalId;
use crate::kernel::{COLUMN_LEN, Column, add_up_columns, vectorised};
use crate::limits::Watch;
use crate::number::{ROUNDING, Wide};
use crate::plan::{Allowance, Plan, RuleId};
use crate::solve::Found;
use crate::solve::weigh::accepted_error;
use crate::value::Series;

/// How many calls go through a rule's steps together.
const ROWS: usize = 1024;
/// Roughly how many nanoseconds it takes to run a rule for a wave, and for one term of a chart, besides arithmetic.
const WAVE_COST: f64 = 700.0;
const TERM_COST: f64 = 250.0;
/// Waves start narrow. An attempt may fall this many nanoseconds behind a chart before it is given up.
const PATIENCE: f64 = 300_000.0;

pub(super) struct Flow<'a> {
    plan: &'a Plan,
    watch: &'a Watch<'a>,
    arithmetic: &'a [Arithmetic],
    course: Course<'a>,
    program: KeyProgram<'a>,
    /// Those that are still to come.
    waves: BTreeMap<Place, Wave>,
    /// One that is over, for its memory.
    spare: Option<Wave>,
    columns: Vec<Column>,
    /// Of the executions that have ended, with its relative error.
    total: (Wide, f64),
    /// How many more nanoseconds have been spent than a chart would have taken.
    lag: f64,
}

impl<'a> Flow<'a> {
    pub fn new(
        plan: &'a Plan,
        arithmetic: &'a [Arithmetic],
        course: Course<'a>,
        found: &'a mut Found,
        watch: &'a Watch<'a>,
    ) -> Self {
        let program = KeyProgram::new(plan, arithmetic, found, watch);
        let (waves, spare, columns, total, lag) = Default::default();
        Flow { plan, watch, arithmetic, course, program, waves, spare, columns, total, lag }
    }

    pub fn run(mut self, allowance: Option<Allowance>) -> Result<Wide, Ended> {
        let (start, mut calls) = (self.plan.fgg.start, 0);
        self.waves.insert(self.course.start(start), Wave::first(start));
        let (mut last, mut waves_at_level) = (self.course.start(start), 0);
        while let Some((place, mut wave)) = self.waves.pop_first() {
            // With more, calls may be going round in a cycle.
            (last, waves_at_level) = (place, if place.is_level_with(last) { waves_at_level + 1 } else { 1 });
            require(waves_at_level <= 2 * self.plan.nonterminals.len())?;
            calls += wave.len();
            require(
                allowance.is_none_or(|most| f64::from(wave.depth) <= most.depth && 2.0 * calls as f64 <= most.blocks),
            )?;
            require(self.lag <= PATIENCE)?;
            let Scope { found, spines } = &mut self.program.scope;
            let axis = self.course.axes(wave.nonterminal).first().copied();
            vectorised(
                #[inline(always)]
                || wave.settle(axis, &found.store),
            )?;
            let even = |key: &Series| match key {
                Series::Listed(values) => Series::of(values, spines, &found.store),
                _ => key.clone(),
            };
            let keys: Vec<Series> = wave.keys().iter().map(even).collect();
            for rule in self.plan.nonterminals[wave.nonterminal].rules.clone().map(RuleId) {
                for first in (0..wave.len()).step_by(ROWS) {
                    let rows = Rows::of(self.plan.rule(rule), &keys, first..wave.len().min(first + ROWS));
                    self.run_rule(rule, rows, &wave, place)?;
                }
            }
            self.spare = Some(wave);
        }
        let (total, error) = self.total;
        require(total.is_positive_and_finite() && error <= accepted_error(total)).map(|()| total)
    }

    /// Backtracks through the tables whose factors all rows take in turn.
    fn run_rule(&mut self, rule: RuleId, mut rows: Rows, wave: &Wave, place: Place) -> Result<(), Ended> {
        let (steps, mut step, mut callee, mut forks) = (self.plan.rule(rule).steps.len(), 0, None, Vec::new());
        loop {
            while step < steps && rows.len() > 0 {
                self.watch.tick(20 + 2 * rows.len())?;
                match self.program.step(rule, step, &mut rows)? {
                    Next::Nothing => {}
                    Next::Call(id, keys) => {
                        self.call(id, &keys, &mut rows, wave, place)?;
                        callee = Some(id);
                    }
                    Next::Each(_, table) if table.len == 0 => rows.retain(|_| false, 0),
                    Next::Each(choice, table) => {
                        forks.extend((table.len > 1).then(|| (step, rows.clone(), choice, table, 1)));
                        self.program.take(choice, table, 0, &mut rows)?;
                    }
                }
                step += 1;
            }
            if rows.len() > 0 {
                vectorised(
                    #[inline(always)]
                    || self.hand_on(rule, &rows, callee, wave, place),
                )?;
            }
            let Some((at, saved, choice, table, index)) = forks.pop() else { return Ok(()) };
            forks.extend((index + 1 < table.len as usize).then(|| (at, saved.clone(), choice, table, index + 1)));
            (step, rows) = (at + 1, saved);
            self.program.take(choice, table, index, &mut rows)?;
        }
    }

    /// Adds the weight of the rows that have got through a rule to their callees, or to the total.
    #[inline(always)]
    fn hand_on(
        &mut self,
        rule: RuleId,
        rows: &Rows,
        callee: Option<NonterminalId>,
        wave: &Wave,
        place: Place,
    ) -> Result<(), Ended> {
        let arithmetic = &self.arithmetic[rule.index()];
        let (products, count) = (arithmetic.sums.items().len() as f64, rows.len() as f64);
        let spent = WAVE_COST + 3.0 * products * rows.len().div_ceil(COLUMN_LEN) as f64;
        self.lag += spent - count * (TERM_COST + 0.3 * products);
        self.watch.tick(spent as usize)?;
        if arithmetic.results.is_empty() {
            return Ok(());
        }
        let error = wave.error() + arithmetic.error + self.program.weights.error_of(rule) * rows.factors.len() as f64;
        for first in (0..rows.len()).step_by(COLUMN_LEN) {
            let part = first..rows.len().min(first + COLUMN_LEN);
            self.compute(arithmetic, wave, rows, part.clone());
            let Some(callee) = callee else {
                let weights = self.columns[arithmetic.results[0].1].0.iter().zip(part);
                let sum: Wide = weights.map(|(&own, row)| Wide::scaled(own, wave.exponent(rows.callers.at(row)))).sum();
                self.total = (self.total.0 + sum, self.total.1.max(error) + ROUNDING);
                continue;
            };
            for (run, level) in rows.levels.runs(part) {
                let target = self.waves.get_mut(&self.course.place(callee, level, place)).expect("it has been called");
                target.expect(run.len(), error);
                target.receive((wave, rows), run, &arithmetic.results, &mut self.columns, first)?;
            }
        }
        Ok(())
    }

    /// Fills the columns for a part of the rows.
    #[inline(always)]
    fn compute(&mut self, arithmetic: &Arithmetic, wave: &Wave, rows: &Rows, part: Range<usize>) {
        if self.columns.len() < arithmetic.column_count() {
            self.columns.resize(arithmetic.column_count(), Column([0.0; COLUMN_LEN]));
        }
        for (given, Column(column)) in arithmetic.given.iter().zip(&mut self.columns) {
            let (column, unused) = column.split_at_mut(part.len());
            if !unused.is_empty() {
                unused.fill(0.0);
            }
            match *given {
                Given::Caller(entry) => rows.callers.read(wave.weights(entry), part.start, column),
                Given::Factor(factor, entry) => {
                    rows.factors[factor].read(&self.program.weights.entries()[entry..], part.start, column)
                }
            }
        }
        add_up_columns(&arithmetic.sums, &mut self.columns, arithmetic.given.len());
    }

    /// Enters each row's callee in its wave.
    fn call(
        &mut self,
        callee: NonterminalId,
        keys: &[Series],
        rows: &mut Rows,
        wave: &Wave,
        place: Place,
    ) -> Result<(), Ended> {
        let (store, len) = (&self.program.scope.found.store, rows.len());
        rows.levels = self.course.levels(callee, keys, len, store);
        let (mut callees, mut listed) = (Vec::new(), None::<Vec<_>>);
        for (run, level) in rows.levels.clone().runs(0..len) {
            let own = self.course.place(callee, level, place);
            require(own > place || own.is_level_with(place))?;
            let entries = self.plan.nonterminals[callee.index()].block_len;
            self.watch.reserve(run.len() * entries * size_of::<f64>())?;
            let target = self.waves.entry(own).or_insert_with(|| {
                self.spare.take().unwrap_or_default().reset(callee, keys.len(), entries, wave.depth + 1)
            });
            // A line renumbers its calls as it grows, which the callees of earlier runs would not follow.
            if run.len() == len
                && let Some(first) = target.enter_line(keys, self.course.axes(callee.index()), (wave, rows), store)
            {
                rows.callees = Indices::From(first);
                return Ok(());
            }
            let keys = listed.get_or_insert_with(|| keys.iter().map(|key| key.listed(len).into_owned()).collect());
            target.enter(keys, run, (wave, rows), &mut callees);
        }
        rows.callees = Indices::Listed(callees);
        Ok(())
    }
}
