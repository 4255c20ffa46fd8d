//! Picks the innermost loop that suits a contraction's strides.

use smallvec::SmallVec;

use super::contraction::{Axis, Contraction};

/// A run of adjacent entries is worth vectors from this length on.
const LONG_RUN: usize = 8;
/// Short loops are unrolled into a list of offsets until it is this long.
const OFFSETS: usize = 128;

/// A loop over two inputs and the output.
#[derive(Clone, Copy, Debug)]
pub(super) struct Loop {
    pub len: usize,
    pub a: usize,
    pub b: usize,
    pub c: usize,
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

pub(super) fn is_entrywise(contraction: &Contraction) -> bool {
    matches!(&contraction.shape, Shape::Nest { outer, inner: Inner::Entrywise(_), .. } if outer.is_empty())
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
    pub output_stride: usize,
    pub width: usize,
}

impl OuterProduct {
    /// How far apart left inputs are stacked. Long ones a multiple of a page apart would share a few sets of the cache.
    #[inline]
    pub fn stacked_len(&self) -> usize {
        if self.rows < 256 { self.rows } else { self.rows.next_multiple_of(16) + 8 }
    }

    /// Stacks a left and a right input. The scale goes into the right one, unless that is the longer.
    #[inline]
    pub fn append(&self, [column, row]: [&[f64]; 2], scale: f64, [left, right]: [&mut Vec<f64>; 2]) {
        if self.left_stride == 1 && self.rows >= self.width {
            left.extend_from_slice(&column[..self.rows]);
            right.extend(row[..self.width].iter().map(|entry| scale * entry));
        } else {
            left.extend((0..self.rows).map(|row| scale * column[row * self.left_stride]));
            right.extend_from_slice(&row[..self.width]);
        }
        left.resize(left.len() + self.stacked_len() - self.rows, 0.0);
    }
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
