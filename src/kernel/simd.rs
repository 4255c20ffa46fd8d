//! The innermost loops, written once for every instruction set.
//!
//! Everything here is inlined into the function that `pulp` compiles for the processor found at run time.

use std::cell::Cell;

use pulp::Simd;

use crate::number::Wide;
use crate::weight::{Best, Semiring};

/// A slab of a matrix product's right factor stays in the first-level cache while all rows pass over it.
const SLAB_DEPTH: usize = 48;
const SLAB_WIDTH: usize = 48;
/// A matrix with this many entries no longer stays in the first-level cache beside all else.
const CROWDING: usize = 3000;
/// One with this many does not stay in the second-level cache either.
const BEYOND_THE_CACHE: usize = 1 << 18;

thread_local! {
    static IS_DESCENDING: Cell<bool> = const { Cell::new(false) };
}

/// A semiring whose weights are doubles once their exponent is set aside.
pub(crate) trait Plain: Semiring + From<Wide> + Copy {
    fn join(a: f64, b: f64) -> f64;
    /// `sum` joined with `a` × `b`.
    fn join_product<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s;
    fn join_lanes<S: Simd>(simd: S, sum: S::f64s) -> f64;
}

impl Plain for Wide {
    #[inline(always)]
    fn join(a: f64, b: f64) -> f64 {
        a + b
    }
    #[inline(always)]
    fn join_product<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(a, b, sum)
    }
    #[inline(always)]
    fn join_lanes<S: Simd>(simd: S, sum: S::f64s) -> f64 {
        simd.reduce_sum_f64s(sum)
    }
}

impl Plain for Best {
    #[inline(always)]
    fn join(a: f64, b: f64) -> f64 {
        if a > b { a } else { b }
    }
    #[inline(always)]
    fn join_product<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s {
        simd.max_f64s(simd.mul_f64s(a, b), sum)
    }
    #[inline(always)]
    fn join_lanes<S: Simd>(simd: S, sum: S::f64s) -> f64 {
        simd.reduce_max_f64s(sum)
    }
}

/// The rows of a matrix product's left factor and of its result, wherever they lie.
pub(super) trait MatrixRows<'a> {
    fn count(&self) -> usize;
    fn left(&self, row: usize) -> &'a [f64];
    /// The row of the result, and what its products are scaled by.
    fn result(&mut self, row: usize) -> (&mut [f64], f64);
}

/// The right factor of a matrix product: `depth` rows of `width` adjacent entries.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a> {
    pub entries: &'a [f64],
    pub width: usize,
    pub depth: usize,
    pub stride: usize,
    /// The step between a left row's entries.
    pub left_stride: usize,
}

/// Adds the product of `rows` and `panel` to their results.
#[inline(always)]
pub(super) fn matrix_product<'a, S: Simd, W: Plain>(simd: S, rows: &mut impl MatrixRows<'a>, panel: Panel<'_>) {
    // The order of each sum must not depend on how many rows there are, since that depends on the number of threads.

    let is_far = panel.depth * panel.width >= BEYOND_THE_CACHE && panel.stride == panel.width;
    for start in (0..panel.depth).step_by(SLAB_DEPTH) {
        if is_far {
            fetch(&panel.entries[start * panel.stride..panel.depth.min(start + SLAB_DEPTH) * panel.stride]);
        }
        for column in (0..panel.width).step_by(SLAB_WIDTH) {
            let (depth, width) = (SLAB_DEPTH.min(panel.depth - start), panel.width.min(column + SLAB_WIDTH));
            let slab = Panel { entries: &panel.entries[start * panel.stride..], depth, width, ..panel };
            let (left_start, mut row) = (start * panel.left_stride, 0);
            while S::REGISTER_COUNT < 32 && row + 6 <= rows.count() && row + 7 != rows.count() {
                band::<S, W, 6>(simd, rows, slab, row, left_start, column);
                row += 6;
            }
            while row + 4 <= rows.count() {
                band::<S, W, 4>(simd, rows, slab, row, left_start, column);
                row += 4;
            }
            if row + 2 <= rows.count() {
                band::<S, W, 2>(simd, rows, slab, row, left_start, column);
                row += 2;
            }
            if row < rows.count() {
                band::<S, W, 1>(simd, rows, slab, row, left_start, column);
            }
        }
    }
}

/// Reads an entry of each cache line in order, which the processor foresees, unlike a tile's way down the columns.
#[inline(always)]
fn fetch(entries: &[f64]) {
    std::hint::black_box(entries.as_chunks::<8>().0.iter().fold(0, |bits, line| bits | line[0].to_bits()));
}

