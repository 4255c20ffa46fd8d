//! Evaluates a chart in the cheapest kind of number that gives a trustworthy answer.
//!
//! Doubles with one exponent for each block come first. If a block's entries lie too far apart, each gets its own
//! exponent. If the measured error is too large, or a cycle is too near critical, pairs of doubles are next. After that the
//! weights are enclosed, at ever higher precision, until the bounds agree.

use std::sync::OnceLock;

use super::Chart;
use super::evaluate::{Evaluation, Keep};
use super::order::Order;
use super::stream::Stream;
use super::term::Constants;
use crate::cycle::{Effort, Halt, Solve};
use crate::kernel::{Scaled, Tensor};
use crate::limits::Watch;
use crate::number::{Twofold, Wide};
use crate::plan::Plan;
use crate::value::{Slot, Store};
use crate::weight::{Best, Enclosure, Interval, Precision, Semiring};

/// The relative error that is accepted, with room to spare below the promised 1e-9.
const ACCURACY: f64 = 5e-10;
/// The error grows with each product, as the exponent does. Below this, no exponent can have overflowed.
const GREATEST_ERROR: f64 = 1e280;
const PRECISIONS: [usize; 5] = [128, 256, 512, 1024, 4096];
/// The precision from which fractions are guessed.
const GUESSING_PRECISION: usize = 512;

/// A plan with the constants that its runs share.
pub(crate) struct Compiled {
    pub plan: Plan,
    sums: Constants<Scaled<Wide>>,
    maxima: Constants<Scaled<Best>>,
    stream: OnceLock<Option<Stream>>,
}

impl Compiled {
    pub fn new(plan: Plan) -> Compiled {
        Compiled { sums: Constants::new(&plan), maxima: Constants::new(&plan), stream: OnceLock::new(), plan }
    }

    /// The way to a total that needs no chart, if the plan has one.
    pub fn stream(&self) -> Option<&Stream> {
        self.stream.get_or_init(|| Stream::new(&self.plan)).as_ref()
    }
}

/// What is done with the weights, whichever kind of tensor they ended up in.
pub(crate) trait Weighed<W> {
    type Output;
    fn using<T: Tensor<Weight = W>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt>;
}

/// Beyond a double's range only the logarithm is reported, and the accuracy is relative to that.
pub(super) fn accepted_error(weight: Wide) -> f64 {
    ACCURACY * (weight.ln().abs() / 700.0).max(1.0)
}

fn is_tight(weight: &impl Semiring) -> bool {
    let (low, high) = (weight.lower(), weight.upper());
    low.is_infinite() || (!low.is_zero() && high <= low * (1.0 + accepted_error(low)).into())
}

fn checked<T: Tensor>(evaluation: Evaluation<'_, T>, is_checked: bool) -> Result<Evaluation<'_, T>, Halt> {
    let is_in_range = |&root: &u32| evaluation.error_of(root) <= GREATEST_ERROR;
    let is_accurate = |(root, _, weight): (u32, usize, T::Weight)| {
        evaluation.error_of(root) * T::Weight::ERROR_UNIT <= accepted_error(weight.upper())
    };
    let is_trusted = || evaluation.chart.roots.iter().all(is_in_range) && evaluation.results().all(is_accurate);
    if !is_checked || is_trusted() { Ok(evaluation) } else { Err(Halt::Imprecise) }
}

struct Job<'a> {
    plan: &'a Plan,
    chart: &'a Chart,
    order: Order,
    keep: Keep,
    watch: &'a Watch<'a>,
}

type Weigh<W> = fn(&Store, Slot, Precision) -> W;

impl<'a> Job<'a> {
    fn new(plan: &'a Plan, chart: &'a Chart, keep: Keep, watch: &'a Watch<'a>) -> Result<Self, Halt> {
        // A chart with runs is quickly ordered from its small end, and nearly all of it is needed.
        let is_found = |&block: &u32| !chart.found.is_presumed(plan, block);
        let others =
            (0..if keep == Keep::All || chart.has_joins() { chart.block_count() as u32 } else { 0 }).filter(is_found);
        let (roots, is_generous) = (chart.roots.iter().copied(), keep != Keep::All && chart.has_runs());
        let ranged = chart.blocks_with_ranges();
        let mut order = Order::new(plan, chart, ranged.iter().copied().chain(others).chain(roots.clone()), watch)?;
        // But a cycle is too dear to solve on the chance that it is needed.
        if is_generous && order.has_cycle() {
            order = Order::new(plan, chart, roots, watch)?;
        }
        Ok(Job { plan, chart, order, keep, watch })
    }

