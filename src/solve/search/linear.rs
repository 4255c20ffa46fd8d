//! Integers that are linear in a drawn point, and the points at which comparisons of them hold.

use std::ops::Range;

use crate::value::Op;

/// Within these, no sum or product below can overflow.
const MOST_BASE: i64 = 1 << 40;
const MOST_SLOPE: i64 = 1 << 8;

/// `base + slope × point`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Linear {
    pub base: i64,
    pub slope: i64,
}

impl Linear {
    pub const POINT: Linear = Linear { base: 0, slope: 1 };

    pub fn at(self, point: i64) -> i64 {
        self.base + self.slope * point
    }

    /// `None` unless it is a sum or a difference of moderate size.
    pub fn combine(self, op: Op, other: Linear) -> Option<Linear> {
        let sign = match op {
            Op::Add => 1,
            Op::Subtract => -1,
            _ => return None,
        };
        let (base, slope) = (self.base + sign * other.base, self.slope + sign * other.slope);
        (base.abs() < MOST_BASE && slope.abs() < MOST_SLOPE).then_some(Linear { base, slope })
    }

    /// Those of the points at which `self op other` is `wanted`; `None` unless they can be seen to be a range.
    pub fn narrow(self, op: Op, other: Linear, wanted: bool, points: Range<i64>) -> Option<Range<i64>> {
        let (lesser, greater, is_strict) = match op {
            Op::Less | Op::LessOrEqual => (self, other, op == Op::Less),
            Op::Greater | Op::GreaterOrEqual => (other, self, op == Op::Greater),
            Op::Equal if !wanted => {
                let [below, above] = [Op::Less, Op::Greater].map(|op| self.narrow(op, other, true, points.clone()));
                return if below.clone()?.is_empty() {
                    above
                } else {
                    below.filter(|_| above.is_some_and(|own| own.is_empty()))
                };
            }
            _ => return None,
        };
        let (lesser, greater, is_strict) =
            if wanted { (lesser, greater, is_strict) } else { (greater, lesser, !is_strict) };
        // It holds where `room + slope × point` is not negative.
        let (room, slope) = (greater.base - lesser.base - i64::from(is_strict), greater.slope - lesser.slope);
        Some(match slope {
            0 if room >= 0 => points,
            0 => 0..0,
            1.. => points.start.max(-room.div_euclid(slope))..points.end,
            _ => points.start..points.end.min(room.div_euclid(-slope) + 1),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrowing_keeps_the_points_that_pass() {
        let lines = || (-3..=3).flat_map(|slope| (-7..=7).map(move |base| Linear { base, slope }));
        type Comparison = fn(&i64, &i64) -> bool;
        let tests: [(Op, Comparison); 4] =
            [(Op::Less, i64::lt), (Op::LessOrEqual, i64::le), (Op::Greater, i64::gt), (Op::GreaterOrEqual, i64::ge)];
        for (left, right) in lines().flat_map(|left| lines().map(move |right| (left, right))) {
            for ((op, holds), wanted) in tests.into_iter().flat_map(|test| [(test, true), (test, false)]) {
                let passing = (-5..6).filter(|&point| holds(&left.at(point), &right.at(point)) == wanted);
                assert!(left.narrow(op, right, wanted, -5..6).unwrap().eq(passing), "{left:?} {op:?} {right:?}");
            }
            let differing = (-5..6).filter(|&point| left.at(point) != right.at(point));
            assert!(left.narrow(Op::Equal, right, false, -5..6).is_none_or(|points| points.eq(differing)));
        }
        assert_eq!(Linear::POINT.narrow(Op::Equal, Linear { base: 2, slope: 0 }, false, 2..9), Some(3..9));
    }
}
