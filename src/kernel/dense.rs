//! Picks the innermost loop that suits a contraction's strides, and runs the other loops around it.

use std::marker::PhantomData;

use pulp::Simd;
use smallvec::SmallVec;

use super::contraction::{Axis, Contraction, RowIndex};
use super::simd::{MatrixRows, Panel, Plain, dot, entrywise, matrix_product};

/// A run of adjacent entries is worth vectors from this length on.
const LONG_RUN: usize = 8;
/// Short loops are unrolled into a list of offsets until it is this long.
const OFFSETS: usize = 128;

/// A loop over two inputs and the output.
#[derive(Clone, Copy, Debug)]
pub(super) struct Loop {
    len: usize,
    a: usize,
    b: usize,
    c: usize,
}

const ONCE: Loop = Loop { len: 1, a: 0, b: 0, c: 0 };

#[derive(Clone, Debug)]
pub(super) enum Shape {
    /// No loops but the rows, if there are any.
    Point,
    /// Up to two inputs move with the loops; the others are read once for each row.
    Nest {
        a: Option<usize>,
        b: Option<usize>,
        outer: Vec<Loop>,
        inner: Inner,
    },
    General,
}

#[derive(Clone, Debug)]
pub(super) enum Inner {
    /// c[row, ..width] += a[row, k] × b[k, ..width]
    Matrix {
        rows: Loop,
        depth: Loop,
        width: usize,
    },
    Entrywise(usize),
    Dot(usize),
    Offsets(Vec<[u32; 3]>),
}

/// Removes and returns the longest loop that passes `test`.
fn take(loops: &mut Vec<Loop>, test: impl Fn(&Loop) -> bool) -> Option<Loop> {
    let at = (0..loops.len()).filter(|&at| test(&loops[at])).max_by_key(|&at| loops[at].len)?;
    Some(loops.remove(at))
}

impl Shape {
    pub fn choose(input_count: usize, axes: &[Axis]) -> Shape {
        let moving: SmallVec<[usize; 4]> =
            (0..input_count).filter(|&at| axes.iter().any(|axis| axis.strides[at] > 0)).collect();
        if axes.is_empty() || moving.len() > 2 {
            return if axes.is_empty() { Shape::Point } else { Shape::General };
        }
        let (first, second) = (moving.first().copied(), moving.get(1).copied());
        let loops_for = |a: Option<usize>, b: Option<usize>| -> Vec<Loop> {
            let stride = |axis: &Axis, input: Option<usize>| input.map_or(0, |input| axis.strides[input]);
            axes.iter()
                .map(|x| Loop { len: x.len, a: stride(x, a), b: stride(x, b), c: x.strides[input_count] })
                .collect()
        };
        for (a, b) in [(first, second), (second, first)] {
            let mut outer = loops_for(a, b);
            if let Some(run) = take(&mut outer, |l| (l.a, l.b, l.c) == (0, 1, 1) && l.len >= LONG_RUN / 2) {
                let depth = take(&mut outer, |l| l.c == 0).unwrap_or(ONCE);
                let rows = take(&mut outer, |l| l.b == 0 && l.c > 0).unwrap_or(ONCE);
                if run.len * depth.len * rows.len >= 3 * LONG_RUN {
                    return Shape::Nest { a, b, outer, inner: Inner::Matrix { rows, depth, width: run.len } };
                }
            }
        }
        let mut outer = loops_for(first, second);
        let inner = match take(&mut outer, |l| (l.a, l.b) == (1, 1) && l.c <= 1 && l.len >= 2 * LONG_RUN) {
            Some(run) if run.c == 1 => Inner::Entrywise(run.len),
            Some(run) => Inner::Dot(run.len),
            None => Inner::Offsets(unroll(&mut outer)),
        };
        Shape::Nest { a: first, b: second, outer, inner }
    }
}

