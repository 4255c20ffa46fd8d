//! Sparse LU of I − J, in any kind of number, by the multifrontal method (Duff and Reid 1983).
//!
//! I − J is an M-matrix as long as the recursion converges, so it needs no pivoting: a symmetric fill-reducing order
//! can be fixed once, and a pivot that is not positive is itself the sign of divergence. No library offers that over
//! fractions and floats of any precision.

mod pattern;
mod square;
#[cfg(test)]
mod tests;

pub(super) use pattern::Pattern;
use square::Square;

use crate::limits::{Stop, Watch};
use crate::number::Real;

pub(super) struct Factors<R> {
    pivots: Vec<R>,
    /// Each column of L below its pivot, and each row of U beside it, along the later unknowns of its front.
    lower: Vec<R>,
    upper: Vec<R>,
}

/// The first pivot that was not positive.
pub(super) struct Singular {
    pub is_last_and_zero: bool,
}

impl Pattern {
    /// Factors I − J, given the derivatives in the order of the system's monomials and factors.
    pub fn factor<R: Real>(
        &self,
        one: &R,
        derivatives: impl Iterator<Item = R>,
        watch: &Watch<'_>,
    ) -> Result<Result<Factors<R>, Singular>, Stop> {
        let (derivatives, mut scratch): (Vec<R>, _) = (derivatives.collect(), Default::default());
        let [pivots, lower, upper] = [self.place.len(), self.fill, self.fill].map(Vec::with_capacity);
        let (mut lu, mut squares) = (Factors { pivots, lower, upper }, vec![None; self.fronts.len()]);
        let open = |front: usize, started: Option<Square<R>>| {
            started.map_or_else(|| Square::zeros(self.unknowns[front].len(), watch), Ok)
        };
        for (at, front) in self.fronts.iter().enumerate() {
            let mut square = open(at, squares[at].take())?;
            for &child in self.children[at].iter().filter(|_| !front.opens_early) {
                square.absorb(&squares[child as usize].take().expect("a child comes first"), self.in_parent(child));
            }
            for (own, pivot) in (lu.pivots.len()..).zip(0..front.pivots) {
                square.update(pivot, pivot, |entry| entry.plus(one));
                for entry in &self.entries[own] {
                    square.update(entry.row, entry.column, |sum| sum.minus(&derivatives[entry.derivative as usize]));
                }
            }
            if let Err(pivot) = square.eliminate(front.pivots as usize, &mut lu, &mut scratch, watch)? {
                let is_last_and_zero = lu.pivots.len() + 1 == self.place.len() && pivot == R::zero();
                return Ok(Err(Singular { is_last_and_zero }));
            }
            match front.parent.map(|parent| parent as usize) {
                Some(parent) if self.fronts[parent].opens_early => {
                    let started = open(parent, squares[parent].take())?;
                    squares[parent].insert(started).absorb(&square, self.in_parent(at as u32));
                }
                Some(_) => squares[at] = Some(square),
                None => {}
            }
        }
        Ok(Ok(lu))
    }

    /// Solves (I − J) x = b.
    pub fn solve<R: Real>(&self, lu: &Factors<R>, b: &[R], watch: &Watch<'_>) -> Result<Vec<R>, Stop> {
        let mut x = vec![R::zero(); b.len()];
        b.iter().zip(&self.place).for_each(|(value, &place)| x[place as usize] = value.clone());
        let (mut lower, mut upper, mut near) = (&lu.lower[..], &lu.upper[..], Vec::new());
        let tick = |at: usize| watch.tick(R::COST * self.fronts[at].pivots as usize * self.unknowns[at].len());
        for (at, front) in self.fronts.iter().enumerate() {
            tick(at)?;
            on_copies(&mut x, &self.unknowns[at], &mut near, |near| {
                for pivot in 0..front.pivots as usize {
                    let (value, later) = near[pivot..].split_first_mut().expect("a pivot is in its front");
                    let column = lower.split_off(..later.len()).expect("L has each column");
                    later.iter_mut().zip(column).for_each(|(x, entry)| *x = x.minus(&entry.times(value)));
                }
            });
        }
        for (at, front) in self.fronts.iter().enumerate().rev() {
            tick(at)?;
            on_copies(&mut x, &self.unknowns[at], &mut near, |near| {
                for pivot in (0..front.pivots as usize).rev() {
                    let (value, later) = near[pivot..].split_first_mut().expect("a pivot is in its front");
                    let row = upper.split_off(upper.len() - later.len()..).expect("U has each row");
                    *value = value.minus(&dot(row, later)).over(&lu.pivots[self.unknowns[at][pivot] as usize]);
                }
            });
        }
        Ok(self.place.iter().map(|&place| x[place as usize].clone()).collect())
    }
}

/// Lets `work` change some of the numbers as if they lay side by side.
#[inline(always)]
fn on_copies<R: Clone>(all: &mut [R], places: &[u32], near: &mut Vec<R>, work: impl FnOnce(&mut [R])) {
    near.extend(places.iter().map(|&place| all[place as usize].clone()));
    work(near);
    near.drain(..).zip(places).for_each(|(number, &place)| all[place as usize] = number);
}

/// In four sums, since one would make each addition wait for the last.
#[inline(always)]
fn dot<R: Real>(a: &[R], b: &[R]) -> R {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums: [R; 4] = std::array::from_fn(|_| R::zero());
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|at| sums[at] = sums[at].plus(&a[at].times(&b[at])));
    }
    let sum = sums[0].plus(&sums[2]).plus(&sums[1].plus(&sums[3]));
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum.plus(&a.times(b)))
}
