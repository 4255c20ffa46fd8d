//! The matrix product that an LU subtracts from what is left of its matrix.

use super::PROCESSOR;
use super::simd::{MatrixRows, Panel, matrix_product};
use crate::number::Wide;

/// A target of `height` rows by `width`, and two factors of `depth` rows each, which lie `stride` apart.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub height: usize,
    pub width: usize,
    pub depth: usize,
    pub stride: usize,
    pub target_stride: usize,
}

/// Subtracts the transpose of `left`, times `right`.
pub(crate) fn subtract_products(target: &mut [f64], left: &[f64], right: &[f64], update: Update) {
    PROCESSOR.dispatch(Job { target, left, right, update });
}

struct Job<'a> {
    target: &'a mut [f64],
    left: &'a [f64],
    right: &'a [f64],
    update: Update,
}

impl<'a> MatrixRows<'a> for Job<'a> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.update.height
    }

    #[inline(always)]
    fn left(&self, row: usize) -> &'a [f64] {
        &self.left[row..]
    }

    #[inline(always)]
    fn result(&mut self, row: usize) -> (&mut [f64], f64) {
        (&mut self.target[row * self.update.target_stride..], -1.0)
    }
}

impl pulp::WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, simd: S) {
        let Update { width, depth, stride, .. } = self.update;
        let panel = Panel { entries: self.right, width, depth, stride, left_stride: stride };
        matrix_product::<S, Wide>(simd, &mut self, panel);
    }
}