fn unroll(loops: &mut Vec<Loop>) -> Vec<[u32; 3]> {
    let mut offsets = vec![[0; 3]];
    while let Some(l) =
        loops.pop_if(|l| offsets.len() == 1 || (offsets.len() < OFFSETS && offsets.len() * l.len <= 32 * OFFSETS))
    {
        let shifted = |step: usize| {
            offsets
                .iter()
                .map(move |&[a, b, c]| [a + (step * l.a) as u32, b + (step * l.b) as u32, c + (step * l.c) as u32])
        };
        offsets = (0..l.len).flat_map(shifted).collect();
    }
    offsets
}

/// One contraction of doubles, to be dispatched to an instruction set.
pub(super) struct Job<'a, W> {
    pub contraction: &'a Contraction,
    pub rows: Option<&'a RowIndex>,
    pub inputs: &'a [&'a [f64]],
    pub output: &'a mut [f64],
    pub scale: f64,
    pub semiring: PhantomData<W>,
}

impl<W: Plain> pulp::WithSimd for Job<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Job { contraction, rows, inputs, output, scale, .. } = self;
        let (a, b, outer, inner) = match (&contraction.shape, rows) {
            (Shape::Nest { a, b, outer, inner }, _) => (*a, *b, outer, inner),
            (Shape::Point, Some(rows)) => return super::sparse::gather::<W>(contraction, rows, inputs, output, scale),
            _ => return plain_loops::<W>(contraction, rows, inputs, output, scale),
        };
        let mut counters: SmallVec<[usize; 8]> = SmallVec::from_elem(0, outer.len());
        for row in 0..rows.map_or(1, RowIndex::len) {
            let start = |tensor: usize| rows.map_or(0, |rows| rows.offsets[contraction.places[tensor]][row] as usize);
            let still = (0..inputs.len()).filter(|&input| Some(input) != a && Some(input) != b);
            let scale = still.fold(scale, |scale, input| scale * inputs[input][start(input)]);
            let [a, b] = [a, b].map(|input| input.map_or(&[1.0][..], |input| &inputs[input][start(input)..]));
            let (c, mut at) = (&mut output[start(inputs.len())..], [0; 3]);
            if scale == 0.0 {
                continue;
            }
            'points: loop {
                run::<S, W>(simd, inner, &a[at[0]..], &b[at[1]..], &mut c[at[2]..], scale);
                for (l, counter) in outer.iter().zip(&mut counters).rev() {
                    *counter += 1;
                    if *counter < l.len {
                        at = [at[0] + l.a, at[1] + l.b, at[2] + l.c];
                        continue 'points;
                    }
                    *counter = 0;
                    at = [at[0] - (l.len - 1) * l.a, at[1] - (l.len - 1) * l.b, at[2] - (l.len - 1) * l.c];
                }
                break;
            }
        }
    }
}

fn plain_loops<W: Plain>(
    contraction: &Contraction,
    rows: Option<&RowIndex>,
    inputs: &[&[f64]],
    output: &mut [f64],
    scale: f64,
) {
    contraction.for_each_point(rows, |at| {
        let product = inputs.iter().zip(at).fold(scale, |product, (input, &at)| product * input[at]);
        output[at[inputs.len()]] = W::join(output[at[inputs.len()]], product);
    });
}

#[inline(always)]
fn run<S: Simd, W: Plain>(simd: S, inner: &Inner, a: &[f64], b: &[f64], c: &mut [f64], scale: f64) {
    match *inner {
        Inner::Matrix { rows, depth, width } => {
            let panel = Panel { entries: b, width, depth: depth.len, stride: depth.b, left_stride: depth.a };
            matrix_product::<S, W>(simd, &mut Strided { rows, a, c, scale }, panel);
        }
        Inner::Entrywise(len) => entrywise::<S, W>(simd, &a[..len], &b[..len], &mut c[..len], scale),
        Inner::Dot(len) => c[0] = W::join(c[0], scale * dot::<S, W>(simd, &a[..len], &b[..len])),
        Inner::Offsets(ref offsets) => {
            for &[i, j, k] in offsets {
                c[k as usize] = W::join(c[k as usize], scale * a[i as usize] * b[j as usize]);
            }
        }
    }
}

struct Strided<'a, 'c> {
    rows: Loop,
    a: &'a [f64],
    c: &'c mut [f64],
    scale: f64,
}

