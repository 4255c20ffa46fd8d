//! Shortens an iteration whose changes keep their direction and shrink at one rate, by summing them as a geometric series.

use crate::kernel::Tensor;
use crate::number::Wide;
use crate::weight::Semiring;

/// Changes are taken over this many sweeps, which lets those that swing back and forth cancel.
const STRIDE: usize = 4;
/// How far a change may stray from the direction of the one before, as a part of what it has shrunk by.
const MOST_STRAY: f64 = 0.5;
/// No entry moves by more than this part of itself, so zeros stay zero and nothing else becomes so.
const LONGEST: f64 = 0.5;

pub(super) struct Leaps<T> {
    sweeps: usize,
    /// The latest iterates a stride apart, two at most.
    marks: Vec<Vec<T>>,
}

impl<T: Tensor> Leaps<T> {
    pub fn new() -> Self {
        Leaps { sweeps: 0, marks: Vec::new() }
    }

    /// Takes each iterate, and returns the one to go on from.
    pub fn after(&mut self, mut x: Vec<T>, weight: fn(Wide) -> T::Weight) -> Vec<T> {
        self.sweeps += 1;
        if !self.sweeps.is_multiple_of(STRIDE) {
            return x;
        }
        if let [first, second] = &self.marks[..] {
            match leap([first, second, &x], weight) {
                Some(ahead) => (x, self.marks) = (ahead, Vec::new()),
                None => drop(self.marks.remove(0)),
            }
        }
        self.marks.push(x.clone());
        x
    }
}

fn leap<T: Tensor>([first, second, last]: [&[T]; 3], weight: fn(Wide) -> T::Weight) -> Option<Vec<T>> {
    let (first, second) = (shortfalls(first, last)?, shortfalls(second, last)?);
    let (mut earlier_square, mut product, mut later_square, mut greatest) = (0.0, 0.0, 0.0, 0.0f64);
    for (earlier, later) in first.iter().zip(&second).map(|(both, later)| (both - later, later)) {
        (earlier_square, product) = (earlier_square + earlier * earlier, product + earlier * later);
        (later_square, greatest) = (later_square + later * later, greatest.max(later.abs()));
    }
    let rate = product / earlier_square;
    let (stray, reach) = ((1.0 - rate * product / later_square).max(0.0).sqrt(), rate / (1.0 - rate));
    (rate > 0.0 && stray < MOST_STRAY * (1.0 - rate) && reach * greatest < LONGEST).then_some(())?;
    let mut changes = &second[..];
    let mut ahead = |tensor: &T| {
        let entry = |(at, change): (usize, &f64)| (at, weight(tensor.get(at).upper() * (1.0 + reach * change).into()));
        T::from_entries(tensor.len(), changes.split_off(..tensor.len())?.iter().enumerate().map(entry)).ok()
    };
    last.iter().map(&mut ahead).collect()
}

/// How much each entry is below that of `last`, relatively.
fn shortfalls<T: Tensor>(earlier: &[T], last: &[T]) -> Option<Vec<f64>> {
    let mut all = Vec::new();
    for (earlier, last) in earlier.iter().zip(last) {
        let (scale, pairs) = ((earlier.unit() / last.unit()).to_f64(), earlier.doubles()?.iter().zip(last.doubles()?));
        all.extend(pairs.map(|(&old, &new)| if new == 0.0 { 0.0 } else { 1.0 - scale * old / new }));
    }
    Some(all)
}
