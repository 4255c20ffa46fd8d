//! Finds the total of a linear recursion without a chart, where its keys only ever move on.
//!
//! If each rule makes one call at most, the weight of getting to a call can be handed on to its callees as they are
//! found, and the call forgotten. Calls that have come equally far form a *wave*, such as an anti-diagonal of an
//! alignment, and each step of a rule is done for a whole wave at once. That pays where a call has little arithmetic.
//!
//! Whatever is out of the ordinary ends the attempt, and is left to the chart: an error, a step backwards, a weight out
//! of range, a total of zero.

mod arithmetic;
mod calls;
mod course;
mod factors;
mod program;
mod rows;
#[cfg(test)]
mod tests;
mod wave;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use arithmetic::{Arithmetic, Given};
use course::{Course, Layout, Place};
use factors::FactorWeights;
use program::KeyProgram;
use rows::Rows;
use wave::Wave;

use super::weigh::accepted_error;
use super::{Found, Progress, Search};
use crate::fgg::NonterminalId;
use crate::kernel::{COLUMN_LEN, Column, add_up_columns};
use crate::limits::{Stop, Watch};
use crate::number::Wide;
use crate::plan::{Allowance, Plan, RuleId};
use crate::value::Value;

/// How many calls and blocks of each nonterminal are searched first, to see which way the keys go.
const TRIAL_SIZE: f64 = 64.0;
/// How many calls go through a rule's steps together.
const ROWS: usize = 1024;
/// Roughly how many nanoseconds it takes to run a rule for a wave, and for one term of a chart, besides arithmetic.
const WAVE_COST: f64 = 700.0;
const TERM_COST: f64 = 250.0;
/// Waves start narrow. An attempt may fall this many nanoseconds behind a chart before it is given up.
const PATIENCE: f64 = 300_000.0;

/// Why an attempt has ended.
enum Ended {
    Unsuited,
    Stopped(Stop),
}

impl From<Stop> for Ended {
    fn from(stop: Stop) -> Self {
        Ended::Stopped(stop)
    }
}

fn require(holds: bool) -> Result<(), Ended> {
    if holds { Ok(()) } else { Err(Ended::Unsuited) }
}

/// Whether each number is one more than the one before. The loop has no way out, so that it is done in vectors.
#[inline]
fn is_stretch(numbers: impl Iterator<Item = u32> + Clone) -> bool {
    let first = numbers.clone().next().unwrap_or(0);
    numbers.fold((0, first), |(differences, next), number| (differences | (number ^ next), next.wrapping_add(1))).0 == 0
}

/// Replaces a column by these of its rows, unless it is empty.
fn pick<T: Copy>(column: &mut Vec<T>, rows: &[u32]) {
    if !column.is_empty() {
        *column = rows.iter().map(|&row| column[row as usize]).collect();
    }
}

/// Splits levels into runs of equal ones. Mostly all are, which is seen a vector at a time.
fn runs(levels: &[i32]) -> impl Iterator<Item = &[i32]> {
    let is_one_run = levels.iter().fold(0, |differences, level| differences | (level ^ levels[0])) == 0;
    let (whole, mixed) = levels.split_at(if is_one_run { levels.len() } else { 0 });
    is_one_run.then_some(whole).into_iter().chain(mixed.chunk_by(|a, b| a == b))
}

/// What all runs of a plan share.
pub(crate) struct Stream {
    layout: Layout,
    /// For each rule; made only once a run is large enough.
    arithmetic: OnceLock<Option<Vec<Arithmetic>>>,
}

impl Stream {
    /// `None` if the plan is not of the right form.
    pub fn new(plan: &Plan) -> Option<Stream> {
        Some(Stream { layout: Layout::new(plan)?, arithmetic: OnceLock::new() })
    }

    /// The weight of the start symbol's one entry, which is neither zero nor infinite; `None` if a chart is needed.
    /// The search must be new, and is of no use afterwards but for its `found`.
    pub fn total(&self, plan: &Plan, search: &mut Search<'_>, watch: &Watch<'_>) -> Result<Option<Wide>, Stop> {
        let blocks = TRIAL_SIZE * plan.nonterminals.len() as f64;
        let trial = Allowance { depth: f64::INFINITY, blocks, terms: 64.0 * blocks };
        if search.run(Some(trial))? == Progress::Complete || !search.found.suspects.is_empty() {
            return Ok(None);
        }
        let Some(arithmetic) = self.arithmetic.get_or_init(|| Arithmetic::of_all(plan)) else { return Ok(None) };
        let allowance = search.allowance();
        let flow = Flow {
            plan,
            watch,
            arithmetic,
            course: Course::new(&self.layout, plan, &search.found),
            program: KeyProgram::new(plan, watch),
            factors: FactorWeights::new(plan),
            found: &mut search.found,
            waves: BTreeMap::new(),
            spare: None,
            columns: Vec::new(),
            total: (Wide::ZERO, 0.0),
            lag: 0.0,
        };
        match flow.run(allowance) {
            Ok(total) => Ok(Some(total)),
            Err(Ended::Unsuited) => Ok(None),
            Err(Ended::Stopped(stop)) => Err(stop),
        }
    }
}

/// One attempt.
struct Flow<'a> {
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

impl Flow<'_> {
    fn run(mut self, allowance: Option<Allowance>) -> Result<Wide, Ended> {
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
        self.columns.resize(self.columns.len().max(arithmetic.column_count()), Column([0.0; COLUMN_LEN]));
        for first in (0..rows.len()).step_by(COLUMN_LEN) {
            let part = first..rows.len().min(first + COLUMN_LEN);
            let callers = &rows.callers[part.clone()];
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
            let Some(callee) = callee else {
                let weights = self.columns[arithmetic.results[0].1].0.iter().zip(callers);
                let sum: Wide = weights.map(|(&weight, &call)| Wide::scaled(weight, wave.exponent(call))).sum();
                self.total = (self.total.0 + sum, self.total.1.max(error));
                continue;
            };
            let mut start = 0;
            for run in runs(&rows.levels[part.clone()]) {
                let target = self.waves.get_mut(&self.course.place(callee, run[0], place)).expect("it has been called");
                let (run, callees) = (start..start + run.len(), &rows.callees[first + start..][..run.len()]);
                target.error = target.error.max(error);
                target.receive(
                    callees,
                    (wave, &callers[run.clone()]),
                    &arithmetic.results,
                    &mut self.columns,
                    start,
                )?;
                start = run.end;
            }
        }
        Ok(())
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
