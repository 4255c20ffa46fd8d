//! Distributions as values: their supports, and the slot that each point's weight comes from.

use super::store::Content;
use super::{Fault, Op, Store, Tag, Value};
use crate::number::Wide;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Family {
    Bernoulli,
    Uniform,
    Binomial,
    Geometric,
    Poisson,
    Normal,
    Exponential,
}

/// A weight by where it comes from, so that it can be read as a double, a fraction, an enclosure or a gradient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot {
    /// A number, which is the weight; or a built-in distribution, whose density at `point` is.
    pub source: Value,
    /// The value that was drawn or observed.
    pub point: Value,
}

impl Slot {
    pub const ONE: Slot = Slot { source: Value::ONE, point: Value::UNIT };
}

impl Store {
    pub(super) fn distribution(&mut self, family: Family, parameters: &[Value]) -> Result<Value, Fault> {
        let op = Op::Distribution(family);
        let number = |index: usize, what, allowed: fn(Wide) -> bool| {
            let value = parameters[index];
            self.as_f64(value)
                .filter(|_| allowed(self.nearest(value)))
                .map(drop)
                .ok_or(Fault::Expected(op, what, value))
        };
        let integer = |index: usize, what, least: i64| {
            let value = parameters[index];
            self.refuse_steering(value)?;
            self.as_int(value).filter(|&n| n >= least).ok_or(Fault::Expected(op, what, value))
        };
        let probability = |index| number(index, "a probability from 0 to 1", |p| (Wide::ZERO..=Wide::ONE).contains(&p));
        match family {
            Family::Bernoulli => probability(0)?,
            Family::Uniform if integer(0, "integers", i64::MIN)? > integer(1, "integers", i64::MIN)? => {
                return Err(Fault::EmptyRange(parameters[0], parameters[1]));
            }
            Family::Uniform => {}
            Family::Binomial => integer(0, "a number of trials", 0).and(probability(1))?,
            Family::Geometric => {
                number(0, "a probability above 0 and at most 1", |p| p > Wide::ZERO && p <= Wide::ONE)?
            }
            Family::Poisson => number(0, "a rate that is not negative", |rate| rate >= Wide::ZERO)?,
            Family::Exponential => number(0, "a rate above 0", |rate| rate > Wide::ZERO)?,
            Family::Normal => {
                number(0, "a number as its mean", |_| true)?;
                number(1, "a standard deviation above 0", |deviation| deviation > Wide::ZERO)?;
            }
        }
        Ok(self.node(Tag::Distribution(family), parameters))
    }

    #[inline]
    pub fn family(&self, distribution: Value) -> Option<Family> {
        match self.content(distribution) {
            Content::Node(Tag::Distribution(family), _) => Some(family),
            _ => None,
        }
    }

    /// The points of a uniform distribution, if they are small integers.
    pub fn uniform_points(&self, distribution: Value) -> Option<std::ops::Range<i64>> {
        let (Some(Family::Uniform), [first, last]) = (self.family(distribution), self.parts(distribution)) else {
            return None;
        };
        Some(first.as_inline()?..last.as_inline()? + 1)
    }

    /// How many points `sample` can draw, at most; `None` if there is no end to them.
    pub fn support_size(&self, distribution: Value) -> Result<Option<u64>, Fault> {
        let parts = self.parts(distribution);
        let integer = |index: usize| self.as_int(parts[index]).unwrap_or(0);
        Ok(match self.family(distribution) {
            None if !self.is_weight_table(distribution) => return Err(Fault::NotDistribution(distribution)),
            None => Some(self.list_length(distribution).unwrap_or(parts.len() / 2) as u64),
            Some(Family::Bernoulli) => Some(2),
            Some(Family::Uniform) => Some(integer(1).abs_diff(integer(0)).saturating_add(1)),
            Some(Family::Binomial) => Some(integer(0) as u64 + 1),
            Some(Family::Geometric) => (parts[0] == Value::ONE).then_some(1),
            Some(Family::Poisson) => (parts[0] == Value::ZERO).then_some(1),
            Some(Family::Normal | Family::Exponential) => return Err(Fault::Continuous(distribution)),
        })
    }

    /// Appends the slots of the points that are numbered `range` in the support, leaving out those of weight zero.
    pub fn support(&mut self, distribution: Value, range: std::ops::Range<u64>, slots: &mut Vec<Slot>) {
        let Some(family) = self.family(distribution) else {
            let (skipped, count) = (range.start as usize, range.end.saturating_sub(range.start) as usize);
            let mut add = |(point, source)| {
                if self.counts(Slot { source, point }) {
                    slots.push(Slot { source, point });
                }
            };
            match self.as_node(distribution) {
                Some((_, parts)) => {
                    parts.as_chunks().0.iter().skip(skipped).take(count).for_each(|&pair| add(pair.into()))
                }
                None => (0..).map(Value::small).zip(self.items(distribution)).skip(skipped).take(count).for_each(add),
            }
            return;
        };
        let first = if family == Family::Uniform { self.as_int(self.parts(distribution)[0]).unwrap_or(0) } else { 0 };
        for index in range {
            let point = match family {
                Family::Bernoulli => Value::bool(index == 0),
                _ => self.int(first.wrapping_add_unsigned(index)),
            };
            slots.extend(Some(Slot { source: distribution, point }).filter(|&slot| self.counts(slot)));
        }
    }

    /// The slot of `point` in a distribution, unless it weighs zero.
    pub fn observe(&self, distribution: Value, point: Value) -> Result<Option<Slot>, Fault> {
        let source = match self.family(distribution) {
            Some(Family::Normal | Family::Exponential) => Some(distribution),
            Some(_) => self.refuse_steering(point).map(|()| Some(distribution))?,
            None if self.is_weight_table(distribution) => self.lookup(Op::Index, distribution, point)?,
            None => return Err(Fault::NotDistribution(distribution)),
        };
        Ok(source.map(|source| Slot { source, point }).filter(|&slot| self.counts(slot)))
    }

    /// The slot of a bare number, unless it weighs zero.
    pub fn factor(&self, source: Value) -> Result<Option<Slot>, Fault> {
        if !self.is_weight(source) {
            return Err(Fault::NotWeight(source));
        }
        Ok(Some(Slot { source, point: Value::UNIT }).filter(|&slot| self.counts(slot)))
    }

    /// A zero whose gradient is wanted counts too: what lies behind it is that gradient.
    #[inline(always)]
    fn counts(&self, slot: Slot) -> bool {
        self.plain_double(slot.source).map_or_else(|| self.any_counts(slot), |double| double > 0.0)
    }

    fn any_counts(&self, slot: Slot) -> bool {
        match self.family(slot.source) {
            None => self.is_tracked(slot.source) || self.weight(slot).is_positive_and_finite(),
            Some(_) => self.in_range(slot) && (self.is_tracked(slot.source) || self.has_mass(slot)),
        }
    }
}
