//! A fraction where possible, and else proven bounds of any precision.

use dashu_base::BitTest;
use dashu_float::FBig;
use dashu_float::round::Round;
use dashu_float::round::mode::{Down, Up};
use dashu_ratio::RBig;

use super::{Bounded, Precision, Semiring};
use crate::number::{Big, MOST_EXPONENT, Real, Wide, to_fraction};
use crate::value::{Slot, Store};

/// A fraction gives way to bounds when it is this many times longer than they would be.
const FRACTION_ALLOWANCE: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    known: Known,
    precision: Precision,
}

#[derive(Clone, Debug)]
enum Known {
    Fraction(RBig),
    /// `None` is infinity.
    Between(Option<FBig<Down>>, Option<FBig<Up>>),
}

fn rounded<R: Round>(fraction: &RBig, precision: Precision) -> Option<FBig<R>> {
    Some(fraction.to_float(precision.bits).value())
}

fn product<R: Round>(a: Option<FBig<R>>, b: Option<FBig<R>>) -> Option<FBig<R>> {
    let is_zero = |end: &Option<FBig<R>>| end.as_ref().is_some_and(|end| end.repr().significand().is_zero());
    if is_zero(&a) || is_zero(&b) { Some(FBig::ZERO) } else { Some(a? * b?) }
}

/// Loosens an end before its exponent can overflow.
fn tamed<R: Round>(end: Option<FBig<R>>, tame: fn(Wide) -> Wide, precision: Precision) -> Option<FBig<R>> {
    let size = end.as_ref().map_or(0.0, |end| end.repr().exponent() as f64);
    if size.abs() <= 2.0 * MOST_EXPONENT {
        return end;
    }
    let loose = Some(tame(Wide::scaled(1.0, size))).filter(|loose| !loose.is_infinite())?;
    Some(Big::from_wide(loose, precision.bits).with_rounding())
}

impl Enclosure {
    pub fn fraction(fraction: RBig, precision: Precision) -> Enclosure {
        let length = fraction.numerator().bit_len() + fraction.denominator().bit_len();
        let known = if precision.keeps_fractions || length <= FRACTION_ALLOWANCE * precision.bits {
            Known::Fraction(fraction)
        } else {
            Known::Between(rounded(&fraction, precision), rounded(&fraction, precision))
        };
        Enclosure { known, precision }
    }

    pub fn between(low: Wide, high: Wide, precision: Precision) -> Enclosure {
        let (low, high) = (low.tamed_down(), high.tamed_up());
        let end = |x: Wide| (!x.is_infinite()).then(|| Big::from_wide(x, precision.bits));
        Enclosure {
            known: Known::Between(end(low).map(Big::with_rounding), end(high).map(Big::with_rounding)),
            precision,
        }
    }

    pub fn as_fraction(&self) -> Option<&RBig> {
        match &self.known {
            Known::Fraction(fraction) => Some(fraction),
            Known::Between(..) => None,
        }
    }

    fn floats(&self, precision: Precision) -> (Option<FBig<Down>>, Option<FBig<Up>>) {
        match &self.known {
            Known::Fraction(fraction) => (rounded(fraction, precision), rounded(fraction, precision)),
            Known::Between(low, high) => (low.clone(), high.clone()),
        }
    }

    /// One end as a double, rounded away from the other.
    fn outer(&self, is_upper: bool) -> Wide {
        let (low, high) = self.floats(self.precision);
        let end = if is_upper {
            high.map(|high| high.with_precision(53).value().with_rounding())
        } else {
            low.map(|low| low.with_precision(53).value().with_rounding())
        };
        end.as_ref().map_or(Wide::INFINITY, Big::to_wide)
    }

    fn end(&self, float: Option<Big>) -> Enclosure {
        let known = Known::Between(float.clone().map(Big::with_rounding), float.map(Big::with_rounding));
        Enclosure { known, precision: self.precision }
    }
}

