//! Arithmetic. It is done in integers and doubles, and the exact result rides along for when it is used as a weight.

use std::cmp::Ordering;

use dashu_base::{Abs, BitTest};
use dashu_ratio::RBig;

use super::number::MOST_BITS;
use super::store::Content;
use super::{Exactness, Fault, Op, Origin, Store, Value, View};
use crate::number::Wide;

impl Store {
    /// Applies a numeric operation; a unary one takes its argument twice.
    #[inline]
    pub(super) fn arithmetic(&mut self, op: Op, left: Value, right: Value) -> Result<Value, Fault> {
        if let (Content::Int(a), Content::Int(b)) = (self.content(left), self.content(right))
            && let Some(result) = on_integers(op, a, b)
        {
            return result.map(|integer| self.int(integer)).ok_or(fault_of(op, left, right, b == 0));
        }
        self.general_arithmetic(op, left, right)
    }

    fn general_arithmetic(&mut self, op: Op, left: Value, right: Value) -> Result<Value, Fault> {
        if self.origin(left).or(self.origin(right)).is_some() {
            if matches!(op, Op::FloorDivide | Op::Modulo) {
                self.refuse_steering(left).and(self.refuse_steering(right))?;
            }
            let plain = self.arithmetic(op, self.untracked(left), self.untracked(right))?;
            return Ok(self.derived(plain, op, left, right));
        }
        let number = |value| self.as_f64(value).ok_or(Fault::Expected(op, "a number", value));
        let (a, b) = (number(left)?, number(right)?);
        let double = on_doubles(op, a, b);
        if !double.is_finite() {
            return Err(fault_of(op, left, right, b == 0.0));
        }
        Ok(match op {
            Op::FloorDivide => self.real(double),
            Op::Min | Op::Max if (a, self.nearest(left)) == (b, self.nearest(right)) => left,
            Op::Min | Op::Max => {
                if ((a, self.nearest(left)) < (b, self.nearest(right))) == (op == Op::Min) {
                    left
                } else {
                    right
                }
            }
            Op::Modulo => {
                let quotient = self.real(on_doubles(Op::FloorDivide, a, b).clamp(f64::MIN, f64::MAX));
                let taken = self.computed(a - double, Op::Multiply, [quotient, right]);
                let rest = self.computed(double, Op::Subtract, [left, taken]);
                // The quotient of the doubles can be one off that of the fractions, and then the double stands.
                if (self.nearest(rest).to_f64() - double).abs() <= 1e-9 * double.abs() {
                    rest
                } else {
                    self.real(double)
                }
            }
            _ => self.computed(double, op, [left, right]),
        })
    }

    /// `plain`, as the result of an operation on tracked numbers. A function of one number is known by its value and its
    /// slope, so that `1 - (1 - q)` is `q` again, and a loop over such values stays finite.
    fn derived(&mut self, plain: Value, op: Op, left: Value, right: Value) -> Value {
        let partials = self.partials(op, left, right);
        let along = |number: Value, partial: Wide| match self.origin(number)? {
            Origin::Along(root, slope, _) => Some((root, partial * Wide::from_bits(slope))),
            _ => Some((number, partial)),
        };
        match (along(left, partials.0), along(right, partials.1)) {
            (Some((root, _)), Some((other, _))) if root != other => {
                self.tracked(plain, Origin::Derived(op, left, right))
            }
            (first, second) => match first.into_iter().chain(second).reduce(|a, b| (a.0, a.1 + b.1)) {
                Some((root, slope)) if slope == Wide::ONE && plain == self.untracked(root) => root,
                Some((root, slope)) if !slope.is_zero() => {
                    self.tracked(plain, Origin::Along(root, slope.to_bits(), self.keeps_polynomial(op, left, right)))
                }
                _ => plain,
            },
        }
    }

    fn keeps_polynomial(&self, op: Op, left: Value, right: Value) -> bool {
        let is_polynomial = |number: Value| match self.origin(number) {
            Some(Origin::Along(.., is_polynomial)) => is_polynomial,
            Some(_) => true,
            None => self.as_f64(number) >= Some(0.0),
        };
        let is_closed = match op {
            Op::Add | Op::Multiply => true,
            Op::Divide => self.origin(right).is_none(),
            Op::Pow => self.origin(right).is_none() && self.as_int(right).is_some(),
            _ => false,
        };
        is_closed && is_polynomial(left) && is_polynomial(right)
    }

    /// The number `double`, which weighs the true result of the operation.
    fn computed(&mut self, double: f64, op: Op, args: [Value; 2]) -> Value {
        let fraction = match args.map(|number| self.exactness(number)) {
            [Exactness::Fraction(a), Exactness::Fraction(b)] => on_fractions(op, &a, &b),
            _ => None,
        };
        match fraction.filter(|exact| exact.numerator().bit_len() + exact.denominator().bit_len() <= MOST_BITS) {
            Some(fraction) => self.spelling(double, fraction),
            None => self.inexact(double, op, args),
        }
    }

    #[inline]
    pub(super) fn compare_numbers(&self, op: Op, left: Value, right: Value) -> Result<Ordering, Fault> {
        self.refuse_steering(left).and(self.refuse_steering(right))?;
        let culprit = || if self.as_f64(left).is_none() { left } else { right };
        numeric_order(self.view(left), self.view(right)).ok_or_else(|| Fault::Expected(op, "a number", culprit()))
    }

