//! Numbers, and the exact weight that each of them spells.

use dashu_base::BitTest;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::inexact::Making;
use super::store::Content;
use super::{Origin, Store, Value, View};
use crate::number::Wide;

/// A fraction with more bits than this is kept as an enclosure, so that a loop over doubles stays finite.
pub(super) const MOST_BITS: usize = 8192;
/// Every decimal of at most this many digits is the shortest text of its double.
const SAFE_DIGITS: usize = 15;

/// What a double means as a weight, where that is not its shortest decimal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Meaning {
    Fraction(RBig),
    /// The bits of two numbers that enclose it, and how it was made.
    Between([[u64; 2]; 2], Option<Making>),
}

/// All that is known of a weight.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Exactness {
    Fraction(RBig),
    Between(Wide, Wide),
}

/// The fraction that a decimal such as `-1.5e-3` spells, unless it is absurdly long.
fn spelt_fraction(text: &str) -> Option<RBig> {
    let (digits, power) = match text.split_once(['e', 'E']) {
        Some((digits, power)) => (digits, i64::from(power.parse::<i32>().ok()?)),
        None => (text, 0),
    };
    let (whole, decimals) = digits.split_once('.').unwrap_or((digits, ""));
    let power = power - decimals.len() as i64;
    if power.unsigned_abs() as usize + digits.len() > 100_000 {
        return None;
    }
    let significand: IBig = format!("{whole}{decimals}").parse().ok()?;
    let scale = UBig::from(10u8).pow(power.unsigned_abs() as usize);
    Some(if power < 0 { RBig::from_parts(significand, scale) } else { RBig::from(significand * scale) })
}

fn shortest_fraction(double: f64) -> RBig {
    spelt_fraction(zmij::Buffer::new().format_finite(double)).expect("a finite double prints as a short decimal")
}

/// From the first digit that is not zero to the last.
fn significant_digits(text: &str) -> &[u8] {
    let mut digits = &text.as_bytes()[..memchr::memchr2(b'e', b'E', text.as_bytes()).unwrap_or(text.len())];
    while let [b'+' | b'-' | b'0' | b'.', rest @ ..] | [rest @ .., b'0' | b'.'] = digits {
        digits = rest;
    }
    digits
}

fn is_shortest_text(text: &str, double: f64) -> bool {
    let mut buffer = zmij::Buffer::new();
    let shortest = buffer.format_finite(double);
    shortest == text || {
        let (own, least) = (significant_digits(text), significant_digits(shortest));
        let is_digit = |byte: &&u8| **byte != b'.';
        own == least || own.iter().filter(is_digit).eq(least.iter().filter(is_digit))
    }
}

fn finite_double(text: &str) -> Option<f64> {
    text.parse().ok().filter(|double: &f64| double.is_finite())
}

/// The double of which `text` is a shortest decimal, so that [`Store::real`] makes the number that it spells.
pub(crate) fn shortest_double(text: &str) -> Option<f64> {
    finite_double(text).filter(|&double| match double.is_normal() && double.abs() < 1e15 {
        true => text.len() <= SAFE_DIGITS || is_shortest_text(text, double),
        false => significant_digits(text).is_empty(),
    })
}

fn whole(double: f64) -> Option<i64> {
    Some(double as i64).filter(|&integer| integer as f64 == double && integer != i64::MAX)
}

impl Store {
    #[inline]
    pub fn int(&mut self, integer: i64) -> Value {
        Value::inline(integer).unwrap_or_else(|| self.intern(Content::Int(integer)))
    }

    /// A finite double that arrived without text. A whole one is the integer.
    #[inline]
    pub fn real(&mut self, double: f64) -> Value {
        match whole(double) {
            Some(integer) => self.int(integer),
            None => self.intern_double(double.to_bits()),
        }
    }

    /// The number that `text` spells, if it is a decimal whose double is finite.
    pub fn decimal(&mut self, text: &str) -> Option<Value> {
        if let Ok(integer) = text.parse() {
            return Some(self.int(integer));
        }
        match shortest_double(text) {
            Some(double) => Some(self.real(double)),
            None => Some(self.spelling(finite_double(text)?, spelt_fraction(text)?)),
        }
    }

    /// The number `double`, which weighs `fraction`.
    pub(super) fn spelling(&mut self, double: f64, fraction: RBig) -> Value {
        if fraction == whole(double).map_or_else(|| shortest_fraction(double), RBig::from) {
            return self.real(double);
        }
        self.intern(Content::Real(double.to_bits(), Some(&Meaning::Fraction(fraction))))
    }

