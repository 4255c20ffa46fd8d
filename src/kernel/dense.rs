//! Runs a contraction of doubles: the innermost loop that its shape has chosen, and the other loops around that.

use std::marker::PhantomData;

use pulp::{Arch, Simd};
use smallvec::SmallVec;

use super::PROCESSOR;
use super::contraction::{Contraction, RowIndex};
use super::shape::{Inner, Loop, OuterProduct, Shape};
use super::simd::{MatrixRows, Panel, Plain, dot, entrywise, matrix_product, vector_product};
use crate::weight::Best;

/// Adds `scale` times the contraction of `inputs` to `output`.
///
/// A single innermost loop has a small function of its own, since setting up the general nest can take as long as it.
#[inline(never)]
pub(super) fn contract<W: Plain>(
    processor: Arch,
    contraction: &Contraction,
    rows: Option<&RowIndex>,
    inputs: &[&[f64]],
    output: &mut [f64],
    scale: f64,
) {
    if let Shape::Nest { a, b, outer, inner } = &contraction.shape
        && rows.is_none()
        && outer.is_empty()
        && inputs.len() == usize::from(a.is_some()) + usize::from(b.is_some())
    {
        let input = |place: &Option<usize>| place.map_or(&[1.0][..], |place| inputs[place]);
        let (a, b) = (input(a), input(b));
        match *inner {
            Inner::Matrix { rows, depth, width } if rows.len == 1 => {
                let panel = Panel { entries: b, width, depth: depth.len, stride: depth.b, left_stride: depth.a };
                return processor.dispatch(VectorProduct::<W>(
                    Strided { rows, a, c: output, scale },
                    panel,
                    PhantomData,
                ));
            }
            Inner::Entrywise(len) => {
                return processor.dispatch(Entrywise::<W>(
                    [&a[..len], &b[..len]],
                    &mut output[..len],
                    scale,
                    PhantomData,
                ));
            }
            Inner::Offsets(ref offsets) => return at_offsets::<W>(offsets, a, b, output, scale),
            Inner::Matrix { .. } | Inner::Dot(_) => {}
        }
    }
    processor.dispatch(Job::<W> { contraction, rows, inputs, output, scale, semiring: PhantomData });
}

struct VectorProduct<'a, W>(Strided<'a, 'a>, Panel<'a>, PhantomData<W>);

impl<W: Plain> pulp::WithSimd for VectorProduct<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        vector_product::<S, W>(simd, &mut self.0, self.1);
    }
}

struct Entrywise<'a, W>([&'a [f64]; 2], &'a mut [f64], f64, PhantomData<W>);

impl<W: Plain> pulp::WithSimd for Entrywise<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        entrywise::<S, W>(simd, self.0[0], self.0[1], self.1, self.2);
    }
}

#[inline(always)]
fn at_offsets<W: Plain>(offsets: &[[u32; 3]], a: &[f64], b: &[f64], c: &mut [f64], scale: f64) {
    for &[i, j, k] in offsets {
        c[k as usize] = W::join(c[k as usize], scale * a[i as usize] * b[j as usize]);
    }
}

/// The place of the first of the greatest products along two lines, each with its stride; `None` if all are zero.
#[inline]
pub(crate) fn heaviest_product([(a, a_stride), (b, b_stride)]: [(&[f64], usize); 2], len: usize) -> Option<usize> {
    let mut products = (0..len).map(|at| a[at * a_stride] * b[at * b_stride]);
    let greatest = match (a_stride, b_stride) {
        (1, 1) => PROCESSOR.dispatch(GreatestProduct(&a[..len], &b[..len])),
        _ => products.clone().fold(0.0, Best::join),
    };
    products.position(|product| product == greatest).filter(|_| greatest > 0.0)
}

struct GreatestProduct<'a>(&'a [f64], &'a [f64]);

impl pulp::WithSimd for GreatestProduct<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        dot::<S, Best>(simd, self.0, self.1)
    }
}

/// One contraction of doubles, to be dispatched to an instruction set.
struct Job<'a, W> {
    contraction: &'a Contraction,
    rows: Option<&'a RowIndex>,
    inputs: &'a [&'a [f64]],
    output: &'a mut [f64],
    scale: f64,
    semiring: PhantomData<W>,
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
            let from_start = |input: Option<usize>| input.map_or(&[1.0][..], |input| &inputs[input][start(input)..]);
            let (a, b) = (from_start(a), from_start(b));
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
        Inner::Offsets(ref offsets) => at_offsets::<W>(offsets, a, b, c, scale),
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
        let panel = Panel {
            entries: self.right,
            width,
            depth: self.right.len() / width,
            stride: width,
            left_stride: self.form.stacked_len(),
        };
        let rows = Loop { len: rows, a: 1, b: 0, c: output_stride };
        matrix_product::<S, W>(simd, &mut Strided { rows, a: self.left, c: self.output, scale: 1.0 }, panel);
    }
}
