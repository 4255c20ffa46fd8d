//! A double with an exponent that neither overflows nor underflows.

use std::cmp::Ordering;
use std::f64::consts::LN_2;
use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_base::{BitTest, Sign};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

/// The exponent moves in steps of this many bits, so that neighbours nearly always share one.
const STEP: f64 = 256.0;
const UP: f64 = power_of_two(256);
const DOWN: f64 = power_of_two(-256);

/// Up to here exponents are added exactly, and fit the integers of a long float.
pub(crate) const MOST_EXPONENT: f64 = (1u64 << 59) as f64;

/// 2ⁿ, for n in the range of normal doubles.
#[inline]
pub(crate) const fn power_of_two(n: i32) -> f64 {
    f64::from_bits(((n + 1023) as u64) << 52)
}

/// ⌊log₂ |x|⌋ of a normal double; -1023 for zero and 1024 for infinity.
#[inline]
pub(crate) fn binary_exponent(x: f64) -> i32 {
    ((x.to_bits() >> 52) & 0x7ff) as i32 - 1023
}

/// `mantissa` × 2^`exponent`, where 0 × ∞ = 0.
///
/// The mantissa is zero, infinite, or within one step of 1. The exponent is a double too: a function that calls
/// itself twice squares its weight at each level, which would overflow any integer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wide {
    mantissa: f64,
    exponent: f64,
}

impl Wide {
    pub const ZERO: Wide = Wide { mantissa: 0.0, exponent: 0.0 };
    pub const ONE: Wide = Wide { mantissa: 1.0, exponent: 0.0 };
    pub const INFINITY: Wide = Wide { mantissa: f64::INFINITY, exponent: 0.0 };

    #[inline(always)]
    fn normal(mantissa: f64, exponent: f64) -> Wide {
        if (-256..256).contains(&binary_exponent(mantissa)) {
            Wide { mantissa, exponent }
        } else {
            Self::renormalised(mantissa, exponent)
        }
    }

    #[cold]
    fn renormalised(mut mantissa: f64, mut exponent: f64) -> Wide {
        // Only 0 × ∞ and ∞ − ∞ give NaN.
        if mantissa == 0.0 || mantissa.is_nan() {
            return Self::ZERO;
        }
        if mantissa.is_infinite() {
            return Wide { mantissa, exponent: 0.0 };
        }
        while mantissa.abs() >= UP {
            (mantissa, exponent) = (mantissa * DOWN, exponent + STEP);
        }
        while mantissa.abs() < DOWN {
            (mantissa, exponent) = (mantissa * UP, exponent - STEP);
        }
        Wide { mantissa, exponent }
    }

    /// `x` × 2^`bits`, for a whole number of bits.
    #[inline]
    pub fn scaled(x: f64, bits: f64) -> Wide {
        let (x, steps) = (Wide::from(x), ((bits / STEP) as i64) as f64 * STEP);
        Self::normal(
            x.mantissa * power_of_two((bits - steps).clamp(-STEP, STEP) as i32),
            x.exponent + if bits.abs() < 1e18 { steps } else { bits },
        )
    }

    /// A mantissa in [1, 2) and its power of two, for a number that is neither zero nor infinite.
    #[inline]
    pub fn split(self) -> (f64, f64) {
        let bits = binary_exponent(self.mantissa);
        (self.mantissa * power_of_two(-bits), self.exponent + f64::from(bits))
    }

    /// Its power of two, to within a few hundred.
    #[inline]
    pub fn rough_exponent(self) -> f64 {
        self.exponent
    }

    /// eˣ.
    pub fn exp(x: f64) -> Wide {
        // The low part of ln 2 keeps the reduction exact, so a large `x` loses no more than it must.
        const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;
        if x.abs() < 700.0 || x.is_infinite() {
            return x.exp().into();
        }
        let bits = (x / LN_2).round();
        Self::scaled((bits.mul_add(-LN_2, x) - bits * LN_2_LOW).clamp(-1.0, 1.0).exp(), bits)
    }

    pub fn ln(self) -> f64 {
        let plain = self.to_f64();
        if plain.is_normal() || !self.is_positive_and_finite() {
            return plain.ln();
        }
        let (mantissa, bits) = self.split();
        bits.mul_add(LN_2, mantissa.ln())
    }

