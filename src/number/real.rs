//! The signed numbers that Newton's method and LU run in.

use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;
use dashu_int::IBig;
use dashu_ratio::RBig;

use super::Wide;

/// A binary float of any precision.
pub(crate) type Big = FBig<HalfEven>;

pub(crate) trait Real: Clone + PartialOrd {
    /// Roughly how many nanoseconds a multiply-add takes.
    const COST: usize;

    fn zero() -> Self;
    /// Exactly `x`, which is finite, as a number that later arithmetic rounds to `bits`.
    fn from_wide(x: Wide, bits: usize) -> Self;
    fn to_wide(&self) -> Wide;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;

    /// The same slices, if these numbers are doubles, which have kernels.
    fn as_doubles<'a>(_: &'a mut [Self], _: [&'a [Self]; 2]) -> Option<(&'a mut [f64], [&'a [f64]; 2])> {
        None
    }
}

macro_rules! operators {
    () => {
        #[inline(always)]
        fn plus(&self, other: &Self) -> Self {
            self + other
        }
        #[inline(always)]
        fn minus(&self, other: &Self) -> Self {
            self - other
        }
        #[inline(always)]
        fn times(&self, other: &Self) -> Self {
            self * other
        }
        #[inline(always)]
        fn over(&self, other: &Self) -> Self {
            self / other
        }
    };
}

impl Real for f64 {
    const COST: usize = 1;
    operators!();

    fn zero() -> Self {
        0.0
    }
    fn from_wide(x: Wide, _: usize) -> Self {
        x.to_f64()
    }
    fn to_wide(&self) -> Wide {
        if self.is_nan() { Wide::INFINITY } else { Wide::from(*self) }
    }
    fn as_doubles<'a>(target: &'a mut [f64], read: [&'a [f64]; 2]) -> Option<(&'a mut [f64], [&'a [f64]; 2])> {
        Some((target, read))
    }
}

impl Real for Wide {
    const COST: usize = 5;

    fn zero() -> Self {
        Wide::ZERO
    }
    fn from_wide(x: Wide, _: usize) -> Self {
        x
    }
    fn to_wide(&self) -> Wide {
        *self
    }
    fn plus(&self, other: &Self) -> Self {
        *self + *other
    }
    fn minus(&self, other: &Self) -> Self {
        *self - *other
    }
    fn times(&self, other: &Self) -> Self {
        *self * *other
    }
    fn over(&self, other: &Self) -> Self {
        *self / *other
    }
}

impl Real for Big {
    const COST: usize = 500;
    operators!();

    fn zero() -> Self {
        Big::ZERO
    }
    fn from_wide(x: Wide, bits: usize) -> Self {
        let (significand, exponent) = x.to_integer();
        Big::from_parts(IBig::from(significand), exponent as isize).with_precision(bits).value()
    }
    fn to_wide(&self) -> Wide {
        Wide::from_integer(self.repr().significand(), self.repr().exponent() as f64)
    }
}

impl Real for RBig {
    const COST: usize = 20_000;
    operators!();

    fn zero() -> Self {
        RBig::ZERO
    }
    fn from_wide(x: Wide, _: usize) -> Self {
        to_fraction(&Big::from_wide(x, 64))
    }
    fn to_wide(&self) -> Wide {
        Wide::from_fraction(self)
    }
}

pub(crate) fn to_fraction(float: &Big) -> RBig {
    RBig::try_from(float.clone()).expect("no float here is infinite")
}