impl<'a> MatrixRows<'a> for Strided<'a, '_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.rows.len
    }
    #[inline(always)]
    fn left(&self, row: usize) -> &'a [f64] {
        &self.a[row * self.rows.a..]
    }
    #[inline(always)]
    fn result(&mut self, row: usize) -> (&mut [f64], f64) {
        (&mut self.c[row * self.rows.c..], self.scale)
    }
}

/// Many vectors times one matrix, done as one matrix product so that the matrix is read once.
pub(super) struct Batch<'a, W> {
    /// Each vector, its result and its scale.
    pub jobs: Vec<(&'a [f64], &'a mut [f64], f64)>,
    pub panel: Panel<'a>,
    pub semiring: PhantomData<W>,
}

/// The matrix, if the contraction is input `vector` times the other input.
pub(super) fn as_panel<'a>(contraction: &Contraction, vector: usize, matrix: &'a [f64]) -> Option<Panel<'a>> {
    match contraction.shape {
        Shape::Nest { a, ref outer, inner: Inner::Matrix { rows, depth, width }, .. }
            if a == Some(vector) && outer.is_empty() && rows.len == 1 =>
        {
            Some(Panel { entries: matrix, width, depth: depth.len, stride: depth.b, left_stride: depth.a })
        }
        _ => None,
    }
}

impl<'a, W> MatrixRows<'a> for Batch<'a, W> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.jobs.len()
    }
    #[inline(always)]
    fn left(&self, row: usize) -> &'a [f64] {
        self.jobs[row].0
    }
    #[inline(always)]
    fn result(&mut self, row: usize) -> (&mut [f64], f64) {
        let (_, result, scale) = &mut self.jobs[row];
        (result, *scale)
    }
}

impl<W: Plain> pulp::WithSimd for Batch<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let panel = self.panel;
        matrix_product::<S, W>(simd, &mut self, panel);
    }
}

/// The rows and their length, if the contraction is the dot product of input `vector` with each row of the other.
pub(super) fn as_dot_rows(contraction: &Contraction, vector: usize) -> Option<(usize, usize)> {
    let Shape::Nest { a, b: Some(_), outer, inner: Inner::Dot(depth) } = &contraction.shape else { return None };
    let &[rows] = &outer[..] else { return None };
    let strides = if *a == Some(vector) { (rows.a, rows.b, rows.c) } else { (rows.b, rows.a, rows.c) };
    (strides == (0, *depth, 1)).then_some((rows.len, *depth))
}

/// output[row, ..width] += left[row] × right[..width]
#[derive(Clone, Copy)]
pub(super) struct OuterProduct {
    /// Which input is the left one.
    pub left: usize,
    pub rows: usize,
    pub left_stride: usize,
    output_stride: usize,
    pub width: usize,
}

#[inline]
pub(super) fn as_outer_product(contraction: &Contraction) -> Option<OuterProduct> {
    match contraction.shape {
        Shape::Nest { a: Some(left), b: Some(_), ref outer, inner: Inner::Matrix { rows, depth, width } }
            if outer.is_empty() && depth.len == 1 && contraction.places.len() == 3 =>
        {
            Some(OuterProduct { left, rows: rows.len, left_stride: rows.a, output_stride: rows.c, width })
        }
        _ => None,
    }
}

/// A sum of outer products, with all the left inputs in one array and all the right ones in another.
pub(super) struct Stacked<'a, W> {
    pub form: OuterProduct,
    pub left: &'a [f64],
    pub right: &'a [f64],
    pub output: &'a mut [f64],
    pub semiring: PhantomData<W>,
}

impl<W: Plain> pulp::WithSimd for Stacked<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let OuterProduct { rows, output_stride, width, .. } = self.form;
        let panel =
            Panel { entries: self.right, width, depth: self.right.len() / width, stride: width, left_stride: rows };
        let rows = Loop { len: rows, a: 1, b: 0, c: output_stride };
        matrix_product::<S, W>(simd, &mut Strided { rows, a: self.left, c: self.output, scale: 1.0 }, panel);
    }
}