    /// At most `digits` significant digits, with an exponent where that reads better: `0.25`, `3.1e-1350000`.
    pub fn to_decimal(self, digits: usize) -> String {
        let plain = self.to_f64();
        if self.is_zero() || self.is_infinite() {
            return plain.to_string();
        }
        // Beyond a double's range, the power of ten is taken out first.
        let shift = if plain.is_normal() { 0.0 } else { (self.abs().ln() / std::f64::consts::LN_10).round() };
        let scaled = if plain.is_normal() { plain } else { (self * Wide::power_of_ten(-shift)).to_f64() };
        let text = format!("{scaled:.*e}", digits.max(1) - 1);
        let (mantissa, power) = text.split_once('e').unwrap_or((&text, "0"));
        match power.parse::<f64>().unwrap_or(0.0) + shift {
            -5.0..=9.0 => text.parse::<f64>().unwrap_or(plain).to_string(),
            power => format!("{}e{power}", mantissa.parse::<f64>().unwrap_or(scaled)),
        }
    }

    fn power_of_ten(power: f64) -> Wide {
        const LN_10_LOW: f64 = -2.170_756_223_382_249_4e-16;
        let high = power * std::f64::consts::LN_10;
        Wide::exp(high) * Wide::exp(power.mul_add(std::f64::consts::LN_10, -high) + power * LN_10_LOW)
    }