    fn evaluate<'e, T: Tensor<Weight: Solve>>(
        &'e self,
        constants: &'e Constants<T>,
        precision: Precision,
        weigh: Weigh<T::Weight>,
    ) -> Result<Evaluation<'e, T>, Halt> {
        let mut evaluation = Evaluation::new(
            self.plan,
            self.chart,
            &self.order,
            constants,
            Effort { precision, watch: self.watch },
            self.keep,
        );
        evaluation.weigh = weigh;
        evaluation.run()
    }

    /// Tries shared exponents, then one for each entry.
    fn in_doubles<W: Solve, U: Weighed<W>>(
        &self,
        fast: &Constants<Scaled<W>>,
        weigh: Weigh<W>,
        is_checked: bool,
        user: &mut U,
    ) -> Result<U::Output, Halt>
    where
        Scaled<W>: Tensor<Weight = W>,
    {
        match self
            .evaluate(fast, Precision::DOUBLE, weigh)
            .and_then(|evaluation| user.using(&checked(evaluation, is_checked)?))
        {
            Err(Halt::OutOfRange) => user.using(&checked(
                self.evaluate::<Vec<W>>(&Constants::new(self.plan), Precision::DOUBLE, weigh)?,
                is_checked,
            )?),
            done => done,
        }
    }

    fn in_pairs<U: Weighed<Twofold>>(&self, user: &mut U) -> Result<U::Output, Halt> {
        let constants = Constants::<Vec<Twofold>>::new(self.plan);
        user.using(&checked(self.evaluate(&constants, Precision::DOUBLE, Twofold::of_slot)?, true)?)
    }

    /// Climbs until the bounds on all results are tight, and hands that evaluation on.
    fn enclosed<U: Weighed<Interval> + Weighed<Enclosure, Output = <U as Weighed<Interval>>::Output>>(
        &self,
        user: &mut U,
    ) -> Result<<U as Weighed<Interval>>::Output, Halt> {
        let constants = Constants::<Vec<Interval>>::new(self.plan);
        let evaluation = self.evaluate(&constants, Precision::DOUBLE, Interval::of_slot)?;
        if evaluation.results().all(|(.., weight)| is_tight(&weight)) {
            return user.using(&evaluation);
        }
        drop(evaluation);
        for bits in PRECISIONS {
            let constants = Constants::<Vec<Enclosure>>::new(self.plan);
            let evaluation = self.evaluate(&constants, Precision::bits(bits), Enclosure::of_slot)?;
            if evaluation.results().all(|(.., weight)| is_tight(&weight)) {
                return user.using(&evaluation);
            }
        }
        Err(Halt::Imprecise)
    }
}

/// Hands on finer weights as plain ones.
struct Rounding<'u, U>(&'u mut U);

impl<S: Semiring, U: Weighed<Wide>> Weighed<S> for Rounding<'_, U> {
    type Output = U::Output;

    fn using<T: Tensor<Weight = S>>(&mut self, enclosed: &Evaluation<'_, T>) -> Result<U::Output, Halt> {
        let middle = |weight: &S| {
            if weight.upper().is_infinite() { weight.lower() } else { (weight.lower() + weight.upper()) * 0.5.into() }
        };
        let constants = Constants::<Vec<Wide>>::new(enclosed.plan);
        let effort = Effort { precision: Precision::DOUBLE, ..enclosed.effort };
        let mut plain =
            Evaluation::new(enclosed.plan, enclosed.chart, enclosed.order, &constants, effort, enclosed.keep);
        let width = |weight: &S| (weight.upper() / weight.lower()).to_f64() - 1.0;
        let error_of = |(source, (weight, error)): (usize, &(S, f64))| {
            let entries =
                enclosed.tensors.get(source).into_iter().flatten().flat_map(|t| (0..t.len()).map(|at| t.get(at)));
            let finite =
                entries.chain([weight.clone()]).filter(|own| !own.lower().is_zero() && !own.upper().is_infinite());
            (
                middle(weight),
                finite.map(|own| width(&own)).fold(f64::EPSILON.max(error * S::ERROR_UNIT), f64::max).min(ACCURACY),
            )
        };
        plain.scalars = enclosed.scalars.iter().enumerate().map(error_of).collect();
        plain.tensors = enclosed
            .tensors
            .iter()
            .map(|tensor| tensor.as_ref().map(|t| (0..t.len()).map(|entry| middle(&t.get(entry))).collect()))
            .collect();
        plain.diverged.clone_from(&enclosed.diverged);
        self.0.using(&plain)
    }
}