    /// The derivatives of a numeric operation in its two arguments.
    pub fn partials(&self, op: Op, left: Value, right: Value) -> (Wide, Wide) {
        let (a, b, zero, one) = (self.nearest(left), self.nearest(right), Wide::ZERO, Wide::ONE);
        let power = |exponent: f64| match a.is_zero() || a < zero {
            true => Wide::from(a.to_f64().powf(exponent)),
            false => Wide::exp(exponent * a.ln()),
        };
        match op {
            Op::Add => (one, one),
            Op::Subtract => (one, -one),
            Op::Multiply => (b, a),
            Op::Divide => (one / b, -a / (b * b)),
            Op::Negate => (-one, zero),
            Op::Abs => (if a < zero { -one } else { one }, zero),
            Op::Exp => (Wide::exp(a.to_f64()), zero),
            Op::Log => (one / a, zero),
            Op::Sqrt => (power(-0.5) * 0.5.into(), zero),
            Op::Pow => (b * power(b.to_f64() - 1.0), if a > zero { power(b.to_f64()) * a.ln().into() } else { zero }),
            Op::Min | Op::Max if a == b || (a < b) == (op == Op::Min) => (one, zero),
            Op::Min | Op::Max => (zero, one),
            _ => (zero, zero),
        }
    }
}

pub(super) fn numeric_order(left: View<'_>, right: View<'_>) -> Option<Ordering> {
    // A double here is fractional or beyond the integers, so rounding the integer cannot change the order.
    let mixed =
        |a: i64, b: f64| if (a as f64) <= b && b != i64::MIN as f64 { Ordering::Less } else { Ordering::Greater };
    match (left, right) {
        (View::Int(a), View::Int(b)) => Some(a.cmp(&b)),
        (View::Real(a), View::Real(b)) => a.partial_cmp(&b),
        (View::Int(a), View::Real(b)) => Some(mixed(a, b)),
        (View::Real(a), View::Int(b)) => Some(mixed(b, a).reverse()),
        _ => None,
    }
}

fn fault_of(op: Op, left: Value, right: Value, right_is_zero: bool) -> Fault {
    match op {
        Op::Divide | Op::FloorDivide | Op::Modulo if right_is_zero => Fault::DivisionByZero(op, left),
        _ => Fault::OutOfRange(op, left, right),
    }
}

/// `None` where the result is no integer, and `Some(None)` where there is no result.
#[inline]
fn on_integers(op: Op, a: i64, b: i64) -> Option<Option<i64>> {
    let rounds_down = |remainder: i64| remainder != 0 && (remainder < 0) != (b < 0);
    Some(match op {
        Op::Add => a.checked_add(b),
        Op::Subtract => a.checked_sub(b),
        Op::Multiply => a.checked_mul(b),
        Op::Divide if b == 0 || a.wrapping_rem(b) == 0 => a.checked_div(b),
        Op::FloorDivide => a.checked_div(b).map(|quotient| quotient - i64::from(rounds_down(a % b))),
        Op::Modulo => (b != 0).then(|| a.wrapping_rem(b)).map(|rest| if rounds_down(rest) { rest + b } else { rest }),
        Op::Negate => a.checked_neg(),
        Op::Abs => a.checked_abs(),
        Op::Min => Some(a.min(b)),
        Op::Max => Some(a.max(b)),
        // Any large exponent does as well as another of its parity: it overflows unless the base is 0 or ±1.
        Op::Pow if b >= 0 => a.checked_pow(b.min(64 + b % 2) as u32),
        _ => return None,
    })
}

fn on_doubles(op: Op, a: f64, b: f64) -> f64 {
    match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide => a / b,
        Op::FloorDivide => ((a - on_doubles(Op::Modulo, a, b)) / b).round(),
        Op::Modulo => match a % b {
            rest if rest != 0.0 && (rest < 0.0) != (b < 0.0) => rest + b,
            rest => rest,
        },
        Op::Negate => -a,
        Op::Abs => a.abs(),
        Op::Min => a.min(b),
        Op::Max => a.max(b),
        Op::Exp => a.exp(),
        Op::Log => a.ln(),
        Op::Sqrt => a.sqrt(),
        Op::Pow => a.powf(b),
        _ => f64::NAN,
    }
}

fn on_fractions(op: Op, a: &RBig, b: &RBig) -> Option<RBig> {
    Some(match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide if !b.is_zero() => a / b,
        Op::Negate => -a,
        Op::Abs => a.clone().abs(),
        Op::Exp if a.is_zero() => RBig::ONE,
        Op::Log if a.is_one() => RBig::ZERO,
        Op::Sqrt => {
            let root = RBig::simplest_from_f64(a.to_f64().value().sqrt())?;
            Some(root).filter(|root| root * root == *a)?
        }
        Op::Pow if b.is_int() && !(a.is_zero() && *b < RBig::ZERO) => {
            let exponent = isize::try_from(b.numerator()).ok()?;
            let size = a.numerator().bit_len() + a.denominator().bit_len();
            let power = fraction_power(a, Some(exponent.unsigned_abs()).filter(|n| n.saturating_mul(size) < 1 << 16)?);
            if exponent < 0 { RBig::ONE / power } else { power }
        }
        _ => return None,
    })
}

pub(super) fn fraction_power(base: &RBig, exponent: usize) -> RBig {
    RBig::from_parts(base.numerator().pow(exponent), base.denominator().pow(exponent))
}
