//! Sparse LU of I − J, in any kind of number.
//!
//! I − J is an M-matrix as long as the recursion converges, so it needs no pivoting: a symmetric fill-reducing order
//! can be fixed once, and a pivot that is not positive is itself the sign of divergence. No library offers that over
//! fractions and floats of any precision.

use super::system::Form;
use crate::kernel::PROCESSOR;
use crate::limits::{Stop, Watch};
use crate::lists::Lists;
use crate::number::Real;

const NONE: u32 = u32::MAX;
/// How many columns are eliminated together at most.
const PANEL: usize = 32;

/// What depends only on where J is not zero.
pub(super) struct Pattern {
    /// Each unknown's place in the order of elimination.
    place: Vec<u32>,
    /// For each column of L, its rows below the diagonal, ascending. U is the mirror image.
    below: Lists<u32>,
    /// For each derivative, in the order of the system's monomials and factors: where it goes.
    targets: Vec<Target>,
}

#[derive(Clone, Copy)]
enum Target {
    Diagonal(u32),
    Lower(u32),
    Upper(u32),
}

pub(super) struct Factors<R> {
    diagonal: Vec<R>,
    /// The entries of L and of U at each place of `below`.
    off_diagonal: Vec<[R; 2]>,
}

/// The first pivot that was not positive.
pub(super) struct Singular {
    pub is_last_and_zero: bool,
}

impl Pattern {
    pub fn new(form: &Form, bytes_per_number: usize, watch: &Watch<'_>) -> Result<Pattern, Stop> {
        let n = form.unknowns;
        let entries = form
            .equation
            .iter()
            .zip(form.factors.iter())
            .flat_map(|(&row, columns)| columns.iter().map(move |&column| (row, column)));
        let place = fill_reducing_places(n, entries.clone());
        let entries = entries.map(|(row, column)| (place[row as usize], place[column as usize]));
        let seeds =
            Lists::grouped(n, entries.clone().filter(|(a, b)| a != b).map(|(a, b)| (a.min(b) as usize, a.max(b))));
        // A column's rows are its own and those that its children in the elimination tree hand on.
        let (mut below, mut marks, mut rows) = (Lists::<u32>::default(), vec![NONE; n], Vec::new());
        let (mut first_child, mut next_sibling) = (vec![NONE; n], vec![NONE; n]);
        for column in 0..n {
            let children =
                std::iter::successors(Some(first_child[column]), |&child| next_sibling.get(child as usize).copied());
            let inherited = children.take_while(|&child| child != NONE).flat_map(|child| &below[child as usize][1..]);
            rows.extend(
                inherited
                    .chain(&seeds[column])
                    .filter(|&&row| std::mem::replace(&mut marks[row as usize], column as u32) != column as u32),
            );
            rows.sort();
            if let Some(&parent) = rows.first() {
                next_sibling[column] = std::mem::replace(&mut first_child[parent as usize], column as u32);
            }
            watch.tick(10 * rows.len())?;
            below.push(rows.drain(..));
        }
        watch.reserve(below.items().len() * 2 * bytes_per_number)?;
        let target = |(row, column): (u32, u32)| {
            let (first, last) = (row.min(column) as usize, row.max(column));
            let at = || (below.range(first).start + below[first].partition_point(|&other| other < last)) as u32;
            match row.cmp(&column) {
                std::cmp::Ordering::Equal => Target::Diagonal(row),
                std::cmp::Ordering::Greater => Target::Lower(at()),
                std::cmp::Ordering::Less => Target::Upper(at()),
            }
        };
        let targets = entries.map(target).collect();
        Ok(Pattern { place, below, targets })
    }

    /// Factors I − J, given the derivatives in the order of the system's monomials and factors.
    pub fn factor<R: Real>(
        &self,
        one: &R,
        derivatives: impl Iterator<Item = R>,
        watch: &Watch<'_>,
    ) -> Result<Result<Factors<R>, Singular>, Stop> {
        let n = self.place.len();
        let mut lu = Factors {
            diagonal: vec![one.clone(); n],
            off_diagonal: vec![[R::zero(), R::zero()]; self.below.items().len()],
        };
        for (&target, derivative) in self.targets.iter().zip(derivatives) {
            let entry = match target {
                Target::Diagonal(at) => &mut lu.diagonal[at as usize],
                Target::Lower(at) => &mut lu.off_diagonal[at as usize][0],
                Target::Upper(at) => &mut lu.off_diagonal[at as usize][1],
            };
            *entry = entry.minus(&derivative);
        }
        let (mut start, mut sums) = (0, Vec::new());
        while start < n {
            let continues = |column: usize| {
                self.below[column].first() == Some(&(column as u32 + 1))
                    && self.below[column].len() == self.below[column + 1].len() + 1
            };
            let end = (start..n).find(|&column| column + 1 - start == PANEL || !continues(column)).unwrap_or(n - 1) + 1;
            watch.tick(R::COST * (end - start) * (1 + self.below[start].len()).pow(2))?;
            if let Err(column) = self.eliminate_panel(&mut lu, start..end, &mut sums) {
                return Ok(Err(Singular { is_last_and_zero: column + 1 == n && lu.diagonal[column] == R::zero() }));
            }
            start = end;
        }
        Ok(Ok(lu))
    }

