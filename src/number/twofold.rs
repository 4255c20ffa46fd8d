//! About twice a double's digits, as the unevaluated sum of two (Dekker 1971), with an exponent of their own.
//!
//! Each operation is right to 16 × 2⁻¹⁰⁶ (Joldes, Muller and Popescu 2017).

use std::cmp::Ordering;

use dashu_ratio::RBig;

use super::{Real, Wide, binary_exponent, power_of_two};

/// As in [`Wide`], the exponent moves in steps of this many bits.
const STEP: i32 = 256;

/// (`high` + `low`) × 2^`exponent`, where `high` is the double nearest to that sum, and 0 × ∞ = 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Twofold {
    high: f64,
    low: f64,
    exponent: f64,
}

/// The rounded sum, and what it lacks.
#[inline(always)]
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

impl Twofold {
    /// How many bits its arithmetic can be counted on for.
    pub const BITS: usize = 102;
    pub const ZERO: Twofold = Twofold::plain(0.0);
    pub const ONE: Twofold = Twofold::plain(1.0);
    pub const INFINITY: Twofold = Twofold::plain(f64::INFINITY);

    const fn plain(high: f64) -> Twofold {
        Twofold { high, low: 0.0, exponent: 0.0 }
    }

    /// `rest` means nothing if `most` is not finite.
    #[inline(always)]
    fn normal(most: f64, rest: f64, exponent: f64) -> Twofold {
        let (high, low) = exact_sum(most, rest);
        match (-STEP..STEP).contains(&binary_exponent(high)) {
            true => Twofold { high, low, exponent },
            false if most.is_infinite() => Twofold::plain(most),
            false if high == 0.0 || high.is_nan() => Twofold::ZERO,
            false => Twofold { high, low, exponent }.renormalised(),
        }
    }

    #[cold]
    fn renormalised(mut self) -> Twofold {
        while !(-STEP..STEP).contains(&binary_exponent(self.high)) {
            self = self.shifted(if self.high.abs() > 1.0 { STEP } else { -STEP });
        }
        self
    }

    /// The same number with an exponent that is higher by `bits`.
    fn shifted(self, bits: i32) -> Twofold {
        let factor = power_of_two(-bits);
        Twofold { high: self.high * factor, low: self.low * factor, exponent: self.exponent + f64::from(bits) }
    }

    /// Both on the larger exponent.
    #[cold]
    fn aligned(self, other: Twofold) -> (Twofold, Twofold) {
        let own = [self, other].into_iter().filter(|x| x.high != 0.0).map(|x| x.exponent);
        let exponent = own.reduce(f64::max).unwrap_or(0.0);
        let shifted = |x: Twofold| match exponent - x.exponent {
            gap if gap <= 0.0 || gap.is_nan() || x.high.is_infinite() => Twofold { exponent, ..x },
            gap if gap <= f64::from(2 * STEP) => x.shifted(gap as i32),
            _ => Twofold { exponent, ..Twofold::ZERO },
        };
        (shifted(self), shifted(other))
    }

    pub fn from_fraction(fraction: &RBig) -> Twofold {
        let most = Wide::from_fraction(fraction);
        Twofold::from(most).plus(&Wide::from_fraction(&(fraction - RBig::from_wide(most, 0))).into())
    }
}

impl From<Wide> for Twofold {
    fn from(x: Wide) -> Twofold {
        let [high, exponent] = x.to_bits().map(f64::from_bits);
        Twofold { high, low: 0.0, exponent }
    }
}

impl Real for Twofold {
    const COST: usize = 12;

    fn zero() -> Self {
        Twofold::ZERO
    }

    fn from_wide(x: Wide, _: usize) -> Self {
        x.into()
    }

    #[inline]
    fn to_wide(&self) -> Wide {
        Wide::from_bits([self.high, self.exponent].map(f64::to_bits))
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        let (a, b) = if self.exponent == other.exponent { (*self, *other) } else { self.aligned(*other) };
        let ((most, carry), (rest, least)) = (exact_sum(a.high, b.high), exact_sum(a.low, b.low));
        let (sum, carry) = if most.is_finite() { exact_sum(most, carry + rest) } else { (most, 0.0) };
        Twofold::normal(sum, carry + least, a.exponent)
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self.plus(&Twofold { high: -other.high, low: -other.low, ..*other })
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        let most = self.high * other.high;
        let rest = self.high.mul_add(other.high, -most) + (self.high * other.low + self.low * other.high);
        Twofold::normal(most, rest, self.exponent + other.exponent)
    }

    fn over(&self, other: &Self) -> Self {
        let guess = Twofold::from(self.to_wide() / other.to_wide());
        guess.plus(&(self.minus(&guess.times(other)).to_wide() / other.to_wide()).into())
    }
}

impl PartialEq for Twofold {
    fn eq(&self, other: &Twofold) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Twofold {
    #[inline]
    fn partial_cmp(&self, other: &Twofold) -> Option<Ordering> {
        let (a, b) = if self.exponent == other.exponent { (*self, *other) } else { self.aligned(*other) };
        (a.high, a.low).partial_cmp(&(b.high, b.low))
    }
}

#[cfg(test)]
mod tests {
    use dashu_base::Abs;
    use dashu_int::{IBig, UBig};

    use super::*;

    fn exactly(x: Twofold) -> RBig {
        let [high, low] = [x.high, x.low].map(|part| RBig::from_wide(Wide::scaled(part, x.exponent), 0));
        high + low
    }

    #[test]
    fn arithmetic_is_as_exact_as_it_is_said_to_be() {
        let unit = RBig::from_parts(IBig::ONE, UBig::ONE << Twofold::BITS);
        let mut fractions = Vec::new();
        for (numerator, denominator) in [(1, 3u64), (-1, 3), (7, 10), (1, 1), (333_333_333, 1_000_000_000), (0, 1)] {
            for bits in [0, 1, 60, 255, 257, 511, 800, 3000] {
                let (own, scale) = (RBig::from_parts(numerator.into(), denominator.into()), UBig::ONE << bits);
                fractions.extend([&own * &scale, own / scale]);
            }
        }
        let check = |found: Twofold, wanted: RBig| assert!((exactly(found) - &wanted).abs() <= wanted.abs() * &unit);
        fractions.iter().for_each(|fraction| check(Twofold::from_fraction(fraction), fraction.clone()));
        let numbers = || fractions.iter().map(Twofold::from_fraction).map(|own| (own, exactly(own)));
        for ((a, x), (b, y)) in numbers().flat_map(|a| numbers().map(move |b| (a.clone(), b))) {
            check(a.plus(&b), &x + &y);
            check(a.minus(&b), &x - &y);
            check(a.times(&b), &x * &y);
            assert_eq!(a.partial_cmp(&b), x.partial_cmp(&y));
            if !y.is_zero() {
                check(a.over(&b), x / y);
            }
        }
    }

    #[test]
    fn infinity_absorbs_all_but_zero() {
        for finite in [Wide::ONE, Wide::exp(-5000.0), Wide::exp(5000.0)].map(Twofold::from) {
            assert!(finite.plus(&Twofold::INFINITY).to_wide().is_infinite());
            assert!(finite.times(&Twofold::INFINITY).to_wide().is_infinite());
        }
        assert!(Twofold::ZERO.times(&Twofold::INFINITY).to_wide().is_zero());
    }
}
