//! The dense part of an LU: one front's matrix, and the elimination of its first unknowns.

use std::cmp::Ordering;

use super::Factors;
use crate::kernel::{Update, subtract_products};
use crate::limits::{Stop, Watch};
use crate::number::Real;

/// How many pivots update the rest of a square in one matrix product.
const PANEL: usize = 32;
/// Fewer products than this do not repay a call of the kernel.
const FEW_PRODUCTS: usize = 24;

#[derive(Clone)]
pub(super) struct Square<R> {
    side: usize,
    entries: Vec<R>,
}

impl<R: Real> Square<R> {
    pub fn zeros(side: usize, watch: &Watch<'_>) -> Result<Self, Stop> {
        watch.reserve(side * side * size_of::<R>())?;
        Ok(Square { side, entries: vec![R::zero(); side * side] })
    }

    #[inline]
    pub fn update(&mut self, row: u32, column: u32, change: impl FnOnce(&R) -> R) {
        let entry = &mut self.entries[row as usize * self.side + column as usize];
        *entry = change(entry);
    }

    /// Adds the last rows and columns of a child to those at `places`.
    pub fn absorb(&mut self, child: &Square<R>, places: &[u32]) {
        let skipped = child.side - places.len();
        // The places ascend, and the last of them mostly without gaps.
        let gapless = |at: usize| (places[places.len() - 1] - places[at]) as usize == places.len() - 1 - at;
        let scattered = (0..places.len()).find(|&at| gapless(at)).expect("a child hands something on");
        for (from, &row) in child.entries.chunks_exact(child.side).skip(skipped).zip(places) {
            let (to, from) = (&mut self.entries[row as usize * self.side..][..self.side], &from[skipped..]);
            for (part, &column) in from.iter().zip(&places[..scattered]) {
                to[column as usize] = to[column as usize].plus(part);
            }
            let rest = to[places[scattered] as usize..].iter_mut().zip(&from[scattered..]);
            rest.for_each(|(sum, part)| *sum = sum.plus(part));
        }
    }

    /// Appends the first `count` columns and rows to the factors, up to a pivot that is not positive, which it returns.
    pub fn eliminate(
        &mut self,
        count: usize,
        lu: &mut Factors<R>,
        [columns, rows]: &mut [Vec<R>; 2],
        watch: &Watch<'_>,
    ) -> Result<Result<(), R>, Stop> {
        let side = self.side;
        for first in (0..count).step_by(PANEL) {
            let (depth, len) = (PANEL.min(count - first), side - first);
            watch.tick(R::COST * depth * len * len / 4)?;
            let corner = &mut self.entries[first * side + first..];
            columns.clear();
            rows.clear();
            for at in 0..depth {
                columns.extend((0..len).map(|row| corner[row * side + at].clone()));
                rows.extend_from_slice(&corner[at * side..][..len]);
                let ((columns, column), (rows, row)) = (columns.split_at_mut(at * len), rows.split_at_mut(at * len));
                if at > 0 {
                    let line = |width| Update { height: 1, width, depth: at, stride: len, target_stride: 0 };
                    subtract(&mut row[at..], &columns[at..], &rows[at..], line(len - at));
                    subtract(&mut column[at + 1..], &rows[at..], &columns[at + 1..], line(len - at - 1));
                }
                let (pivot, column) = (row[at].clone(), &mut column[at + 1..]);
                if pivot.partial_cmp(&R::zero()) != Some(Ordering::Greater) {
                    return Ok(Err(pivot));
                }
                column.iter_mut().for_each(|entry| *entry = entry.over(&pivot));
                lu.lower.extend_from_slice(column);
                lu.upper.extend_from_slice(&row[at + 1..]);
                lu.pivots.push(pivot);
            }
            if depth < len {
                let rest = Update { height: len - depth, width: len - depth, depth, stride: len, target_stride: side };
                subtract(&mut corner[depth * side + depth..], &columns[depth..], &rows[depth..], rest);
            }
        }
        Ok(Ok(()))
    }
}

/// [`subtract_products`] in any kind of number.
#[inline(always)]
fn subtract<R: Real>(target: &mut [R], left: &[R], right: &[R], update: Update) {
    let Update { height, width, depth, stride, target_stride } = update;
    if height * width * depth >= FEW_PRODUCTS
        && let Some((target, [left, right])) = R::as_doubles(target, [left, right])
    {
        return subtract_products(target, left, right, update);
    }
    for row in 0..height {
        for at in (0..depth).map(|at| at * stride).filter(|at| left[at + row] != R::zero()) {
            let entries = target[row * target_stride..][..width].iter_mut().zip(&right[at..]);
            entries.for_each(|(entry, other)| *entry = entry.minus(&left[at + row].times(other)));
        }
    }
}