    /// `number`, remembering where it came from.
    pub fn tracked(&mut self, number: Value, origin: Origin) -> Value {
        self.intern(Content::Tracked(self.untracked(number), origin))
    }

    #[inline]
    pub(super) fn untracked(&self, number: Value) -> Value {
        match self.content(number) {
            Content::Tracked(plain, _) => plain,
            _ => number,
        }
    }

    #[inline]
    pub fn origin(&self, number: Value) -> Option<Origin> {
        match self.content(number) {
            Content::Tracked(_, origin) => Some(origin),
            _ => None,
        }
    }

    #[inline]
    pub fn as_int(&self, value: Value) -> Option<i64> {
        value.as_inline().or_else(|| match self.view(value) {
            View::Int(integer) => Some(integer),
            _ => None,
        })
    }

    #[inline]
    pub fn as_f64(&self, value: Value) -> Option<f64> {
        match self.view(value) {
            View::Int(integer) => Some(integer as f64),
            View::Real(double) => Some(double),
            _ => None,
        }
    }

    /// Nearly every weight in a table is a positive, normal double that means its shortest decimal.
    #[inline(always)]
    pub(super) fn as_plain_weight(&self, value: Value) -> Option<f64> {
        self.plain_double(value).filter(|&double| double >= f64::MIN_POSITIVE)
    }

    /// What a number weighs, rounded once.
    #[inline]
    pub fn nearest(&self, number: Value) -> Wide {
        match self.content(self.untracked(number)) {
            Content::Real(bits, None) if f64::from_bits(bits).is_normal() => Wide::from(f64::from_bits(bits)),
            other => Self::nearest_to_any(other),
        }
    }

    fn nearest_to_any(number: Content<'_>) -> Wide {
        match number {
            Content::Int(integer) => Wide::from(integer as f64),
            Content::Real(_, Some(Meaning::Fraction(fraction))) => Wide::from_fraction(fraction),
            Content::Real(bits, None) => Wide::from_fraction(&shortest_fraction(f64::from_bits(bits))),
            Content::Real(bits, Some(Meaning::Between(ends, _))) => {
                match (Wide::from(f64::from_bits(bits)), ends.map(Wide::from_bits)) {
                    (double, [low, high]) if double < low || double > high => (low + high) * 0.5.into(),
                    // It may be above zero, so it must not be dropped as a weight.
                    (double, [_, high]) if double.is_zero() && !high.is_infinite() => high * 0.5.into(),
                    (double, _) => double,
                }
            }

            _ => Wide::ZERO,
        }
    }

    /// What a number weighs, as exactly as is known.
    pub fn exactness(&self, number: Value) -> Exactness {
        match self.content(self.untracked(number)) {
            Content::Int(integer) => Exactness::Fraction(integer.into()),
            Content::Real(bits, None) => Exactness::Fraction(shortest_fraction(f64::from_bits(bits))),
            Content::Real(_, Some(Meaning::Fraction(fraction))) => Exactness::Fraction(fraction.clone()),
            Content::Real(_, Some(&Meaning::Between([low, high], _))) => {
                Exactness::Between(Wide::from_bits(low), Wide::from_bits(high))
            }
            _ => Exactness::Fraction(RBig::ZERO),
        }
    }

    /// Two numbers around what a number weighs, without the cost of finding its fraction.
    pub fn enclosure(&self, number: Value) -> (Wide, Wide) {
        let nearest = self.nearest(number);
        match self.content(self.untracked(number)) {
            Content::Int(integer) if integer.unsigned_abs() <= 1 << 53 => (nearest, nearest),
            Content::Real(_, Some(Meaning::Between(..))) => self.exactness(number).enclosure(),
            _ => (nearest.next_down(), nearest.next_up()),
        }
    }
}

impl Exactness {
    pub fn enclosure(&self) -> (Wide, Wide) {
        match self {
            Exactness::Fraction(fraction) => {
                let nearest = Wide::from_fraction(fraction);
                if fraction.is_int() && fraction.numerator().bit_len() <= 53 {
                    (nearest, nearest)
                } else {
                    (nearest.next_down(), nearest.next_up())
                }
            }
            Exactness::Between(low, high) => (*low, *high),
        }
    }

    /// The same enclosure in doubles.
    pub fn doubles(&self) -> (f64, f64) {
        let (low, high) = self.enclosure();
        let (below, above) = (low.to_f64(), high.to_f64());
        (
            if Wide::from(below) > low { below.next_down() } else { below },
            if Wide::from(above) < high { above.next_up() } else { above },
        )
    }
}