/// Does `R` rows from `column` on, in the widest tiles that the registers can hold.
#[inline(always)]
fn band<'a, S: Simd, W: Plain, const R: usize>(
    simd: S,
    rows: &mut impl MatrixRows<'a>,
    panel: Panel<'_>,
    row: usize,
    left_start: usize,
    mut column: usize,
) {
    // A tile that needs the very last register gets a sum spilled, which halves its speed.
    let fits = |vectors: usize| R * vectors + vectors + 1 < S::REGISTER_COUNT;
    if fits(6) {
        column = tiles::<S, W, R, 6>(simd, rows, panel, row, left_start, column);
    }
    if fits(3) {
        column = tiles::<S, W, R, 3>(simd, rows, panel, row, left_start, column);
    }
    column = tiles::<S, W, R, 2>(simd, rows, panel, row, left_start, column);
    column = tiles::<S, W, R, 1>(simd, rows, panel, row, left_start, column);
    ragged_tile::<S, W, R>(simd, rows, panel, row, left_start, column);
}

/// [`matrix_product`] for just one row.
#[inline(always)]
pub(super) fn vector_product<'a, S: Simd, W: Plain>(simd: S, row: &mut impl MatrixRows<'a>, panel: Panel<'_>) {
    let column = match panel.width * panel.depth >= CROWDING && panel.depth >= 4 {
        true => quartered_tiles::<S, W, 8>(simd, row, panel),
        false => tiles::<S, W, 1, 8>(simd, row, panel, 0, 0, 0),
    };
    band::<S, W, 1>(simd, row, panel, 0, 0, column);
}

/// Goes through the quarters of the panel up and down in turn. A recursion multiplies by one matrix again and again,
/// and then starts with the part that is still in the cache. The same pairs are added either way.
#[inline(always)]
fn quartered_tiles<'a, S: Simd, W: Plain, const V: usize>(
    simd: S,
    row: &mut impl MatrixRows<'a>,
    panel: Panel<'_>,
) -> usize {
    let (width, mut column, is_descending) = (V * S::F64_LANES, 0, IS_DESCENDING.replace(!IS_DESCENDING.get()));
    let (left, order) = (row.left(0), if is_descending { [3, 2, 1, 0] } else { [0, 1, 2, 3] });
    while column + width <= panel.width {
        let first = two_quarters::<S, W, V>(simd, left, panel, column, [order[0], order[1]]);
        let second = two_quarters::<S, W, V>(simd, left, panel, column, [order[2], order[3]]);
        let (result, scale) = row.result(0);
        let result = S::as_mut_simd_f64s(&mut result[column..][..width]).0;
        for v in 0..V {
            let sum = W::join_product(simd, simd.splat_f64s(1.0), first[v], second[v]);
            result[v] = W::join_product(simd, simd.splat_f64s(scale), sum, result[v]);
        }
        column += width;
    }
    column
}

#[inline(always)]
fn two_quarters<S: Simd, W: Plain, const V: usize>(
    simd: S,
    left: &[f64],
    panel: Panel<'_>,
    column: usize,
    quarters: [usize; 2],
) -> [S::f64s; V] {
    let mut both = [simd.splat_f64s(0.0); V];
    for quarter in quarters {
        let mut sums = [simd.splat_f64s(0.0); V];
        for k in quarter * panel.depth / 4..(quarter + 1) * panel.depth / 4 {
            let right = S::as_simd_f64s(&panel.entries[k * panel.stride + column..][..V * S::F64_LANES]).0;
            let factor = simd.splat_f64s(left[k * panel.left_stride]);
            for v in 0..V {
                sums[v] = W::join_product(simd, factor, right[v], sums[v]);
            }
        }
        for v in 0..V {
            both[v] = W::join_product(simd, simd.splat_f64s(1.0), sums[v], both[v]);
        }
    }
    both
}

/// Does tiles of `R` rows by `V` vectors, held in registers, from `column` on. Returns the first column left over.
#[inline(always)]
fn tiles<'a, S: Simd, W: Plain, const R: usize, const V: usize>(
    simd: S,
    rows: &mut impl MatrixRows<'a>,
    panel: Panel<'_>,
    first_row: usize,
    left_start: usize,
    mut column: usize,
) -> usize {
    let width = V * S::F64_LANES;
    while column + width <= panel.width {
        let left = left_rows::<R>(rows, panel, first_row, left_start);
        let mut sums = [[simd.splat_f64s(0.0); V]; R];
        // Rows of one length need no bounds check each, which would be a quarter of this loop's instructions.
        match panel.entries.get(..panel.depth * panel.stride).filter(|_| column + width <= panel.stride) {
            Some(whole_rows) => {
                for (k, right) in whole_rows.chunks_exact(panel.stride).enumerate() {
                    add_row::<S, W, R, V>(simd, &mut sums, left, k * panel.left_stride, &right[column..][..width]);
                }
            }
            None => {
                for k in 0..panel.depth {
                    let right = &panel.entries[k * panel.stride + column..][..width];
                    add_row::<S, W, R, V>(simd, &mut sums, left, k * panel.left_stride, right);
                }
            }
        }
        for (r, sums) in sums.into_iter().enumerate() {
            let (result, scale) = rows.result(first_row + r);
            let result = S::as_mut_simd_f64s(&mut result[column..][..width]).0;
            for v in 0..V {
                result[v] = W::join_product(simd, simd.splat_f64s(scale), sums[v], result[v]);
            }
        }
        column += width;
    }
    column
}