/// Sums over all executions. `Halt::Imprecise` means that no precision within reach was enough.
pub(crate) fn weigh<U: Weighed<Wide>>(
    compiled: &Compiled,
    chart: &Chart,
    keep: Keep,
    watch: &Watch<'_>,
    user: &mut U,
) -> Result<U::Output, Halt> {
    if let Some(order) = Order::guessed(&compiled.plan, chart) {
        let job = Job { plan: &compiled.plan, chart, order, keep, watch };
        match job.in_doubles(&compiled.sums, Wide::of_slot, true, user) {
            Err(Halt::Imprecise) => {}
            done => return done,
        }
    }
    let job = Job::new(&compiled.plan, chart, keep, watch)?;
    let mut outcome = job.in_doubles(&compiled.sums, Wide::of_slot, true, user);
    if matches!(outcome, Err(Halt::Imprecise)) {
        outcome = job.in_pairs(&mut Rounding(user));
    }
    if matches!(outcome, Err(Halt::Imprecise)) { job.enclosed(&mut Rounding(user)) } else { outcome }
}

/// The same sum, with the weights raised that gradients are wanted in. The plan must be scalar, and so have no constants.
pub(crate) fn weigh_to_explore<U: Weighed<Wide>>(
    compiled: &Compiled,
    chart: &Chart,
    watch: &Watch<'_>,
    user: &mut U,
) -> Result<U::Output, Halt> {
    Job::new(&compiled.plan, chart, Keep::All, watch)?.in_doubles(
        &compiled.sums,
        |store, slot, _| store.weight_to_explore(slot),
        false,
        user,
    )
}

/// Takes the heaviest execution.
pub(crate) fn heaviest<U: Weighed<Best>>(
    compiled: &Compiled,
    chart: &Chart,
    keep: Keep,
    watch: &Watch<'_>,
    user: &mut U,
) -> Result<U::Output, Halt> {
    Job::new(&compiled.plan, chart, keep, watch)?.in_doubles(&compiled.maxima, Best::of_slot, false, user)
}

/// Takes a shortest execution whose weight is not zero. A plan that is used here must be used for nothing else.
pub(crate) fn reachable<U: Weighed<Best>>(
    compiled: &Compiled,
    chart: &Chart,
    watch: &Watch<'_>,
    user: &mut U,
) -> Result<U::Output, Halt> {
    let one_step = |store: &Store, slot, _| Best(if store.weight(slot).is_zero() { Wide::ZERO } else { 0.5.into() });
    Job::new(&compiled.plan, chart, Keep::Needed, watch)?.in_doubles(&compiled.maxima, one_step, false, user)
}

struct Results;

impl Weighed<Interval> for Results {
    type Output = Vec<(u32, usize, Enclosure)>;
    fn using<T: Tensor<Weight = Interval>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        let widen =
            |weight: Interval| Enclosure::between(weight.lower(), weight.upper(), Precision::bits(PRECISIONS[0]));
        Ok(evaluation.results().map(|(root, entry, weight)| (root, entry, widen(weight))).collect())
    }
}

impl Weighed<Enclosure> for Results {
    type Output = Vec<(u32, usize, Enclosure)>;
    fn using<T: Tensor<Weight = Enclosure>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        Ok(evaluation.results().collect())
    }
}

/// Proven bounds on each result; with `keeps_fractions`, fractions wherever they can be proven.
pub(crate) fn enclose(
    plan: &Plan,
    chart: &Chart,
    keeps_fractions: bool,
    watch: &Watch<'_>,
) -> Result<Vec<(u32, usize, Enclosure)>, Halt> {
    let job = Job::new(plan, chart, Keep::Roots, watch)?;
    let at = |precision| {
        Results.using(&job.evaluate::<Vec<Enclosure>>(&Constants::new(plan), precision, Enclosure::of_slot)?)
    };
    match (!keeps_fractions).then(|| job.enclosed(&mut Results)) {
        None | Some(Err(Halt::Imprecise)) => at(Precision { bits: GUESSING_PRECISION, keeps_fractions }),
        Some(done) => done,
    }
}
