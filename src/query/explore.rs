//! Searches a model to its end, or as far as is provably enough.

use std::sync::{Arc, OnceLock};

use super::prepared::{Planned, Plans, Prepared};
use crate::cycle::Halt;
use crate::fgg::GlobalId;
use crate::graph::Components;
use crate::kernel::Tensor;
use crate::limits::Watch;
use crate::number::Wide;
use crate::plan::{Allowance, Plan, Style};
use crate::report::{Diagnostic, Error, Result};
use crate::solve::{
    Chart, Evaluation, Keep, Progress, Search, Weighed, heaviest, lost, lost_in_sum, weigh, weigh_to_explore,
};
use crate::value::{Store, Value};
use crate::weight::{Best, Semiring};

/// A heaviest-first search starts with this many calls and blocks, so that a small finite model is solved in full.
const FIRST_ROUND: f64 = 2000.0;
pub(super) const TERMS_PER_BLOCK: f64 = 16.0;

/// Reads a run's own data into a store.
pub(crate) type OwnData<'a> = dyn Fn(&mut Store) -> Result<Vec<(GlobalId, Value)>> + 'a;

/// One question on one set of inputs.
pub(crate) struct Run<'a> {
    pub prepared: &'a Arc<Prepared>,
    pub own_data: &'a OwnData<'a>,
    pub tolerance: f64,
    pub watch: &'a Watch<'a>,
    /// Whether the search for errors alone has come to its end, once it has been tried.
    pub is_cleared: OnceLock<bool>,
}

pub(super) struct Explored {
    pub planned: Arc<Planned>,
    pub chart: Chart,
    /// If the search was cut short, a bound on the weight that it left out.
    pub missing: Option<Wide>,
}

/// How far a search has got, by the measure of a question.
pub(super) struct Coverage {
    pub found: Wide,
    pub missing: Wide,
    pub is_enough: bool,
}

pub(super) type Measure<'a> = dyn FnMut(&Explored) -> Result<Coverage, Halt> + 'a;

impl Explored {
    /// The error for an evaluation that was given up.
    pub fn failure(&self, halt: Halt) -> Error {
        let (plan, fgg) = (self.planned.plan(), &self.planned.plan().fgg);
        if let Halt::Stopped(stop) = halt {
            return stop.error(|message| self.chart.found.describe_growth(plan, message));
        }
        let recursion = Components::all(&fgg.call_graph());
        let culprit = &fgg[fgg.ids().find(|id| recursion.is_on_cycle(id.index())).unwrap_or(fgg.start)];
        let problem = fgg.source.diagnostic(culprit.span, "the answer cannot be found to the promised accuracy");
        let cause = match recursion.is_cyclic.contains(&true) {
            true => {
                "a recursion is at or extremely near the point where it diverges, or long arithmetic has lost its digits or left the range of a logarithm"
            }
            false => {
                "a weight comes from arithmetic that has lost its digits, or is beyond even the range of a logarithm"
            }
        };
        let why = "such weights are settled only by fractions, which `exp`, `log` and densities are not; and at a critical point a gradient is infinite";
        Error::limit(problem.note(cause).note(why))
    }
}

