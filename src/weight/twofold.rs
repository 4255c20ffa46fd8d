//! Weights with twice a double's digits, for long computations whose roundings add up to too much.

use super::{Precision, Semiring};
use crate::number::{ROUNDING, Real, Twofold, Wide, power_of_two};
use crate::value::{Slot, Store};

impl Semiring for Twofold {
    const COST: usize = 15;
    const SLOT_COST: usize = 60_000;
    const ERROR_UNIT: f64 = power_of_two(f64::MANTISSA_DIGITS as i32 - Twofold::BITS as i32);

    fn zero() -> Self {
        Twofold::ZERO
    }

    fn one() -> Self {
        Twofold::ONE
    }

    fn infinity() -> Self {
        Twofold::INFINITY
    }

    fn of_slot(store: &Store, slot: Slot, _: Precision) -> Self {
        store.weight_fraction(slot).map_or_else(|| store.weight(slot).into(), |own| Twofold::from_fraction(&own))
    }

    fn error_of_slot(store: &Store, slot: Slot) -> f64 {
        store.weight_fraction(slot).map_or_else(|| store.rounding_of(slot) / Self::ERROR_UNIT, |_| ROUNDING)
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        Real::plus(self, other)
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Real::times(self, other)
    }

    #[inline]
    fn upper(&self) -> Wide {
        self.to_wide()
    }
}
