//! The weights of a chart's scalar blocks once more, by rows and by columns, so that a sum over split points reads both
//! straight through.

use super::Chart;
use super::chart::Run;
use super::evaluate::Evaluation;
use crate::kernel::{Numbers, Tensor};
use crate::lists::Lists;
use crate::number::Wide;
use crate::weight::Semiring;

pub(super) struct Runs {
    rows: Numbers,
    columns: Numbers,
    /// Where each source is in the rows, and each block in the columns.
    row_places: Lists<u32>,
    column_places: Vec<u32>,
}

impl Runs {
    pub fn new(chart: &Chart) -> Runs {
        let (lefts, entries) = (chart.left_sources(), chart.column_entries());
        let mut column_places = vec![0; entries.len()];
        entries.iter().zip(0..).for_each(|(&(_, block), place)| column_places[block as usize] = place);
        let row_places = Lists::grouped(
            chart.source_count(),
            lefts.iter().zip(0..).map(|(&source, place)| (source as usize, place)),
        );
        Runs { rows: Numbers::zeros(lefts.len()), columns: Numbers::zeros(entries.len()), row_places, column_places }
    }

    /// False if the weight cannot be kept here.
    pub fn set(&mut self, source: u32, weight: Wide, error: f64) -> bool {
        if !Numbers::is_plain(weight) {
            self.rows.give_exponents();
            self.columns.give_exponents();
        }
        self.row_places[source as usize].iter().all(|&place| self.rows.set(place as usize, weight, error))
            && self
                .column_places
                .get(source as usize)
                .is_none_or(|&place| self.columns.set(place as usize, weight, error))
    }
}

impl<T: Tensor> Evaluation<'_, T> {
    #[inline]
    pub(super) fn set_scalar(&mut self, source: u32, weight: T::Weight, error: f64) {
        if self.runs.as_mut().is_some_and(|runs| !runs.set(source, weight.upper(), error)) {
            self.runs = None;
        }
        self.scalars[source as usize] = (weight, error);
    }

    /// The sum of the products of a run's pairs of numbers, and its relative error.
    #[inline(never)]
    pub(super) fn sum_of_run(&self, Run { left, right, .. }: Run) -> (T::Weight, f64) {
        if let Some((runs, sum_of_products)) = self.runs.as_ref().zip(T::SUM_OF_PRODUCTS) {
            return sum_of_products([(&runs.rows, left), (&runs.columns, right)]);
        }
        let pairs = self.chart.left_sources()[left].iter().zip(&self.chart.column_entries()[right]);
        pairs.fold((T::Weight::zero(), 0.0), |(sum, worst), (&left, &(_, right))| {
            let ((left, left_error), (right, right_error)) =
                (&self.scalars[left as usize], &self.scalars[right as usize]);
            (sum.plus(&left.times(right)), (left_error + right_error).max(worst))
        })
    }
}
