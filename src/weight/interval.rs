//! Proven bounds at about the precision and the speed of doubles.

use super::{Bounded, Precision, Semiring};
use crate::number::Wide;
use crate::value::{Slot, Store};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    low: Wide,
    high: Wide,
}

/// The sum, and whether the true one is below, at or above it.
#[inline]
fn sum_and_error(a: Wide, b: Wide) -> (Wide, Wide) {
    let (large, small) = if a > b { (a, b) } else { (b, a) };
    let sum = large + small;
    (sum, if sum.is_infinite() { Wide::ZERO } else { small - (sum - large) })
}

#[inline]
fn product(a: Wide, b: Wide, round: fn(Wide) -> Wide) -> Wide {
    if a == Wide::ONE || b == Wide::ONE { a * b } else { round(a * b) }
}

impl Semiring for Interval {
    const COST: usize = 20;

    fn zero() -> Self {
        Interval { low: Wide::ZERO, high: Wide::ZERO }
    }

    fn one() -> Self {
        Interval { low: Wide::ONE, high: Wide::ONE }
    }

    fn infinity() -> Self {
        Interval { low: Wide::INFINITY, high: Wide::INFINITY }
    }

    fn of_slot(store: &Store, slot: Slot, _: Precision) -> Self {
        let (low, high) = store.weight_enclosure(slot);
        Interval { low: low.tamed_down(), high: high.tamed_up() }
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        let ((low, below), (high, above)) = (sum_and_error(self.low, other.low), sum_and_error(self.high, other.high));
        Interval {
            low: if below < Wide::ZERO { low.next_down() } else { low },
            high: if above > Wide::ZERO { high.next_up() } else { high },
        }
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Interval {
            low: product(self.low, other.low, Wide::next_down).tamed_down(),
            high: product(self.high, other.high, Wide::next_up).tamed_up(),
        }
    }

    fn upper(&self) -> Wide {
        self.high
    }

    fn lower(&self) -> Wide {
        self.low
    }
}

impl Bounded for Interval {
    type End = Wide;

    fn point(&value: &Wide, _: Precision) -> Self {
        Interval { low: value, high: value }
    }

    fn ends(&self, _: Precision) -> [Option<Wide>; 2] {
        [self.low, self.high].map(|end| Some(end).filter(|end| !end.is_infinite()))
    }

    fn lower_end(&self) -> Self {
        Interval { high: self.low, ..*self }
    }

    fn upper_end(&self) -> Self {
        Interval { low: self.high, ..*self }
    }

    fn spanning(low: &Self, high: &Self) -> Self {
        Interval { low: low.low, high: high.high }
    }
}
