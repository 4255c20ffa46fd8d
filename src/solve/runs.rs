//! The weights of a chart's scalar blocks once more, by rows and by columns, so that a sum over split points reads both
//! straight through.

use std::ops::Range;

use smallvec::SmallVec;

use super::Chart;
use super::chart::{Run, Term, Terms};
use super::evaluate::Evaluation;
use crate::cycle::Halt;
use crate::kernel::{Numbers, Tensor};
use crate::lists::Lists;
use crate::number::Wide;
use crate::weight::Semiring;

/// For each run, one term, with the sum of the numbers of all its terms and the relative error of that.
pub(super) type SummedRuns<W> = SmallVec<[(Term, (W, f64)); 1]>;

/// The rows, then the columns.
pub(super) struct Runs {
    numbers: [Numbers; 2],
    /// Where each source is among them.
    places: [Lists<u32>; 2],
}

impl Runs {
    pub fn new(chart: &Chart) -> Runs {
        let places = |sources: &Vec<u32>| {
            Lists::grouped(
                chart.source_count(),
                sources.iter().zip(0..).map(|(&source, place)| (source as usize, place)),
            )
        };
        let sides = chart.sides().each_ref();
        Runs { numbers: sides.map(|sources| Numbers::zeros(sources.len())), places: sides.map(places) }
    }

    /// False if the weight cannot be kept here.
    pub fn set(&mut self, source: u32, weight: Wide, error: f64) -> bool {
        if !Numbers::is_plain(weight) {
            self.numbers.iter_mut().for_each(Numbers::give_exponents);
        }
        self.numbers.iter_mut().zip(&self.places).all(|(numbers, places)| {
            places[source as usize].iter().all(|&place| numbers.set(place as usize, weight, error))
        })
    }
}

impl<'a, T: Tensor> Evaluation<'a, T> {
    #[inline]
    pub(super) fn set_scalar(&mut self, source: u32, weight: T::Weight, error: f64) {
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
        let ((rest, runs), mut count) = (self.chart.terms_and_runs(block), 0);
        for Run { first, common, places, .. } in runs {
            if !self.plan.rule(first.rule).chooses_numbers() {
                summed.clear();
                return Ok(0);
            }
            count += places[0].len();
            let (constant, (sum, error)) = (self.constant(first.rule)?, self.sum_of_pairs(places));
            let (mut scale, mut error) = (sum.times(&constant.scale), error + constant.error);
            for (weight, own_error) in common.iter().map(|&source| &self.scalars[source as usize]) {
                (scale, error) = (scale.times(weight), error + own_error);
            }
            summed.push((first, (scale, error)));
        }
        *terms = rest;
        Ok(count)
    }

    /// The sum of the products of a run's pairs of numbers, and its relative error.
    fn sum_of_pairs(&self, [left, right]: [Range<usize>; 2]) -> (T::Weight, f64) {
        if let Some((runs, sum_of_products)) = self.runs.as_ref().zip(T::SUM_OF_PRODUCTS) {
            return sum_of_products([(&runs.numbers[0], left), (&runs.numbers[1], right)]);
        }
        let [lefts, rights] = self.chart.sides();
        lefts[left].iter().zip(&rights[right]).fold((T::Weight::zero(), 0.0), |(sum, worst), (&left, &right)| {
            let ((left, left_error), (right, right_error)) =
                (&self.scalars[left as usize], &self.scalars[right as usize]);
            (sum.plus(&left.times(right)), (left_error + right_error).max(worst))
        })
    }
}
