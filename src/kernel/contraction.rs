//! A nest of loops that adds products of input entries to output entries.

use smallvec::SmallVec;

use super::dense::Shape;

/// One number for each tensor of a contraction: the inputs, then the output.
pub(crate) type Strides = SmallVec<[usize; 4]>;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub len: usize,
    pub strides: Strides,
}

#[derive(Clone, Debug)]
pub(crate) struct Contraction {
    /// Outermost first.
    pub(super) loops: Vec<Axis>,
    pub output_len: usize,
    /// For each tensor, its place in a [`RowIndex`].
    pub(super) places: Strides,
    pub(super) shape: Shape,
}

/// Where the rows of a sparse factor lie in each tensor. They are an outermost loop with irregular strides.
#[derive(Clone)]
pub(crate) struct RowIndex {
    /// The first is the factor's own.
    pub(super) offsets: Vec<Vec<u32>>,
    /// A tensor in which long runs of rows share an entry, and each run's entry and end.
    pub(super) runs: Option<(usize, Vec<(u32, u32)>)>,
}

impl RowIndex {
    pub fn new<'a>(rows: impl ExactSizeIterator<Item = &'a [u32]> + Clone, columns: &[Strides]) -> RowIndex {
        let offset = |row: &[u32], tensor: usize| {
            row.iter().zip(columns).map(|(&at, strides)| at * strides[tensor] as u32).sum()
        };
        let others = (1..columns[0].len()).map(|tensor| rows.clone().map(|row| offset(row, tensor)).collect());
        let offsets: Vec<Vec<u32>> = [(0..rows.len() as u32).collect()].into_iter().chain(others).collect();
        let runs_in = |tensor: usize| {
            let close = |end: &mut u32, run: &[u32]| {
                *end += run.len() as u32;
                Some((run[0], *end))
            };
            (tensor, offsets[tensor].chunk_by(|a, b| a == b).scan(0, close).collect::<Vec<_>>())
        };
        let runs = (1..offsets.len() - 1).map(runs_in).min_by_key(|(_, runs)| runs.len());
        RowIndex { offsets, runs }
    }

    pub(super) fn len(&self) -> usize {
        self.offsets[0].len()
    }
}

impl Contraction {
    pub fn new(input_count: usize, loops: Vec<Axis>, output_len: usize) -> Contraction {
        Self::with_places((0..=input_count).collect(), loops, output_len)
    }

    fn with_places(places: Strides, mut loops: Vec<Axis>, output_len: usize) -> Contraction {
        loops.retain(|axis| axis.len > 1);
        loops.dedup_by(|inner, outer| {
            let continues =
                outer.strides.iter().zip(&inner.strides).all(|(&outer, &stride)| outer == stride * inner.len);
            if continues {
                *outer = Axis { len: outer.len * inner.len, strides: inner.strides.clone() };
            }
            continues
        });
        Contraction { shape: Shape::choose(places.len() - 1, &loops), loops, output_len, places }
    }

    /// The same loops with an input and the output in each other's place: the step that a gradient takes.
    pub fn transposed(&self, input: usize, input_len: usize) -> Contraction {
        let (mut places, mut loops, output) = (self.places.clone(), self.loops.clone(), self.places.len() - 1);
        places.swap(input, output);
        loops.iter_mut().for_each(|axis| axis.strides.swap(input, output));
        Self::with_places(places, loops, input_len)
    }

    #[inline]
    pub fn is_outer_product(&self) -> bool {
        super::dense::as_outer_product(self).is_some()
    }

    /// How many products are added.
    pub(super) fn points(&self, rows: Option<&RowIndex>) -> usize {
        self.loops.iter().map(|axis| axis.len).product::<usize>() * rows.map_or(1, RowIndex::len)
    }

    pub(super) fn row_start(&self, rows: Option<&RowIndex>, row: usize) -> Strides {
        self.places.iter().map(|&place| rows.map_or(0, |rows| rows.offsets[place][row] as usize)).collect()
    }

    /// Visits the entries of all tensors, for each product.
    #[inline]
    pub fn for_each_point(&self, rows: Option<&RowIndex>, mut visit: impl FnMut(&[usize])) {
        for row in 0..rows.map_or(1, RowIndex::len) {
            walk(&self.loops, &mut self.row_start(rows, row), &mut visit);
        }
    }

    /// The same, for just the products that are added to one entry of the output.
    pub fn for_each_point_into(&self, rows: Option<&RowIndex>, entry: usize, mut visit: impl FnMut(&[usize])) {
        let output = self.places.len() - 1;
        let (mut fixed, summed): (Vec<Axis>, Vec<Axis>) =
            self.loops.iter().cloned().partition(|axis| axis.strides[output] > 0);
        fixed.sort_by_key(|axis| std::cmp::Reverse(axis.strides[output]));
        let starts = rows.map_or(&[0][..], |rows| &rows.offsets[self.places[output]]);
        let reach: usize = fixed.iter().map(|axis| (axis.len - 1) * axis.strides[output]).sum();
        for (row, _) in starts.iter().enumerate().filter(|&(_, &start)| entry.wrapping_sub(start as usize) <= reach) {
            let mut at = self.row_start(rows, row);
            for axis in &fixed {
                let steps = ((entry - at[output]) / axis.strides[output]).min(axis.len - 1);
                at.iter_mut().zip(&axis.strides).for_each(|(at, stride)| *at += steps * stride);
            }
            if at[output] == entry {
                walk(&summed, &mut at, &mut visit);
            }
        }
    }
}

/// Leaves `at` as it found it.
#[inline]
fn walk(loops: &[Axis], at: &mut [usize], visit: &mut impl FnMut(&[usize])) {
    let Some((axis, inner)) = loops.split_first() else { return visit(at) };
    let strides = &axis.strides[..];
    for _ in 0..axis.len {
        if inner.is_empty() {
            visit(at)
        } else {
            walk(inner, at, visit)
        }
        at.iter_mut().zip(strides).for_each(|(at, stride)| *at += stride);
    }
    at.iter_mut().zip(strides).for_each(|(at, stride)| *at -= axis.len * stride);
}
