//! Several contractions of one form, done as one matrix product or in one pass.

use std::marker::PhantomData;

use super::dense::{Batch, Stacked, as_panel};
use super::shape::{OuterProduct, as_outer_product};
use super::simd::Plain;
use super::sparse::gate_of;
use super::walks::{Pair, Reversed, Shared, gather_pairs, scatter_pairs};
use super::{Contraction, OutOfRange, PROCESSOR, RowIndex, Scaled, Tensor};
use crate::number::{Wide, power_of_two};

/// Long columns are stacked this many rows at a time, so that the copies stay in the first-level cache.
const BAND: usize = 64;

impl<W: Plain> Scaled<W> {
    /// Many vectors times one matrix. False if the contraction is not that.
    pub(super) fn multiply_all(
        jobs: &mut [(&Self, &mut Self)],
        contraction: &Contraction,
        vector: usize,
        matrix: &Self,
    ) -> Result<bool, OutOfRange> {
        let Some(panel) = as_panel(contraction, vector, matrix.entries()) else { return Ok(false) };
        let mut batch = Batch::<W> { jobs: Vec::with_capacity(jobs.len()), panel, semiring: PhantomData };
        for (vector, output) in jobs {
            if let Some(scale) = output.admit(&[vector, matrix], Wide::ONE, contraction.points(None))? {
                batch.jobs.push((vector.entries(), output.entries_mut(), scale));
            }
        }
        PROCESSOR.dispatch(batch);
        Ok(true)
    }

    /// Makes room for the products of each pair and `factor`. Returns the pairs that are not zero, input `first` first.
    fn admit_pairs<'a>(
        &mut self,
        factor: Option<&Self>,
        terms: &[([&'a Self; 2], W)],
        first: usize,
        points: usize,
    ) -> Result<Vec<Pair<'a>>, OutOfRange> {
        let mut pairs: Vec<Pair<'a>> = Vec::with_capacity(terms.len());
        for &([a, b], scale) in terms {
            let (before, inputs) = (self.exponent(), [a, b, factor.unwrap_or(a)]);
            let Some(scale) = self.admit(&inputs[..2 + usize::from(factor.is_some())], scale.upper(), points)? else {
                continue;
            };
            if before != self.exponent() {
                pairs.iter_mut().for_each(|pair| pair.0 *= shifted(before, self.exponent()));
            }
            pairs.push((scale, [a, b][first].entries(), [a, b][1 - first].entries()));
        }
        Ok(pairs)
    }

    /// Adds the walks over one sparse factor of many pairs. False if the contraction is not such a walk.
    pub(super) fn add_walks(
        &mut self,
        contraction: &Contraction,
        (factor, rows): (&Self, &RowIndex),
        terms: &[([&Self; 2], W)],
    ) -> Result<bool, OutOfRange> {
        let Some((gate, _)) = gate_of(contraction, rows) else { return Ok(false) };
        let pairs = self.admit_pairs(Some(factor), terms, gate - 1, rows.len() * terms.len())?;
        gather_pairs::<W>(rows, gate, factor.entries(), &pairs, self.entries_mut());
        Ok(true)
    }

    /// Adds a sum of outer products, which is a matrix product whose inner axis runs over the terms.
    pub(super) fn add_outer(
        &mut self,
        contraction: &Contraction,
        terms: &[([&Self; 2], W)],
    ) -> Result<bool, OutOfRange> {
        let Some(form) = as_outer_product(contraction).filter(|_| terms.len() > 1) else { return Ok(false) };
        let pairs = self.admit_pairs(None, terms, form.left, terms.len())?;
        let mut multiply = |form: OuterProduct, [left, right]: [&[f64]; 2], first_row: usize| {
            let output = &mut self.entries_mut()[first_row * form.output_stride..];
            PROCESSOR.dispatch(Stacked::<W> { form, left, right, output, semiring: PhantomData });
        };
        let (mut left, mut right) = (Vec::new(), Vec::with_capacity(pairs.len() * form.width));
        if form.rows < 4 * BAND || form.left_stride != 1 {
            left.reserve(pairs.len() * form.stacked_len());
            for &(scale, column, row) in &pairs {
                form.append([column, row], scale, [&mut left, &mut right]);
            }
            multiply(form, [&left, &right], 0);
            return Ok(true);
        }
        for &(scale, _, row) in &pairs {
            right.extend(row[..form.width].iter().map(|entry| scale * entry));
        }
        for first_row in (0..form.rows).step_by(BAND) {
            let band = OuterProduct { rows: BAND.min(form.rows - first_row), ..form };
            left.clear();
            pairs.iter().for_each(|(_, column, _)| left.extend_from_slice(&column[first_row..][..band.rows]));
            multiply(band, [&left, &right], first_row);
        }
        Ok(true)
    }

    /// The way back from [`Scaled::add_walks`], which adds to this as the adjoint of the factor.
    pub(super) fn add_walks_back(
        &mut self,
        walks: WalksBack<'_, Self>,
        of_pairs: &mut [[Self; 2]],
    ) -> Result<bool, OutOfRange> {
        let WalksBack { contraction, sparse: (factor, rows), terms, adjoint, result } = walks;
        let Some((gate, _)) = gate_of(contraction, rows) else { return Ok(false) };
        let mut reversed: Vec<Reversed<'_>> = Vec::with_capacity(terms.len());
        for (&([a, b], scale), [of_a, of_b]) in terms.iter().zip(of_pairs) {
            let ([gates, others], [of_gates, of_others]) =
                if gate == 1 { ([a, b], [of_a, of_b]) } else { ([b, a], [of_b, of_a]) };
            let admit = |target: &mut Self, inputs: &[&Self; 3]| {
                Ok(target.admit(inputs, scale.upper(), rows.len())?.unwrap_or(0.0))
            };
            let (before, inputs) =
                (self.exponent(), [[adjoint, factor, others], [adjoint, factor, gates], [adjoint, gates, others]]);
            let scales = [admit(of_gates, &inputs[0])?, admit(of_others, &inputs[1])?, admit(self, &inputs[2])?];
            if before != self.exponent() {
                reversed.iter_mut().for_each(|term| term.scales[2] *= shifted(before, self.exponent()));
            }
            let (inputs, adjoints) =
                ([gates.entries(), others.entries()], [of_gates.entries_mut(), of_others.entries_mut()]);
            reversed.push(Reversed { inputs, adjoints, scales });
        }
        let shared = Shared {
            weights: factor.entries(),
            of_weights: self.entries_mut(),
            result: result.map(Self::entries),
            of_result: adjoint.entries(),
        };
        scatter_pairs(rows, gate, shared, &mut reversed);
        Ok(true)
    }
}

/// What entries must be multiplied by when their exponent moves. It moves beyond a double's range only if all are zero.
pub(super) fn shifted(before: f64, after: f64) -> f64 {
    power_of_two((before - after).clamp(-1000.0, 1000.0) as i32)
}

/// Terms that are walks over one sparse factor, and the adjoint of their sum.
pub(crate) struct WalksBack<'a, T: Tensor> {
    pub contraction: &'a Contraction,
    pub sparse: (&'a T, &'a RowIndex),
    pub terms: &'a [([&'a T; 2], T::Weight)],
    pub adjoint: &'a T,
    /// Their sum with any other terms, if the adjoint of an entry that is zero can be left out.
    pub result: Option<&'a T>,
}
