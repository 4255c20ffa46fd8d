//! Bounds on numbers that are no fractions, such as `exp(-20)`.
//!
//! They are carried at a double's precision, which is cheap. Each also remembers the few operations that made it, so
//! that where subtraction has cancelled its digits, as in `1 - 1 / (1 + exp(-20))`, they can be found again.

use dashu_float::FBig;
use dashu_ratio::RBig;

use super::number::Meaning;
use super::store::Content;
use super::{Exactness, Op, Store, Value};
use crate::number::{Big, Real, Wide};

/// How far the platform's `exp`, `ln` and `sqrt` are trusted, relatively.
const LIBRARY_ERROR: f64 = 4.0 * f64::EPSILON;
/// Bounds that are further apart than this, relatively, are computed again.
const LOOSE: f64 = 1e-13;
const PRECISIONS: [usize; 2] = [256, 4096];
/// A number remembers no more operations than this, so that a loop over doubles has finitely many values.
const MOST_OPERATIONS: u32 = 48;

/// The operation that made a number, and how many went into it in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Making {
    op: Op,
    args: [Value; 2],
    operations: u32,
}

/// A kind of number that bounds can be computed in.
trait End: Real {
    /// A function of arguments that are not negative, and its relative error in units of the last place.
    fn function(op: Op, x: &Self, y: &Self) -> Option<(Self, f64)>;
}

impl End for Wide {
    fn function(op: Op, &x: &Wide, &y: &Wide) -> Option<(Wide, f64)> {
        let ulps = 2.0 * LIBRARY_ERROR / f64::EPSILON;
        Some(match op {
            Op::Exp => (Wide::exp(x.to_f64()), ulps),
            Op::Log => (x.ln().into(), ulps),
            Op::Sqrt => {
                let (mantissa, bits) = x.split();
                (Wide::scaled((mantissa * (1.0 + bits.rem_euclid(2.0))).sqrt(), (bits / 2.0).floor()), ulps)
            }
            _ => {
                let log = y.to_f64() * x.ln();
                (Wide::exp(log), ulps * (1.0 + 2.0 * log.abs()))
            }
        })
    }
}

impl End for Big {
    fn function(op: Op, x: &Big, y: &Big) -> Option<(Big, f64)> {
        let exponential = |log: Big| {
            (log.to_wide().abs() < Wide::from(1e12)).then(|| (log.exp(), 16.0 * (1.0 + log.to_wide().abs().to_f64())))
        };
        match op {
            Op::Exp => exponential(x.clone()),
            Op::Log => Some((x.ln(), 16.0)),
            Op::Sqrt => Some((x.sqrt(), 16.0)),
            _ => exponential(x.ln() * y),
        }
    }
}

/// The operation at one point; `None` outside its domain.
fn at_point<R: End>(op: Op, x: &R, y: &R, bits: usize) -> Option<(R, f64)> {
    let (zero, one) = (R::from_wide(Wide::ZERO, bits), R::from_wide(Wide::ONE, bits));
    Some(match op {
        Op::Add => (x.plus(y), 2.0),
        Op::Subtract => (x.minus(y), 2.0),
        Op::Multiply => (x.times(y), 2.0),
        Op::Divide if *y != zero => (x.over(y), 2.0),
        Op::Negate => (zero.minus(x), 0.0),
        Op::Abs => (if *x < zero { zero.minus(x) } else { x.clone() }, 0.0),
        Op::Min | Op::Max => (if (x < y) == (op == Op::Min) { x.clone() } else { y.clone() }, 0.0),
        Op::Exp if *x == zero => (one, 0.0),
        Op::Exp => R::function(op, x, y)?,
        Op::Sqrt if *x <= zero => (zero, 0.0),
        Op::Pow if *x == zero => (if *y == zero { one } else { Some(zero).filter(|zero| y > zero)? }, 0.0),
        Op::Pow if *x < zero => {
            let (power, ulps) = R::function(op, &zero.minus(x), y)?;
            (if y.to_wide().to_f64() % 2.0 == 0.0 { power } else { zero.minus(&power) }, ulps)
        }
        Op::Log | Op::Sqrt | Op::Pow if *x > zero => R::function(op, x, y)?,
        _ => return None,
    })
}

