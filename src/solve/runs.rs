//! The weights of a chart's scalar blocks once more, by rows and by columns, so that a sum over split points reads both
//! straight through.

use std::ops::Range;

use smallvec::SmallVec;

use super::Chart;
use super::chart::{Run, Term, Terms};
use super::evaluate::Evaluation;
use super::term::Constant;
use crate::cycle::Halt;
use crate::kernel::{Numbers, Tensor};
use crate::number::{Wide, rounding_of_sum};
use crate::weight::Semiring;

/// For each run, one term, with the sum of the numbers of all its terms and the relative error of that.
pub(super) type SummedRuns<W> = SmallVec<[(Term, (W, f64)); 1]>;

/// Marks a link that leads into `shared`. Any other is one more than a place, or zero for none.
const SHARED: u32 = 1 << 31;

/// The rows, then the columns.
pub(super) struct Runs {
    numbers: [Numbers; 2],
    /// For each source, a link to where it is on each side.
    links: Vec<[u32; 2]>,
    /// For a source with several places on a side: one of them, and a link to the rest.
    shared: Vec<(u32, u32)>,
}

impl Runs {
    /// `None` if there are more places than links. Blocks have the error `unset` until they are set.
    pub fn new(chart: &Chart, unset: f64) -> Option<Runs> {
        let sides =
            Some(chart.sides().each_ref()).filter(|[left, right]| left.len() + right.len() < SHARED as usize)?;
        let (mut links, mut shared) = (vec![[0; 2]; chart.source_count()], Vec::new());
        for (side, sources) in sides.into_iter().enumerate() {
            for (&source, place) in sources.iter().zip(0..) {
                let link = &mut links[source as usize][side];
                if *link == 0 {
                    *link = place + 1;
                } else {
                    shared.push((place, std::mem::replace(link, SHARED | shared.len() as u32)));
                }
            }
        }
        Some(Runs { numbers: sides.map(|sources| Numbers::zeros(sources.len(), unset)), links, shared })
    }

    /// False if the weight cannot be kept here.
    #[inline]
    pub fn set(&mut self, source: u32, weight: Wide, error: f64) -> bool {
        let Some(number) = Numbers::prepare(&mut self.numbers, weight, error) else { return false };
        for (numbers, mut link) in self.numbers.iter_mut().zip(self.links[source as usize]) {
            while link & SHARED != 0 {
                let (place, rest) = self.shared[(link & !SHARED) as usize];
                numbers.set(place as usize, number);
                link = rest;
            }
            if link != 0 {
                numbers.set(link as usize - 1, number);
            }
        }
        true
    }
}

impl<'a, T: Tensor> Evaluation<'a, T> {
    #[inline]
    pub(super) fn set_scalar(&mut self, source: u32, weight: T::Weight, error: f64) {
        let error = error + weight.error_of_exponent();
        if self.runs.as_mut().is_some_and(|runs| !runs.set(source, weight.upper(), error)) {
            self.runs = None;
        }
        self.scalars[source as usize] = (weight, error);
    }

    /// Moves a block's runs from `terms` to `summed`, if all their terms differ only in numbers. Returns how many those are.
    #[inline(never)]
    pub(super) fn sum_runs(
        &self,
        block: u32,
        terms: &mut Terms<'a>,
        summed: &mut SummedRuns<T::Weight>,
    ) -> Result<usize, Halt> {
        let (mut count, mut are_numbers, mut halt) = (0, true, Ok(()));
        let rest = self.chart.terms_beside_runs(block, |run| {
            are_numbers &= self.plan.rule(run.first.rule).chooses_numbers();
            if are_numbers {
                count += run.places[0].len();
                match self.constant(run.first.rule) {
                    Ok(constant) => summed.push((run.first, self.sum_of_run(run, constant))),
                    Err(reason) => halt = Err(reason),
                }
            }
        });
        if are_numbers {
            *terms = rest;
        } else {
            summed.clear();
        }
        halt.map(|()| if are_numbers { count } else { 0 })
    }

    /// Evaluates blocks in turn, in a plan without any axis.
    #[inline(never)]
    pub(super) fn evaluate_numbers(&mut self, blocks: &[u32]) -> Result<(), Halt> {
        for &block in blocks {
            let (mut sum, mut worst, mut halt) = (T::Weight::zero(), 0.0, Ok(()));
            let (mut count, mut additions) = (0, 0);
            let mut add = |(weight, error): (T::Weight, f64), terms: usize| {
                sum.add(&weight);
                (worst, count, additions) = (if error > worst { error } else { worst }, count + terms, additions + 1);
            };
            let terms = self.chart.terms_beside_runs(
                block,
                #[inline(always)]
                |run| match (self.constant(run.first.rule), run.places[0].len()) {
                    (Ok(constant), terms) => add(self.sum_of_run(run, constant), terms),
                    (Err(reason), _) => halt = Err(reason),
                },
            );
            halt?;
            for term in terms {
                add(self.scale_of(term, self.constant(term.rule)?), 1);
            }
            self.effort.tick(20 + 2 * T::Weight::COST * count)?;
            if worst == f64::INFINITY && self.order.is_guess {
                return Err(Halt::Imprecise);
            }
            self.set_scalar(block, sum, worst + rounding_of_sum(additions));
        }
        Ok(())
    }

    #[inline(always)]
    fn sum_of_run(&self, Run { common, places, .. }: Run<'_>, constant: &Constant<T>) -> (T::Weight, f64) {
        let (sum, error) = self.sum_of_pairs(places);
        let (mut scale, mut error) = (sum.times(&constant.scale), error + constant.error);
        for (weight, own_error) in common.iter().map(|&source| &self.scalars[source as usize]) {
            (scale, error) = (scale.times(weight), error + own_error);
        }
        (scale, error)
    }

    /// The sum of the products of a run's pairs of numbers, and its relative error.
    #[inline(always)]
    fn sum_of_pairs(&self, [left, right]: [Range<usize>; 2]) -> (T::Weight, f64) {
        if let Some((runs, sum_of_products)) = self.runs.as_ref().zip(T::SUM_OF_PRODUCTS) {
            return sum_of_products(&[(&runs.numbers[0], left), (&runs.numbers[1], right)]);
        }
        let ([lefts, rights], rounding) = (self.chart.sides(), rounding_of_sum(left.len()));
        lefts[left].iter().zip(&rights[right]).fold((T::Weight::zero(), 0.0), |(sum, worst), (&left, &right)| {
            let ((left, left_error), (right, right_error)) =
                (&self.scalars[left as usize], &self.scalars[right as usize]);
            (sum.plus(&left.times(right)), (left_error + right_error + rounding).max(worst))
        })
    }
}