/// Adds the outer product of the left rows' entries `at` one place and a piece of a right row.
#[inline(always)]
fn add_row<S: Simd, W: Plain, const R: usize, const V: usize>(
    simd: S,
    sums: &mut [[S::f64s; V]; R],
    left: [&[f64]; R],
    at: usize,
    right: &[f64],
) {
    let right = S::as_simd_f64s(right).0;
    for r in 0..R {
        let factor = simd.splat_f64s(left[r][at]);
        for v in 0..V {
            sums[r][v] = W::join_product(simd, factor, right[v], sums[r][v]);
        }
    }
}

/// Cut to one length, so that one bounds check serves all.
#[inline(always)]
fn left_rows<'a, const R: usize>(
    rows: &impl MatrixRows<'a>,
    panel: Panel<'_>,
    first_row: usize,
    start: usize,
) -> [&'a [f64]; R] {
    let mut left = [&[][..]; R];
    for (r, row) in left.iter_mut().enumerate() {
        *row = &rows.left(first_row + r)[start..][..=(panel.depth - 1) * panel.left_stride];
    }
    left
}

/// Does the last columns, which fill no vector.
#[inline(always)]
fn ragged_tile<'a, S: Simd, W: Plain, const R: usize>(
    simd: S,
    rows: &mut impl MatrixRows<'a>,
    panel: Panel<'_>,
    first_row: usize,
    left_start: usize,
    column: usize,
) {
    if column == panel.width {
        return;
    }
    let left = left_rows::<R>(rows, panel, first_row, left_start);
    let mut sums = [simd.splat_f64s(0.0); R];
    for k in 0..panel.depth {
        let right = simd.partial_load_f64s(&panel.entries[k * panel.stride..][column..panel.width]);
        for r in 0..R {
            sums[r] = W::join_product(simd, simd.splat_f64s(left[r][k * panel.left_stride]), right, sums[r]);
        }
    }
    for (r, sum) in sums.into_iter().enumerate() {
        let (result, scale) = rows.result(first_row + r);
        let result = &mut result[column..panel.width];
        let joined = W::join_product(simd, simd.splat_f64s(scale), sum, simd.partial_load_f64s(result));
        simd.partial_store_f64s(result, joined);
    }
}

/// Adds `scale` × `a` × `b` to `result`, entry by entry.
#[inline(always)]
pub(super) fn entrywise<S: Simd, W: Plain>(simd: S, a: &[f64], b: &[f64], result: &mut [f64], scale: f64) {
    let ((a, a_rest), (b, b_rest), (result, rest)) =
        (S::as_simd_f64s(a), S::as_simd_f64s(b), S::as_mut_simd_f64s(result));
    for ((&a, &b), result) in a.iter().zip(b).zip(result) {
        *result = W::join_product(simd, simd.mul_f64s(simd.splat_f64s(scale), a), b, *result);
    }
    for ((a, b), result) in a_rest.iter().zip(b_rest).zip(rest) {
        *result = W::join(scale * a * b, *result);
    }
}

#[inline(always)]
pub(super) fn dot<S: Simd, W: Plain>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let ((a, a_last), (b, b_last)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a.iter().zip(b) {
        for v in 0..4 {
            sums[v] = W::join_product(simd, a[v], b[v], sums[v]);
        }
    }
    for (&a, &b) in a_last.iter().zip(b_last) {
        sums[0] = W::join_product(simd, a, b, sums[0]);
    }
    let mut sum = W::join_product(simd, simd.partial_load_f64s(a_rest), simd.partial_load_f64s(b_rest), sums[0]);
    for &other in &sums[1..] {
        sum = W::join_product(simd, simd.splat_f64s(1.0), other, sum);
    }
    W::join_lanes(simd, sum)
}

/// The least entry that is not zero, and the greatest.
pub(super) struct Extremes<'a>(pub &'a [f64]);

impl pulp::WithSimd for Extremes<'_> {
    type Output = (f64, f64);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f64, f64) {
        let (zero, infinity) = (simd.splat_f64s(0.0), simd.splat_f64s(f64::INFINITY));
        let ((vectors, rest), mut least, mut greatest) = (S::as_simd_f64s(self.0), infinity, zero);
        for &x in vectors {
            least = simd.min_f64s(least, simd.select_f64s(simd.equal_f64s(x, zero), infinity, x));
            greatest = simd.max_f64s(greatest, x);
        }
        let x = simd.partial_load_f64s(rest);
        least = simd.min_f64s(least, simd.select_f64s(simd.equal_f64s(x, zero), infinity, x));
        (simd.reduce_min_f64s(least), simd.reduce_max_f64s(simd.max_f64s(greatest, x)))
    }
}
