//! The semirings that weights are computed in. One engine runs in all of them.

mod enclosure;
mod interval;
mod twofold;

pub(crate) use enclosure::Enclosure;
pub(crate) use interval::Interval;

use crate::number::{Real, Wide, rounding_of_exponent};
use crate::value::{Slot, Store};

/// How finely to compute, for the semirings that have a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Precision {
    pub bits: usize,
    /// Whether fractions stay fractions however long they grow.
    pub keeps_fractions: bool,
}

impl Precision {
    pub const DOUBLE: Precision = Precision::bits(f64::MANTISSA_DIGITS as usize);

    pub const fn bits(bits: usize) -> Precision {
        Precision { bits, keeps_fractions: false }
    }
}

/// Weights from zero to infinity, where 0 × ∞ = 0.
pub(crate) trait Semiring: Clone + Send + Sync + 'static {
    /// Roughly how many nanoseconds a multiply-add takes.
    const COST: usize;
    /// The same for making a weight of a slot.
    const SLOT_COST: usize = 20 * Self::COST;
    /// What estimates of its error are in units of. They charge each operation the rounding of a double, so this is how
    /// much finer it rounds. Zero where it keeps track of its own error.
    const ERROR_UNIT: f64 = 0.0;

    fn zero() -> Self;
    fn one() -> Self;
    fn infinity() -> Self;
    fn of_slot(store: &Store, slot: Slot, precision: Precision) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    /// The weight, or an upper bound on it.
    fn upper(&self) -> Wide;

    /// The relative error of [`Semiring::of_slot`], in those units.
    #[inline]
    fn error_of_slot(store: &Store, slot: Slot) -> f64 {
        store.rounding_of(slot)
    }

    /// The error that its exponent may have brought, in those units.
    #[inline]
    fn error_of_exponent(&self) -> f64 {
        if Self::ERROR_UNIT == 0.0 {
            0.0
        } else {
            rounding_of_exponent(self.upper().rough_exponent()) / Self::ERROR_UNIT
        }
    }

    /// The weight, or a lower bound on it.
    fn lower(&self) -> Wide {
        self.upper()
    }

    #[inline]
    fn add(&mut self, other: &Self) {
        *self = self.plus(other);
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.upper().is_zero()
    }

    fn upper_exceeds(&self, other: &Self) -> bool {
        self.upper() > other.upper()
    }
}

/// A weight that is known to lie between two ends, every operation rounding outwards.
pub(crate) trait Bounded: Semiring {
    /// What the ends are approximated in.
    type End: Real;

    fn point(value: &Self::End, precision: Precision) -> Self;
    /// The lower and the upper end; `None` for infinity.
    fn ends(&self, precision: Precision) -> [Option<Self::End>; 2];
    fn lower_end(&self) -> Self;
    fn upper_end(&self) -> Self;
    /// From the lower end of one to the upper end of the other.
    fn spanning(low: &Self, high: &Self) -> Self;
}

impl Semiring for Wide {
    const COST: usize = 3;
    const ERROR_UNIT: f64 = 1.0;

    fn zero() -> Self {
        Wide::ZERO
    }
    fn one() -> Self {
        Wide::ONE
    }
    fn infinity() -> Self {
        Wide::INFINITY
    }
    #[inline]
    fn of_slot(store: &Store, slot: Slot, _: Precision) -> Self {
        store.weight(slot)
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        *self + *other
    }
    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        *self * *other
    }
    #[inline(always)]
    fn upper(&self) -> Wide {
        *self
    }
}

/// The weight of the heaviest execution rather than of all: addition takes the larger.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Best(pub Wide);

impl From<Wide> for Best {
    fn from(weight: Wide) -> Best {
        Best(weight)
    }
}

impl Semiring for Best {
    const COST: usize = 3;

    fn zero() -> Self {
        Best(Wide::ZERO)
    }
    fn one() -> Self {
        Best(Wide::ONE)
    }
    fn infinity() -> Self {
        Best(Wide::INFINITY)
    }
    #[inline]
    fn of_slot(store: &Store, slot: Slot, _: Precision) -> Self {
        Best(store.weight(slot))
    }
    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        Best(self.0.max(other.0))
    }
    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        Best(self.0 * other.0)
    }
    #[inline(always)]
    fn upper(&self) -> Wide {
        self.0
    }
}