    /// The nearest double, which may be 0 or infinite.
    #[inline]
    pub fn to_f64(self) -> f64 {
        if self.exponent == 0.0 { self.mantissa } else { libm::scalbn(self.mantissa, self.exponent as i32) }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    #[inline]
    pub fn is_infinite(self) -> bool {
        self.mantissa.is_infinite()
    }

    #[inline]
    pub fn is_positive_and_finite(self) -> bool {
        self.mantissa > 0.0 && !self.is_infinite()
    }

    pub fn abs(self) -> Wide {
        Wide { mantissa: self.mantissa.abs(), ..self }
    }

    #[inline]
    pub fn max(self, other: Wide) -> Wide {
        if other > self { other } else { self }
    }

    /// This number or a lower one, whose exponent is within [`MOST_EXPONENT`].
    #[inline]
    pub fn tamed_down(self) -> Wide {
        self.tamed(Wide::ZERO, Wide { mantissa: DOWN, exponent: MOST_EXPONENT })
    }

    /// This number or a higher one, whose exponent is within [`MOST_EXPONENT`].
    #[inline]
    pub fn tamed_up(self) -> Wide {
        self.tamed(Wide { mantissa: 1.0, exponent: -MOST_EXPONENT }, Wide::INFINITY)
    }

    #[inline(always)]
    fn tamed(self, if_tiny: Wide, if_huge: Wide) -> Wide {
        match self.exponent {
            exponent if exponent.abs() <= MOST_EXPONENT || !self.is_positive_and_finite() => self,
            exponent if exponent < 0.0 => if_tiny,
            _ => if_huge,
        }
    }

    /// The next number above. Zero stays, because no operation here rounds to zero.
    pub fn next_up(self) -> Wide {
        if self.is_zero() { self } else { Self::normal(self.mantissa.next_up(), self.exponent) }
    }

    /// The next number below. Zero and infinity stay, because no operation here rounds to either.
    pub fn next_down(self) -> Wide {
        if self.is_zero() || self.is_infinite() { self } else { Self::normal(self.mantissa.next_down(), self.exponent) }
    }

    /// The nearest to `significand` × 2^`bits`, within one unit in the last place.
    pub fn from_integer(significand: &IBig, bits: f64) -> Wide {
        let (sign, magnitude) = significand.clone().into_parts();
        let dropped = magnitude.bit_len().saturating_sub(128);
        let nearest = Self::scaled((magnitude >> dropped).to_f64().value(), bits + dropped as f64);
        if sign == Sign::Negative { -nearest } else { nearest }
    }

    /// The nearest to a fraction, within one unit in the last place.
    pub fn from_fraction(fraction: &RBig) -> Wide {
        let (sign, numerator) = fraction.numerator().clone().into_parts();
        let denominator: &UBig = fraction.denominator();
        let shift = (denominator.bit_len() + 120).saturating_sub(numerator.bit_len());
        Self::from_integer(&IBig::from_parts(sign, (numerator << shift) / denominator), -(shift as f64))
    }

    /// An integer and a power of two whose product is exactly this finite number.
    pub fn to_integer(self) -> (i64, f64) {
        if self.is_zero() {
            return (0, 0.0);
        }
        let (mantissa, bits) = self.split();
        ((mantissa * power_of_two(52)) as i64, bits - 52.0)
    }

    pub fn to_bits(self) -> [u64; 2] {
        [self.mantissa.to_bits(), self.exponent.to_bits()]
    }

    pub fn from_bits([mantissa, exponent]: [u64; 2]) -> Wide {
        Wide { mantissa: f64::from_bits(mantissa), exponent: f64::from_bits(exponent) }
    }

    /// Both mantissas on the larger exponent, and that exponent.
    #[cold]
    fn aligned(self, other: Wide) -> (f64, f64, f64) {
        let exponent = match (self.is_zero(), other.is_zero()) {
            (true, _) => other.exponent,
            (_, true) => self.exponent,
            _ => self.exponent.max(other.exponent),
        };
        let shifted = |x: Wide| match exponent - x.exponent {
            // Two exponents that have both overflowed leave no gap.
            gap if gap <= 0.0 || gap.is_nan() || x.is_infinite() => x.mantissa,
            gap if gap <= 2.0 * STEP => x.mantissa * power_of_two(-gap as i32),
            _ => 0.0,
        };
        (shifted(self), shifted(other), exponent)
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(x: f64) -> Wide {
        if x == 0.0 { Wide::ZERO } else { Wide::normal(x, 0.0) }
    }
}

impl Mul for Wide {
    type Output = Wide;
    #[inline(always)]
    fn mul(self, other: Wide) -> Wide {
        Wide::normal(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Wide;
    #[inline]
    fn div(self, other: Wide) -> Wide {
        Wide::normal(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl Add for Wide {
    type Output = Wide;
    #[inline(always)]
    fn add(self, other: Wide) -> Wide {
        if self.exponent == other.exponent {
            return Wide::normal(self.mantissa + other.mantissa, self.exponent);
        }
        let (left, right, exponent) = self.aligned(other);
        Wide::normal(left + right, exponent)
    }
}

impl Neg for Wide {
    type Output = Wide;
    #[inline]
    fn neg(self) -> Wide {
        Wide { mantissa: -self.mantissa, ..self }
    }
}

impl Sub for Wide {
    type Output = Wide;
    #[inline]
    fn sub(self, other: Wide) -> Wide {
        self + -other
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Wide>>(terms: I) -> Wide {
        terms.fold(Wide::ZERO, Add::add)
    }
}

impl PartialEq for Wide {
    fn eq(&self, other: &Wide) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Wide {
    #[inline]
    fn partial_cmp(&self, other: &Wide) -> Option<Ordering> {
        if self.exponent == other.exponent {
            return self.mantissa.partial_cmp(&other.mantissa);
        }
        let (left, right, _) = self.aligned(*other);
        left.partial_cmp(&right)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_far_beyond_a_double_keep_their_logarithm() {
        let tiny = (0..5000).fold(Wide::ONE, |product, _| product * Wide::from(1e-300));
        assert!((tiny.ln() / (1_500_000.0 * 0.1f64.ln()) - 1.0).abs() < 1e-14);
        assert_eq!(tiny.to_f64(), 0.0);
        assert!(Wide::ZERO < tiny && tiny < Wide::ONE && tiny + Wide::ONE == Wide::ONE);
        assert!(((tiny + tiny) / tiny).to_f64() == 2.0);
    }

    #[test]
    fn zero_times_infinity_is_zero() {
        assert!((Wide::ZERO * Wide::INFINITY).is_zero());
        assert!((Wide::exp(5000.0) + Wide::INFINITY).is_infinite());
        assert!(Wide::exp(5000.0) < Wide::INFINITY);
    }

    #[test]
    fn an_exponent_that_overflows_keeps_its_side_of_one() {
        let [tiny, huge] = [0.5, 2.0].map(|x| (0..1100).fold(Wide::from(x), |x, _| x * x));
        assert!(Wide::ZERO < tiny && tiny + Wide::ONE == Wide::ONE && huge + Wide::ONE > Wide::ONE);
        assert!(tiny.tamed_down().is_zero() && tiny.tamed_up() > tiny && tiny.tamed_up().ln() < -1e17);
        assert!(huge.tamed_up().is_infinite() && huge.tamed_down() < huge && huge.tamed_down().ln() > 1e17);
    }

    #[test]
    fn fractions_and_exponentials_convert() {
        assert_eq!(Wide::from_fraction(&RBig::from_parts(1.into(), 3u8.into())).to_f64(), 1.0 / 3.0);
        assert!(((Wide::exp(-1000.0) / (Wide::exp(-500.0) * Wide::exp(-500.0))).to_f64() - 1.0).abs() < 1e-14);
    }
}