/// Each operation is monotone in each argument between its poles, so its extremes are at the corners or at zero.
fn on_intervals<R: End>(op: Op, a: [R; 2], b: [R; 2], bits: usize) -> Option<[R; 2]> {
    let zero = R::from_wide(Wide::ZERO, bits);
    let points = |[low, high]: [R; 2]| {
        let inner = (low < zero && zero < high).then(|| zero.clone());
        [Some(high.clone()).filter(|high| *high != low), Some(low), inner]
    };
    let is_unary = matches!(op, Op::Negate | Op::Abs | Op::Exp | Op::Log | Op::Sqrt);
    let (xs, ys) = (points(a), if is_unary { [Some(zero.clone()), None, None] } else { points(b) });
    let mut ends: Option<[R; 2]> = None;
    for (x, y) in xs.iter().flatten().flat_map(|x| ys.iter().flatten().map(move |y| (x, y))) {
        let (value, ulps) = at_point(op, x, y, bits)?;
        let slack =
            Some(value.to_wide().abs() * Wide::scaled(ulps, -(bits as f64))).filter(|slack| !slack.is_infinite())?;
        let (low, high) = (value.minus(&R::from_wide(slack, bits)), value.plus(&R::from_wide(slack, bits)));
        ends = Some(match ends {
            Some([least, most]) => [if low < least { low } else { least }, if high > most { high } else { most }],
            None => [low, high],
        });
    }
    ends
}

fn is_tight([low, high]: [Wide; 2]) -> bool {
    high - low <= low.abs() * LOOSE.into() && !(low.is_infinite() || high.is_infinite())
}

fn fraction_bounds(fraction: &RBig, bits: usize) -> [Big; 2] {
    use dashu_float::round::mode::{Down, Up};
    let (low, high): (FBig<Down>, FBig<Up>) = (fraction.to_float(bits).value(), fraction.to_float(bits).value());
    [low.with_rounding(), high.with_rounding()]
}

impl Store {
    fn making(&self, number: Value) -> Option<Making> {
        match self.content(self.untracked(number)) {
            Content::Real(_, Some(&Meaning::Between(_, making))) => making,
            _ => None,
        }
    }

    fn precisely(&self, op: Op, args: [Value; 2], bits: usize) -> Option<[Big; 2]> {
        let bounds = |number: Value| match (self.making(number), self.exactness(number)) {
            (Some(making), _) => self.precisely(making.op, making.args, bits),
            (_, Exactness::Fraction(fraction)) => Some(fraction_bounds(&fraction, bits)),
            (_, Exactness::Between(low, high)) => {
                (high.abs().max(low.abs()).ln().abs() < 1e12).then(|| [low, high].map(|end| Big::from_wide(end, bits)))
            }
        };
        let first = bounds(args[0])?;
        let second = if args[1] == args[0] { first.clone() } else { bounds(args[1])? };
        on_intervals(op, first, second, bits)
    }

    /// Bounds on the true result of an operation on the true values of two numbers.
    pub(super) fn enclose(&self, op: Op, args: [Value; 2]) -> [Wide; 2] {
        let [a, b] = args.map(|number| <[Wide; 2]>::from(self.enclosure(number)));
        let mut ends =
            on_intervals(op, a, b, f64::MANTISSA_DIGITS as usize).unwrap_or([-Wide::INFINITY, Wide::INFINITY]);
        let can_improve = |number: &Value| {
            self.making(*number).is_some()
                || !matches!(self.content(self.untracked(*number)), Content::Real(_, Some(Meaning::Between(..))))
        };
        for bits in PRECISIONS.into_iter().filter(|_| args.iter().all(can_improve)) {
            let Some([low, high]) = (!is_tight(ends)).then(|| self.precisely(op, args, bits)).flatten() else { break };
            ends = [low.to_wide().next_down(), high.to_wide().next_up()];
            // What thousands of digits cannot tell from zero, like `exp(1) - exp(1)`, is zero.
            if bits == PRECISIONS[1] && ends[0] <= Wide::ZERO && Wide::ZERO <= ends[1] && is_negligible(ends, a, b) {
                ends = [Wide::ZERO; 2];
            }
        }
        ends
    }

    /// The number `double`, as the result of an operation whose true result is no short fraction.
    pub(super) fn inexact(&mut self, double: f64, op: Op, args: [Value; 2]) -> Value {
        let own = |number| self.making(number).map_or(0, |making| making.operations);
        let has_forgotten =
            |&number: &Value| matches!(self.content(number), Content::Real(_, Some(Meaning::Between(_, None))));
        let operations = 1 + own(args[0]) + if args[1] == args[0] { 0 } else { own(args[1]) };
        let making = (operations <= MOST_OPERATIONS && !args.iter().any(has_forgotten)).then_some(Making {
            op,
            args,
            operations,
        });
        let meaning = Meaning::Between(self.enclose(op, args).map(Wide::to_bits), making);
        self.intern(Content::Real(double.to_bits(), Some(&meaning)))
    }
}

fn is_negligible(ends: [Wide; 2], a: [Wide; 2], b: [Wide; 2]) -> bool {
    ends[1] - ends[0] <= a[1].abs().max(b[1].abs()) * Wide::scaled(1.0, -((PRECISIONS[1] / 2) as f64))
}