impl Semiring for Enclosure {
    const COST: usize = 3000;

    fn zero() -> Self {
        Self::fraction(RBig::ZERO, Precision::DOUBLE)
    }

    fn one() -> Self {
        Self::fraction(RBig::ONE, Precision::DOUBLE)
    }

    fn infinity() -> Self {
        Enclosure { known: Known::Between(None, None), precision: Precision::DOUBLE }
    }

    fn of_slot(store: &Store, slot: Slot, precision: Precision) -> Self {
        store.weight_fraction(slot).map(|fraction| Self::fraction(fraction, precision)).unwrap_or_else(|| {
            let (low, high) = store.weight_enclosure(slot);
            Self::between(low, high, precision)
        })
    }

    fn plus(&self, other: &Self) -> Self {
        let precision = self.precision.max(other.precision);
        if let (Some(a), Some(b)) = (self.as_fraction(), other.as_fraction()) {
            return Self::fraction(a + b, precision);
        }
        let (a, b) = (self.floats(precision), other.floats(precision));
        Enclosure {
            known: Known::Between(a.0.zip(b.0).map(|(a, b)| a + b), a.1.zip(b.1).map(|(a, b)| a + b)),
            precision,
        }
    }

    fn times(&self, other: &Self) -> Self {
        let precision = self.precision.max(other.precision);
        match (self.as_fraction(), other.as_fraction()) {
            (Some(a), Some(b)) => return Self::fraction(a * b, precision),
            _ if self.is_zero() || other.is_zero() => return Self::zero(),
            _ => {}
        }
        let (a, b) = (self.floats(precision), other.floats(precision));
        let low = tamed(product(a.0, b.0), Wide::tamed_down, precision);
        let high = tamed(product(a.1, b.1), Wide::tamed_up, precision);
        Enclosure { known: Known::Between(low, high), precision }
    }

    fn is_zero(&self) -> bool {
        match &self.known {
            Known::Fraction(fraction) => fraction.is_zero(),
            Known::Between(_, high) => high.as_ref().is_some_and(|high| high.repr().significand().is_zero()),
        }
    }

    fn upper(&self) -> Wide {
        self.outer(true)
    }

    fn lower(&self) -> Wide {
        self.outer(false)
    }

    fn upper_exceeds(&self, other: &Self) -> bool {
        let exactly = |of: &Self| match &of.known {
            Known::Fraction(fraction) => Some(fraction.clone()),
            Known::Between(_, high) => high.clone().map(|high| to_fraction(&high.with_rounding())),
        };
        match (&self.known, &other.known) {
            (_, Known::Between(_, None)) => false,
            (Known::Between(_, None), _) => true,
            (Known::Between(_, a), Known::Between(_, b)) => a > b,
            _ => exactly(self) > exactly(other),
        }
    }
}

impl Bounded for Enclosure {
    type End = Big;

    fn point(value: &Big, precision: Precision) -> Self {
        Enclosure { known: Known::Between(None, None), precision }.end(Some(value.clone()))
    }

    fn ends(&self, precision: Precision) -> [Option<Big>; 2] {
        let (low, high) = self.floats(precision);
        [low.map(FBig::with_rounding), high.map(FBig::with_rounding)]
            .map(|end: Option<Big>| Some(end?.with_precision(precision.bits).value()))
    }

    fn lower_end(&self) -> Self {
        match &self.known {
            Known::Fraction(_) => self.clone(),
            Known::Between(low, _) => self.end(low.clone().map(FBig::with_rounding)),
        }
    }

    fn upper_end(&self) -> Self {
        match &self.known {
            Known::Fraction(_) => self.clone(),
            Known::Between(_, high) => self.end(high.clone().map(FBig::with_rounding)),
        }
    }

    fn spanning(low: &Self, high: &Self) -> Self {
        let precision = low.precision.max(high.precision);
        Enclosure { known: Known::Between(low.floats(precision).0, high.floats(precision).1), precision }
    }
}
