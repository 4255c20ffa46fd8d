//! Several contractions of one form, done as one matrix product or in one pass.

use std::marker::PhantomData;

use super::dense::{Batch, Stacked, as_outer_product, as_panel};
use super::simd::Plain;
use super::sparse::{Backwards, gate_of};
use super::{Contraction, OutOfRange, PROCESSOR, RowIndex, Scaled};
use crate::number::{Wide, power_of_two};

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

    /// Adds a sum of outer products, which is a matrix product whose inner axis runs over the terms.
    pub(super) fn add_outer(
        &mut self,
        contraction: &Contraction,
        terms: &[([&Self; 2], W)],
    ) -> Result<bool, OutOfRange> {
        let Some(form) = as_outer_product(contraction).filter(|_| terms.len() > 1) else { return Ok(false) };
        let (mut left, mut right) =
            (Vec::with_capacity(terms.len() * form.rows), Vec::with_capacity(terms.len() * form.width));
        let mut exponent = None;
        for (inputs, scale) in terms {
            let Some(scale) = self.admit(inputs, scale.upper(), terms.len())? else { continue };
            if let Some(before) = exponent.replace(self.exponent()).filter(|&before| before != self.exponent()) {
                left.iter_mut().for_each(|entry| *entry *= power_of_two((before - self.exponent()) as i32));
            }
            let column = inputs[form.left].entries();
            match form.left_stride {
                1 => left.extend(column[..form.rows].iter().map(|entry| scale * entry)),
                stride => left.extend((0..form.rows).map(|row| scale * column[row * stride])),
            }
            right.extend_from_slice(&inputs[1 - form.left].entries()[..form.width]);
        }
        if !left.is_empty() {
            PROCESSOR.dispatch(Stacked::<W> {
                form,
                left: &left,
                right: &right,
                output: self.entries_mut(),
                semiring: PhantomData,
            });
        }
        Ok(true)
    }

    /// All three adjoints of a walk over sparse rows, in one walk. False if the contraction is not that.
    pub(super) fn add_sparse_adjoints(
        targets: &mut [&mut Self],
        step: Backwards<'_, Self, W>,
    ) -> Result<bool, OutOfRange> {
        let Backwards { contraction, rows, inputs, adjoint, scale, skips_zeros } = step;
        let Some((gate, _)) = gate_of(contraction, rows).filter(|_| targets.len() == 3 && inputs.len() == 3) else {
            return Ok(false);
        };
        let mut scales = [0.0; 3];
        for (place, target) in targets.iter_mut().enumerate() {
            let others = [adjoint, inputs[(place + 1) % 3], inputs[(place + 2) % 3]];
            scales[place] = target.admit(&others, scale.upper(), RowIndex::len(rows))?.unwrap_or(0.0);
        }
        let [weights, first, second] = targets else { return Ok(false) };
        let (targets, inputs) = (
            [weights, first, second].map(|target| target.entries_mut()),
            [0, 1, 2].map(|place| inputs[place].entries()),
        );
        super::sparse::scatter(rows, gate, inputs, adjoint.entries(), targets, scales, skips_zeros);
        Ok(true)
    }
}