    /// Eliminates adjacent columns that have the same rows below them, so that their updates are summed in dense
    /// loops and each entry further on is touched once.
    fn eliminate_panel<R: Real>(
        &self,
        lu: &mut Factors<R>,
        panel: std::ops::Range<usize>,
        sums: &mut Vec<[R; 2]>,
    ) -> Result<(), usize> {
        for column in panel.clone() {
            let (own, pivot) = (self.below.range(column), lu.diagonal[column].clone());
            if pivot.partial_cmp(&R::zero()) != Some(std::cmp::Ordering::Greater) {
                return Err(column);
            }
            lu.off_diagonal[own.clone()].iter_mut().for_each(|[lower, _]| *lower = lower.over(&pivot));
            for (offset, later) in (column + 1..panel.end).enumerate() {
                let (done, rest) = lu.off_diagonal.split_at_mut(self.below.range(later).start);
                let ([lower, upper], source) =
                    done[own.clone()][offset..].split_first().expect("the later column is among the rows");
                lu.diagonal[later] = lu.diagonal[later].minus(&lower.times(upper));
                for (target, source) in rest.iter_mut().zip(source) {
                    *target = [target[0].minus(&source[0].times(upper)), target[1].minus(&source[1].times(lower))];
                }
            }
        }
        let rows = &self.below[panel.end - 1];
        let (done, rest) = lu.off_diagonal.split_at_mut(self.below.range(panel.end - 1).end);
        sums.resize(rows.len(), [R::zero(), R::zero()]);
        for (at, &later) in rows.iter().enumerate() {
            let tail =
                |column: usize| &done[self.below.range(column).end - rows.len() + at..self.below.range(column).end];
            let sums = &mut sums[..rows.len() - at];
            match panel.len() * sums.len() {
                ..32 => sum_updates(sums, panel.clone().map(tail)),
                _ => PROCESSOR.dispatch(SumUpdates(sums, panel.clone().map(tail))),
            }
            lu.diagonal[later as usize] = lu.diagonal[later as usize].minus(&sums[0][0]);
            let targets = &mut rest[self.below.range(later as usize).start - done.len()..];
            let (target_rows, mut place) = (&self.below[later as usize], 0);
            for (sum, &row) in sums[1..].iter().zip(&rows[at + 1..]) {
                if target_rows[place] != row {
                    place += gallop(&target_rows[place..], row);
                }
                targets[place] = [targets[place][0].minus(&sum[0]), targets[place][1].minus(&sum[1])];
                place += 1;
            }
        }
        Ok(())
    }

    /// Solves (I − J) x = b.
    pub fn solve<R: Real>(&self, lu: &Factors<R>, b: &[R]) -> Vec<R> {
        let mut x = vec![R::zero(); b.len()];
        b.iter().zip(&self.place).for_each(|(value, &place)| x[place as usize] = value.clone());
        let entries = |column: usize| self.below[column].iter().zip(&lu.off_diagonal[self.below.range(column)]);
        for column in 0..x.len() {
            let value = x[column].clone();
            entries(column)
                .for_each(|(&row, [lower, _])| x[row as usize] = x[row as usize].minus(&lower.times(&value)));
        }
        for row in (0..x.len()).rev() {
            let rest = entries(row)
                .fold(x[row].clone(), |rest, (&column, [_, upper])| rest.minus(&upper.times(&x[column as usize])));
            x[row] = rest.over(&lu.diagonal[row]);
        }
        self.place.iter().map(|&place| x[place as usize].clone()).collect()
    }
}

/// [`sum_updates`], compiled for the processor's own vectors.
struct SumUpdates<'s, R, I>(&'s mut [[R; 2]], I);

impl<'a, R: Real + 'a, I: ExactSizeIterator<Item = &'a [[R; 2]]>> pulp::WithSimd for SumUpdates<'_, R, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        sum_updates(self.0, self.1);
    }
}

/// Sums what some columns take from one later column and row, which is the one that each of `columns` starts at.
#[inline(always)]
fn sum_updates<'a, R: Real + 'a>(sums: &mut [[R; 2]], mut columns: impl ExactSizeIterator<Item = &'a [[R; 2]]>) {
    sums.fill([R::zero(), R::zero()]);
    let update = |sum: &[R; 2], entry: &[R; 2], [lower, upper]: &[R; 2]| {
        [sum[0].plus(&entry[0].times(upper)), sum[1].plus(&entry[1].times(lower))]
    };
    // Four at a time, so that the sums are loaded and stored less often.
    while columns.len() >= 4 {
        let [a, b, c, d] = std::array::from_fn(|_| &columns.next().expect("four are left")[..sums.len()]);
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = update(&update(&update(&update(sum, &a[at], &a[0]), &b[at], &b[0]), &c[at], &c[0]), &d[at], &d[0]);
        }
    }
    for column in columns {
        sums.iter_mut().zip(column).for_each(|(sum, entry)| *sum = update(sum, entry, &column[0]));
    }
}

/// The place of `row`, which is probably near the start.
fn gallop(rows: &[u32], row: u32) -> usize {
    let mut end = 2;
    while end < rows.len() && rows[end] < row {
        end *= 4;
    }
    rows[..end.min(rows.len())].partition_point(|&other| other < row)
}

fn fill_reducing_places(n: usize, entries: impl Iterator<Item = (u32, u32)> + Clone) -> Vec<u32> {
    if n <= 8 {
        return (0..n as u32).collect();
    }
    let mut columns =
        Lists::grouped(n, entries.chain((0..n as u32).map(|at| (at, at))).map(|(row, column)| (row as usize, column)));
    let (mut starts, mut rows) = (vec![0usize], Vec::new());
    for column in 0..n {
        columns[column].sort_unstable();
        rows.extend(columns[column].chunk_by(|a, b| a == b).map(|same| same[0] as usize));
        starts.push(rows.len());
    }
    let (_, places, _) =
        amd::order(n, &starts, &rows, &amd::Control::default()).expect("the columns are sorted and in range");
    places.into_iter().map(|place| place as u32).collect()
}
