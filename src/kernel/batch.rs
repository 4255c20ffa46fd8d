//! Several contractions of one form, done as one matrix product or in one pass.

use std::marker::PhantomData;

use super::dense::{Batch, Stacked, as_panel};
use super::shape::as_outer_product;
use super::simd::Plain;
use super::sparse::{Backwards, Pair, gate_of, gather_pairs};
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
                pairs.iter_mut().for_each(|pair| pair.0 *= power_of_two((before - self.exponent()) as i32));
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
        // Long inputs that lay a multiple of a page apart would all fall into a few sets of the cache.
        let left_stride = if form.rows < 256 { form.rows } else { form.rows.next_multiple_of(16) + 8 };
        let (mut left, mut right) =
            (Vec::with_capacity(terms.len() * left_stride), Vec::with_capacity(terms.len() * form.width));
        for (scale, column, row) in self.admit_pairs(None, terms, form.left, terms.len())? {
            match form.left_stride {
                1 => left.extend(column[..form.rows].iter().map(|entry| scale * entry)),
                stride => left.extend((0..form.rows).map(|row| scale * column[row * stride])),
            }
            left.resize(left.len() + left_stride - form.rows, 0.0);
            right.extend_from_slice(&row[..form.width]);
        }
        if !left.is_empty() {
            PROCESSOR.dispatch(Stacked::<W> {
                form,
                left: &left,
                left_stride,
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
        let targets = [weights.entries_mut(), first.entries_mut(), second.entries_mut()];
        let inputs = [inputs[0].entries(), inputs[1].entries(), inputs[2].entries()];
        super::sparse::scatter(rows, gate, inputs, adjoint.entries(), targets, scales, skips_zeros);
        Ok(true)
    }
}
