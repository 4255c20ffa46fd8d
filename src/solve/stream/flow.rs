//! One attempt: takes the waves in order, and runs each through its rules.

use std::collections::BTreeMap;
use std::ops::Range;

use super::arithmetic::{Arithmetic, Given};
use super::course::{Course, Place};
use super::factors::FactorWeights;
use super::program::KeyProgram;
use super::rows::Rows;
use super::wave::Wave;
use super::{Ended, is_stretch, require};
use crate::fgg::NonterminalId;
use crate::kernel::{COLUMN_LEN, Column, add_up_columns};
use crate::limits::Watch;
use crate::number::Wide;
use crate::plan::{Allowance, Plan, RuleId};
use crate::solve::Found;
use crate::solve::weigh::accepted_error;
use crate::value::Value;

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
    factors: FactorWeights,
    found: &'a mut Found,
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
        let (program, factors) = (KeyProgram::new(plan, watch), FactorWeights::new(plan));
        let (waves, spare, columns, total, lag) = Default::default();
        Flow { plan, watch, arithmetic, course, program, factors, found, waves, spare, columns, total, lag }
    }

    pub fn run(mut self, allowance: Option<Allowance>) -> Result<Wide, Ended> {
        let (start, mut calls) = (self.plan.fgg.start, 0);
        self.waves.insert(self.course.start(start), Wave::first(start));
        while let Some((place, mut wave)) = self.waves.pop_first() {
            calls += wave.len();
            require(
                allowance.is_none_or(|most| f64::from(wave.depth) <= most.depth && 2.0 * calls as f64 <= most.blocks),
            )?;
            require(self.lag <= PATIENCE)?;
            wave.settle(self.course.axes(wave.nonterminal).first().copied(), &self.found.store)?;
            for rule in self.plan.nonterminals[wave.nonterminal].rules.clone().map(RuleId) {
                for first in (0..wave.len()).step_by(ROWS) {
                    let rows = Rows::of(self.plan.rule(rule), &wave, first..wave.len().min(first + ROWS));
                    self.run_rule(rule, rows, &wave, place)?;
                }
            }
            self.spare = Some(wave);
        }
        let (total, error) = self.total;
        require(total.is_positive_and_finite() && error <= accepted_error(total)).map(|()| total)
    }

    fn run_rule(&mut self, rule: RuleId, mut rows: Rows, wave: &Wave, place: Place) -> Result<(), Ended> {
        let (own, arithmetic) = (self.plan.rule(rule), &self.arithmetic[rule.index()]);
        let mut callee = None;
        for step in 0..own.steps.len() {
            self.watch.tick(20 + 4 * rows.len())?;
            if let Some((id, keys)) = self.program.step(rule, step, &mut rows, self.found)? {
                self.call(id, &keys, &mut rows, wave, place)?;
                callee = Some(id);
            }
            if rows.len() == 0 {
                return Ok(());
            }
        }
        let (products, count) = (arithmetic.sums.items().len() as f64, rows.len() as f64);
        let spent = WAVE_COST + 3.0 * products * (count / COLUMN_LEN as f64).ceil();
        self.lag += spent - count * (TERM_COST + 0.3 * products);
        self.watch.tick(spent as usize)?;
        if arithmetic.results.is_empty() {
            return Ok(());
        }
        let starts = self.factors.starts(self.plan, self.found, rule, &rows.factors, arithmetic.factor_reach)?;
        let error = wave.error + arithmetic.error + self.factors.error_of(rule) * starts.len() as f64;
        for first in (0..rows.len()).step_by(COLUMN_LEN) {
            let part = first..rows.len().min(first + COLUMN_LEN);
            self.compute(arithmetic, wave, &rows.callers, &starts, part.clone());
            let Some(callee) = callee else {
                let weights = self.columns[arithmetic.results[0].1].0.iter().zip(&rows.callers[part]);
                let sum: Wide = weights.map(|(&weight, &call)| Wide::scaled(weight, wave.exponent(call))).sum();
                self.total = (self.total.0 + sum, self.total.1.max(error));
                continue;
            };
            let mut start = first;
            for run in runs(&rows.levels[part]) {
                let target = self.waves.get_mut(&self.course.place(callee, run[0], place)).expect("it has been called");
                let (callees, from) =
                    (&rows.callees[start..][..run.len()], (wave, &rows.callers[start..][..run.len()]));
                target.error = target.error.max(error);
                target.receive(callees, from, &arithmetic.results, &mut self.columns, start - first)?;
                start += run.len();
            }
        }
        Ok(())
    }

    /// Fills the columns for a part of the rows. `starts` tells where each row's factors are.
    fn compute(
        &mut self,
        arithmetic: &Arithmetic,
        wave: &Wave,
        callers: &[u32],
        starts: &[Vec<u32>],
        part: Range<usize>,
    ) {
        self.columns.resize(self.columns.len().max(arithmetic.column_count()), Column([0.0; COLUMN_LEN]));
        let callers = &callers[part.clone()];
        let is_stretch = is_stretch(callers.iter().copied());
        for (given, Column(column)) in arithmetic.given.iter().zip(&mut self.columns) {
            let (column, unused) = column.split_at_mut(callers.len());
            unused.fill(0.0);
            let (weights, places) = match *given {
                Given::Caller(entry) if is_stretch => {
                    column.copy_from_slice(&wave.weights(entry)[callers[0] as usize..][..callers.len()]);
                    continue;
                }
                Given::Caller(entry) => (wave.weights(entry), callers),
                Given::Factor(factor, entry) => (&self.factors.entries()[entry..], &starts[factor][part.clone()]),
            };
            column.iter_mut().zip(places).for_each(|(weight, &place)| *weight = weights[place as usize]);
        }
        add_up_columns(&arithmetic.sums, &mut self.columns, arithmetic.given.len());
    }

    /// Enters each row's callee in its wave.
    fn call(
        &mut self,
        callee: NonterminalId,
        keys: &[Vec<Value>],
        rows: &mut Rows,
        wave: &Wave,
        place: Place,
    ) -> Result<(), Ended> {
        rows.levels = self.course.levels(callee, keys, rows.len(), &self.found.store);
        for run in runs(&rows.levels) {
            let (own, range) =
                (self.course.place(callee, run[0], place), rows.callees.len()..rows.callees.len() + run.len());
            require(own > place)?;
            let entries = self.plan.nonterminals[callee.index()].block_len;
            self.watch.reserve(run.len() * entries * size_of::<f64>())?;
            let target = self.waves.entry(own).or_insert_with(|| {
                self.spare.take().unwrap_or_default().reset(callee, keys.len(), entries, wave.depth + 1)
            });
            let (axes, from) = (self.course.axes(callee.index()), (wave, &rows.callers[..]));
            // A line renumbers its calls as it grows, which the callees of earlier runs would not follow.
            match (run.len() == rows.callers.len())
                .then(|| target.enter_line(keys, axes, from, &self.found.store))
                .flatten()
            {
                Some(callees) => rows.callees = callees,
                None => target.enter(keys, range, from, &mut rows.callees),
            }
        }
        Ok(())
    }
}

/// Splits levels into runs of equal ones. Mostly all are, which is seen a vector at a time.
fn runs(levels: &[i32]) -> impl Iterator<Item = &[i32]> {
    let is_one_run = levels.iter().fold(0, |differences, level| differences | (level ^ levels[0])) == 0;
    let (whole, mixed) = levels.split_at(if is_one_run { levels.len() } else { 0 });
    is_one_run.then_some(whole).into_iter().chain(mixed.chunk_by(|a, b| a == b))
}