impl Run<'_> {
    /// A search with this run's inputs.
    pub(super) fn search<'p>(&'p self, plan: &'p Plan) -> Result<Search<'p>> {
        let (mut store, mut globals) = (Store::over(&plan.store), self.prepared.globals.clone());
        if globals.contains(&Value::ABSENT) {
            (self.own_data)(&mut store)?.into_iter().for_each(|(id, value)| globals[id.index()] = value);
            self.prepared.program.fill_in_constants(&mut globals, &[], &mut store, self.watch)?;
        }
        Ok(Search::new(plan, store, globals, self.watch))
    }

    /// Explores until what is missing is within the tolerance of the total.
    pub(super) fn explore(&self) -> Result<Explored> {
        self.explore_until(&mut |explored| {
            let (results, weights) =
                weigh(&explored.planned.compiled, &explored.chart, Keep::All, self.watch, &mut AllWeights)?;
            let (found, finite): (Wide, Wide) =
                (results.iter().copied().sum(), results.iter().copied().filter(|w| !w.is_infinite()).sum());
            let (weights, tolerance) = match self.prepared.numbers.all.is_empty() {
                true => (weights, self.tolerance),
                // A raised weight times the derivative that is missing is at most the raised weight that is missing.
                false => {
                    let raised =
                        weigh_to_explore(&explored.planned.compiled, &explored.chart, self.watch, &mut AllWeights)?.1;
                    (raised, self.tolerance * 1e3 * Store::LEAST_TO_EXPLORE)
                }
            };
            let (plan, enough) = (explored.planned.plan(), finite * tolerance.into());
            let missing = lost_in_sum(plan, &explored.chart, &weights, enough, self.watch)?;
            let is_moot = found.is_infinite() && plan.nonterminals[plan.fgg.start.index()].has_one_result();
            Ok(Coverage { found, missing, is_enough: is_moot || missing <= enough })
        })
    }

    /// A bound on the heaviest execution that is missing, and the weight of the heaviest that is found.
    pub(super) fn heaviest_missing(&self, explored: &Explored) -> Result<(Wide, Wide), Halt> {
        let (results, weights) =
            heaviest(&explored.planned.compiled, &explored.chart, Keep::All, self.watch, &mut AllWeights)?;
        Ok((
            lost::<Best>(explored.planned.plan(), &explored.chart, &weights, self.watch)?,
            results.into_iter().fold(Wide::ZERO, Wide::max),
        ))
    }

    pub(super) fn explore_until(&self, measure: &mut Measure<'_>) -> Result<Explored> {
        match self.explore_parted(measure)? {
            Some(explored) => Ok(explored),
            None => self.explore_plans(&self.prepared.main, &mut |explored| self.report_errors(explored), measure),
        }
    }

    /// Refuses one whose tables would pass the memory limit.
    pub(super) fn plan_that_fits(&self, plans: &Plans, style: Style) -> Result<Arc<Planned>> {
        let planned = plans.planned(style, self.watch)?;
        planned.plan().check_width(size_of::<f64>(), self.watch)?;
        Ok(planned)
    }

    /// With lanes; `None` if there seems to be no end.
    pub(super) fn explore_whole(&self, plans: &Plans) -> Result<Option<Explored>> {
        let planned = self.plan_that_fits(plans, Style::Vectorised)?;
        let mut search = self.search(planned.plan())?;
        let progress = search.run(search.allowance()).map_err(|stop| search.stopped(stop))?;
        let chart = (progress == Progress::Complete).then(|| search.into_chart());
        Ok(chart.map(|chart| Explored { chart, planned, missing: None }))
    }

    /// First with lanes, in the hope of an end. Failing that, heaviest first.
    pub(super) fn explore_plans(
        &self,
        plans: &Plans,
        inspect: &mut dyn FnMut(&Explored) -> Result<()>,
        measure: &mut Measure<'_>,
    ) -> Result<Explored> {
        match self.explore_whole(plans)? {
            Some(explored) => inspect(&explored).map(|()| explored),
            None => self.explore_heaviest_first(plans, inspect, measure),
        }
    }

    /// By keys alone, in rounds that double.
    pub(super) fn explore_heaviest_first(
        &self,
        plans: &Plans,
        inspect: &mut dyn FnMut(&Explored) -> Result<()>,
        measure: &mut Measure<'_>,
    ) -> Result<Explored> {
        let planned = plans.planned(Style::Scalar, self.watch)?;
        let (mut search, mut blocks, mut so_far) = (self.search(planned.plan())?, FIRST_ROUND, None);
        let with_progress =
            |error: Error, so_far: &Option<Coverage>| error.amend(|diagnostic| describe_progress(diagnostic, so_far));
        loop {
            let allowance = Allowance { depth: f64::INFINITY, blocks, terms: TERMS_PER_BLOCK * blocks };
            let progress = search.run(Some(allowance)).map_err(|stop| with_progress(search.stopped(stop), &so_far))?;
            let mut explored = Explored { chart: search.chart(), planned: Arc::clone(&planned), missing: None };
            inspect(&explored)?;
            if progress == Progress::Complete {
                return Ok(explored);
            }
            let coverage = measure(&explored).map_err(|halt| with_progress(explored.failure(halt), &so_far))?;
            if coverage.is_enough {
                // What cannot lead to a result is not missing.
                explored.missing = Some(coverage.missing).filter(|missing| !missing.is_zero());
                return Ok(explored);
            }
            (search.found, blocks, so_far) = (explored.chart.found, 2.0 * blocks, Some(coverage));
        }
    }
}

fn describe_progress(diagnostic: Diagnostic, so_far: &Option<Coverage>) -> Diagnostic {
    let Some(Coverage { found, missing, .. }) = so_far else { return diagnostic };
    let diagnostic = diagnostic
        .note(format!("the calls or results seem to have no end; the weight found so far is {}", found.to_decimal(6)));
    if missing.is_infinite() {
        return diagnostic.note("no finite bound on the weight left out could be proven");
    }
    diagnostic
        .note(format!("the weight left out is at most {}", missing.to_decimal(3)))
        .help("a larger --tolerance stops the search sooner")
}

/// The results, and an upper bound on each source of a scalar plan.
struct AllWeights;

impl<W: Semiring> Weighed<W> for AllWeights {
    type Output = (Vec<Wide>, Vec<Wide>);

    fn using<T: Tensor<Weight = W>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        let bound = |source| evaluation.entry(source, 0).upper() * (1.0 + evaluation.error_of(source)).into();
        Ok((
            evaluation.results().map(|(.., weight)| weight.upper()).collect(),
            (0..evaluation.chart.source_count() as u32).map(bound).collect(),
        ))
    }
}
