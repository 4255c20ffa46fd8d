//! Sums of products of whole columns: the arithmetic of many small terms at once, one to each place of a vector.

use super::PROCESSOR;
use crate::lists::Lists;

/// How many terms go together. A column then fills eight of the widest registers.
pub(crate) const COLUMN_LEN: usize = 64;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Column(pub [f64; COLUMN_LEN]);

/// A number times one column or two.
#[derive(Clone, Copy)]
pub(crate) struct Product {
    pub coefficient: f64,
    pub first: u32,
    pub second: Option<u32>,
}

/// Writes each sum to a column of its own, from `given` on. A sum reads only columns before its own.
pub(crate) fn add_up_columns(sums: &Lists<Product>, columns: &mut [Column], given: usize) {
    PROCESSOR.dispatch(Sums { sums, columns, given });
}

struct Sums<'a> {
    sums: &'a Lists<Product>,
    columns: &'a mut [Column],
    given: usize,
}

impl pulp::WithSimd for Sums<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) {
        for (products, target) in self.sums.iter().zip(self.given..) {
            let (earlier, later) = self.columns.split_at_mut(target);
            let mut total = Column([0.0; COLUMN_LEN]);
            let sums = S::as_mut_simd_f64s(&mut total.0).0;
            for product in products {
                let (coefficient, first) =
                    (simd.splat_f64s(product.coefficient), S::as_simd_f64s(&earlier[product.first as usize].0).0);
                let Some(second) = product.second else {
                    for (sum, &a) in sums.iter_mut().zip(first) {
                        *sum = simd.mul_add_e_f64s(coefficient, a, *sum);
                    }
                    continue;
                };
                for ((sum, &a), &b) in sums.iter_mut().zip(first).zip(S::as_simd_f64s(&earlier[second as usize].0).0) {
                    *sum = simd.mul_add_e_f64s(simd.mul_f64s(coefficient, a), b, *sum);
                }
            }
            later[0] = total;
        }
    }
}
