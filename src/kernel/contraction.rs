//! A nest of loops that adds products of input entries to output entries.

use std::borrow::Borrow;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::shape::{Shape, as_dot_rows, as_outer_product};
use crate::number::{longest_sum, rounding_of_sum};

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
    points_per_row: usize,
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
    /// The rows in the order of their entries in the last tensor, once a walk has asked.
    by_result: OnceLock<Vec<u32>>,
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
        RowIndex { offsets, runs, by_result: OnceLock::new() }
    }

    /// The rows that start at one of these entries of the last tensor.
    fn starting_in(&self, entries: RangeInclusive<usize>) -> &[u32] {
        let start = |row: &u32| self.offsets[self.offsets.len() - 1][*row as usize] as usize;
        let rows = self.by_result.get_or_init(|| {
            let mut rows = self.offsets[0].clone();
            rows.sort_by_key(start);
            rows
        });
        &rows[rows.partition_point(|row| start(row) < *entries.start())
            ..rows.partition_point(|row| start(row) <= *entries.end())]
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
        Contraction {
            shape: Shape::choose(places.len() - 1, &loops),
            points_per_row: loops.iter().map(|axis| axis.len).product(),
            loops,
            output_len,
            places,
        }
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
        as_outer_product(self).is_some()
    }

    /// If this is the dot product of input `vector` with each row of the other: the length of a row, and the
    /// contraction that does the same by adding up the rows of the matrix turned round, with no sums across a vector.
    pub fn with_turned_matrix(&self, vector: usize) -> Option<(usize, Contraction)> {
        let (width, depth) = as_dot_rows(self, vector)?;
        let axis = |len, strides: &[usize]| Axis { len, strides: strides.into() };
        let in_order = |of_vector, of_matrix, of_output| {
            if vector == 0 { [of_vector, of_matrix, of_output] } else { [of_matrix, of_vector, of_output] }
        };

        Some((
            depth,
            Contraction::new(
                2,
                vec![axis(depth, &in_order(1, width, 0)), axis(width, &in_order(0, 1, 1))],
                self.output_len,
            ),
        ))
    }

    /// Whether it walks the rows of a sparse factor, reading one entry of each of two other inputs for each row.
    pub fn is_walk_over_pairs(&self, rows: &RowIndex) -> bool {
        self.places.len() == 4 && super::sparse::gate_of(self, rows).is_some()
    }

    /// How many products are added to one entry for each row.
    pub(super) fn points_per_entry(&self) -> usize {
        self.loops.iter().filter(|axis| axis.strides.last() == Some(&0)).map(|axis| axis.len).product()
    }

    /// The relative error of its sums.
    pub fn rounding(&self, rows: Option<&RowIndex>) -> f64 {
        let results = rows.and_then(|rows| rows.offsets.last());
        let rows = results.map_or(1, |all| longest_sum(self.output_len, all.iter().map(|&entry| entry as usize)));
        rounding_of_sum(rows * self.points_per_entry())
    }

    /// How many products are added.
    #[inline]
    pub fn points(&self, rows: Option<&RowIndex>) -> usize {
        self.points_per_row * rows.map_or(1, RowIndex::len)
    }

    #[inline]
    fn start_row(&self, rows: Option<&RowIndex>, row: usize, at: &mut [usize]) {
        rows.into_iter().for_each(|rows| {
            at.iter_mut().zip(&self.places).for_each(|(at, &place)| *at = rows.offsets[place][row] as usize)
        });
    }

    /// Visits the entries of all tensors, for each product.
    #[inline]
    pub fn for_each_point(&self, rows: Option<&RowIndex>, mut visit: impl FnMut(&[usize])) {
        let mut at = Strides::from_elem(0, self.places.len());
        for row in 0..rows.map_or(1, RowIndex::len) {
            self.start_row(rows, row, &mut at);
            walk(&self.loops, &mut at, &mut visit);
        }
    }

    /// Where the products that are added to one entry start, and the axis that they lie along, if that is all there is
    /// to it: the other loops run once over the output, in its order.
    #[inline]
    pub fn line_into(&self, mut entry: usize) -> Option<(Strides, Option<&Axis>)> {
        let (output, mut line) = (self.places.len() - 1, None);
        let mut at = Strides::from_buf_and_len([0; 4], self.places.len().min(4));
        for axis in &self.loops {
            match axis.strides[output] {
                0 if line.replace(axis).is_none() => {}
                0 => return None,
                stride => {
                    let steps = if stride == 1 { entry } else { entry / stride };
                    entry -= Some(steps).filter(|&steps| steps < axis.len)? * stride;
                    at.iter_mut().zip(&axis.strides).for_each(|(at, stride)| *at += steps * stride);
                }
            }
        }
        (entry == 0 && at.len() == self.places.len()).then_some((at, line))
    }

    /// For a contraction without loops: the entries of the first of the heaviest products that rows add to one entry.
    pub fn heaviest_row_into(&self, rows: &RowIndex, entry: usize, inputs: &[&[f64]], scale: f64) -> Option<Strides> {
        let (offsets, mut heaviest) = (&rows.offsets[..inputs.len()], (0.0, None));
        for &row in rows.starting_in(entry..=entry) {
            let factors = inputs.iter().zip(offsets).map(|(input, offsets)| input[offsets[row as usize] as usize]);
            let product = factors.fold(scale, |product, factor| product * factor);
            if product > heaviest.0 {
                heaviest = (product, Some(row as usize));
            }
        }
        heaviest.1.map(|row| rows.offsets.iter().map(|offsets| offsets[row] as usize).collect())
    }

    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    /// The products that are added to one entry of the output lie on lines. Visits where each starts, with its axis.
    /// The contraction must not be a transposed one.
    pub fn for_each_line_into<'a>(
        &'a self,
        rows: Option<&RowIndex>,
        entry: usize,
        mut visit: impl FnMut(&[usize], Option<&'a Axis>),
    ) {
        let output = self.places.len() - 1;
        let (mut fixed, mut summed) = (SmallVec::<[&Axis; 4]>::new(), SmallVec::<[&Axis; 4]>::new());
        self.loops.iter().for_each(|axis| if axis.strides[output] > 0 { fixed.push(axis) } else { summed.push(axis) });
        fixed.sort_by_key(|axis| std::cmp::Reverse(axis.strides[output]));
        let line = summed.pop();
        let reach: usize = fixed.iter().map(|axis| (axis.len - 1) * axis.strides[output]).sum();
        let mut at = Strides::from_elem(0, self.places.len());
        for &row in rows.map_or(&[0][..], |rows| rows.starting_in(entry.saturating_sub(reach)..=entry)) {
            self.start_row(rows, row as usize, &mut at);
            for axis in &fixed {
                let steps = ((entry - at[output]) / axis.strides[output]).min(axis.len - 1);
                at.iter_mut().zip(&axis.strides).for_each(|(at, stride)| *at += steps * stride);
            }
            if at[output] == entry {
                walk(&summed, &mut at, &mut |start| visit(start, line));
            }
        }
    }
}

/// Leaves `at` as it found it.
#[inline]
fn walk(loops: &[impl Borrow<Axis>], at: &mut [usize], visit: &mut impl FnMut(&[usize])) {
    let Some((axis, inner)) = loops.split_first() else { return visit(at) };
    let axis: &Axis = axis.borrow();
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

/// Calls `with` on what `get` makes of each item, without the cost of collecting the usual few.
#[inline(always)]
pub(crate) fn with_each<I, T, R>(items: &[I], get: impl Fn(&I) -> T, with: impl FnOnce(&[T]) -> R) -> R {
    let (one, two, three, four, many);
    with(match items {
        [a] => {
            one = [get(a)];
            &one
        }
        [a, b] => {
            two = [get(a), get(b)];
            &two
        }
        [a, b, c] => {
            three = [get(a), get(b), get(c)];
            &three
        }
        [a, b, c, d] => {
            four = [get(a), get(b), get(c), get(d)];
            &four
        }
        _ => {
            many = items.iter().map(get).collect::<SmallVec<[T; 8]>>();
            &many
        }
    })
}
