//! Reading a slot: its weight as a double, as exactly as possible, and its derivatives.

use std::f64::consts::TAU;

use dashu_base::BitTest;
use dashu_ratio::RBig;

use super::arithmetic::fraction_power;
use super::store::Content;
use super::{Exactness, Family, Op, Slot, Store, Value};
use crate::number::Wide;

/// A mass whose fraction would have more bits than this is enclosed instead.
const MOST_BITS: usize = 1 << 16;

/// ln n! less Stirling's approximation of it.
fn stirling_error(n: f64) -> f64 {
    if n < 16.0 {
        return libm::lgamma(n + 1.0) - (n * n.ln() - n + 0.5 * (TAU * n).ln());
    }
    let series =
        [-1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0].iter().rfold(0.0, |sum, c| (sum + c) / (n * n));
    (1.0 / 12.0 + series) / n
}

/// k ln(k / mean) + mean − k, without the cancellation near the mean.
fn deviance(k: f64, mean: Wide) -> f64 {
    let gap = k - mean.to_f64();
    let ratio = gap / (k + mean.to_f64());
    if ratio.abs() > 0.1 {
        return k * (Wide::from(k) / mean).ln() - gap;
    }
    gap * ratio + 2.0 * k * (1..12).map(|j| ratio.powi(2 * j + 1) / f64::from(2 * j + 1)).sum::<f64>()
}

/// ln p, given 1 − p too, which is the more accurate when p is near 1.
fn ln_probability(p: Wide, complement: Wide) -> f64 {
    if complement < Wide::from(0.5) { (-complement.to_f64()).ln_1p() } else { p.ln() }
}

fn binomial(k: f64, n: f64, p: Wide, q: Wide) -> Wide {
    match () {
        _ if k < 0.0 || k > n => Wide::ZERO,
        _ if n == 0.0 => Wide::ONE,
        _ if k == 0.0 => Wide::exp(n * ln_probability(q, p)),
        _ if k == n => Wide::exp(n * ln_probability(p, q)),
        _ => {
            let errors = stirling_error(n) - stirling_error(k) - stirling_error(n - k);
            let deviances = deviance(k, p * n.into()) + deviance(n - k, q * n.into());
            Wide::exp(errors - deviances) * (n / (TAU * k * (n - k))).sqrt().into()
        }
    }
}

fn poisson(k: f64, rate: Wide) -> Wide {
    match k {
        ..0.0 => Wide::ZERO,
        0.0 => Wide::exp(-rate.to_f64()),
        _ => Wide::exp(-stirling_error(k) - deviance(k, rate)) / (TAU * k).sqrt().into(),
    }
}

/// qᵏ, where p = 1 − q.
fn failures(k: f64, p: Wide, q: Wide) -> Wide {
    if k == 0.0 { Wide::ONE } else { Wide::exp(k * ln_probability(q, p)) }
}

impl Store {
    pub const LEAST_TO_EXPLORE: f64 = 1e-6;

    fn double(&self, number: Value) -> f64 {
        self.nearest(number).to_f64()
    }

    /// A probability and its complement. Near 1 the complement comes from the fraction, as doubles would cancel.
    fn both_ways(&self, probability: Value) -> (Wide, Wide) {
        let p = self.nearest(probability);
        let q = match (p > Wide::from(0.75)).then(|| self.exactness(probability)) {
            Some(Exactness::Fraction(exact)) => Wide::from_fraction(&(RBig::ONE - exact)),
            Some(_) => self.complement(probability).into_iter().sum::<Wide>() * 0.5.into(),
            None => Wide::ONE - p,
        };
        (p.max(Wide::ZERO), q.max(Wide::ZERO))
    }

    fn complement(&self, probability: Value) -> [Wide; 2] {
        self.enclose(Op::Subtract, [Value::ONE, probability])
    }

    /// Whether a built-in distribution gives the point a weight for some parameters near its own.
    pub(super) fn in_range(&self, Slot { source, point }: Slot) -> bool {
        let bound = |index: usize| self.as_int(self.parts(source)[index]).unwrap_or(0);
        let within = |low, high| self.as_int(point).is_some_and(|k| low <= k && k <= high);
        match self.family(source) {
            Some(Family::Bernoulli) => point.truth().is_ok(),
            Some(Family::Uniform) => within(bound(0), bound(1)),
            Some(Family::Binomial) => within(0, bound(0)),
            Some(Family::Geometric | Family::Poisson) => within(0, i64::MAX),
            Some(Family::Normal) => self.as_f64(point).is_some(),
            Some(Family::Exponential) => self.is_weight(point),
            None => true,
        }
    }

    /// Whether a point in range weighs more than zero.
    pub(super) fn has_mass(&self, slot: Slot) -> bool {
        let last = self.parts(slot.source).last().and_then(|&parameter| self.as_f64(parameter));
        let is_edge = matches!(last, Some(0.0 | 1.0));
        !is_edge || !self.weight(slot).is_zero()
    }

    #[inline]
    pub fn weight(&self, slot: Slot) -> Wide {
        if let Some(double) = self.as_plain_weight(slot.source) {
            return double.into();
        }
        match self.family(slot.source) {
            None => self.nearest(slot.source).max(Wide::ZERO),
            Some(family) => self.density(family, self.parts(slot.source), slot.point),
        }
    }

    fn density(&self, family: Family, parameters: &[Value], point: Value) -> Wide {
        let (first, last, x) = (parameters[0], parameters[parameters.len() - 1], self.double(point));
        match family {
            Family::Bernoulli if point == Value::TRUE => self.nearest(first).max(Wide::ZERO),
            Family::Bernoulli => self.both_ways(first).1,
            Family::Uniform => Wide::from(1.0 / (self.uniform_gap(parameters) as f64 + 1.0)),
            Family::Binomial => {
                let (p, q) = self.both_ways(last);
                binomial(x, self.double(first), p, q)
            }
            Family::Geometric => {
                let (p, q) = self.both_ways(first);
                p * failures(x, p, q)
            }
            Family::Poisson => poisson(x, self.nearest(first)),
            Family::Exponential => self.nearest(first) * Wide::exp(-self.double(first) * x),
            Family::Normal => {
                let z = self.standard_score(point, first, last);
                Wide::exp(-0.5 * (z * z).min(1e300)) / (self.nearest(last) * TAU.sqrt().into())
            }
        }
    }

    fn uniform_gap(&self, ends: &[Value]) -> u64 {
        self.as_int(ends[0]).zip(self.as_int(ends[1])).map_or(0, |(low, high)| high.abs_diff(low))
    }

    fn standard_score(&self, point: Value, mean: Value, deviation: Value) -> f64 {
        let (x, scale) = (self.double(point), self.double(deviation));
        // Far from the origin, the rounding of two decimals would swamp their difference.
        if x.abs() > 1e3 * scale
            && let (Exactness::Fraction(x), Exactness::Fraction(mean)) = (self.exactness(point), self.exactness(mean))
        {
            return (x - mean).to_f64().value() / scale;
        }
        (x - self.double(mean)) / scale
    }

    /// The weight, raised where a gradient is wanted: what lies behind a tiny weight matters to its gradient.
    pub fn weight_to_explore(&self, slot: Slot) -> Wide {
        let least = match self.family(slot.source) {
            _ if !self.is_tracked(slot.source) => Wide::ZERO,
            None => Wide::ONE,
            Some(_) => self
                .slopes(slot)
                .into_iter()
                .filter(|&(number, _)| self.is_tracked(number))
                .fold(Wide::ZERO, |most, (_, slope)| most.max(slope.abs())),
        };
        self.weight(slot).max(least * Self::LEAST_TO_EXPLORE.into())
    }

    /// An upper bound on the weight of all points from `first` on, in a distribution whose support has no end.
    pub fn tail_weight(&self, distribution: Value, first: u64) -> Wide {
        let (parameter, k) = (self.parts(distribution)[0], first as f64);
        let rate = self.double(parameter);
        let tail = match self.family(distribution) {
            Some(Family::Geometric) => {
                let (p, q) = self.both_ways(parameter);
                failures(k, p, q)
            }
            // Past the mode each mass is at most rate / (k + 1) times the one before.
            _ if k > rate => poisson(k, self.nearest(parameter)) / (1.0 - rate / (k + 1.0)).into(),
            _ => Wide::ONE,
        };
        tail * (1.0 + 1e-9).into()
    }

    /// The relative error of [`Store::weight`], quickly for the plain numbers that most tables hold.
    #[inline]
    pub fn rounding_of(&self, slot: Slot) -> f64 {
        if self.plain_double(slot.source).is_some() {
            return f64::EPSILON / 2.0;
        }
        match self.content(self.untracked(slot.source)) {
            _ if slot.source == Value::ONE => 0.0,
            Content::Int(_) | Content::Real(_, None) => f64::EPSILON / 2.0,
            _ => self.weight_error(slot),
        }
    }

    /// The relative error of [`Store::weight`], at most.
    fn weight_error(&self, slot: Slot) -> f64 {
        let width = |number| {
            let (low, high) = self.enclosure(number);
            if low == high { 0.0 } else { ((high - low) / self.nearest(number).abs()).to_f64() }
        };
        let Some(family) = self.family(slot.source) else { return width(slot.source) };
        let parameters = self.parts(slot.source);
        let is_fraction = |number| matches!(self.exactness(number), Exactness::Fraction(_));
        let inherited = |(number, slope): (Value, Wide)| {
            let (low, high) = self.enclosure(number);
            if is_fraction(number) { 0.0 } else { (slope.abs() * (high - low) / self.weight(slot)).to_f64() }
        };
        if family == Family::Bernoulli && slot.point == Value::FALSE && !is_fraction(parameters[0]) {
            let [low, high] = self.complement(parameters[0]);
            return ((high - low) / self.weight(slot)).to_f64() + f64::EPSILON;
        }
        let inexact = parameters.iter().chain([&slot.point]).any(|&number| self.canonical(number) != number);
        let from_parameters: f64 = if inexact { self.slopes(slot).into_iter().map(inherited).sum() } else { 0.0 };
        let size =
            || self.weight(slot).ln().abs() + self.nearest(parameters[parameters.len() - 1]).ln().abs().min(700.0);
        from_parameters
            + f64::EPSILON
                * match family {
                    Family::Bernoulli | Family::Uniform => 2.0,
                    Family::Geometric | Family::Exponential => 8.0 * (1.0 + size()),
                    Family::Normal => {
                        let z = self.standard_score(slot.point, parameters[0], parameters[1]).abs();
                        8.0 * (1.0 + z * z)
                            + 4.0 * z * (self.double(slot.point) / self.double(parameters[1])).abs().min(1e3)
                    }
                    Family::Binomial | Family::Poisson => {
                        let spread = (self.double(parameters[0]).max(self.double(slot.point)) * (1.0 + size())).sqrt();
                        256.0 + 32.0 * size() + 16.0 * spread
                    }
                }
    }

    /// Two numbers around a slot's weight.
    pub fn weight_enclosure(&self, slot: Slot) -> (Wide, Wide) {
        let (low, high) = match self.family(slot.source) {
            None => self.enclosure(slot.source),
            Some(_) => {
                let (weight, error) = (self.weight(slot), self.weight_error(slot));
                if weight.is_zero() {
                    (weight, weight)
                } else {
                    (weight * Wide::exp(-error), weight * Wide::exp(error))
                }
            }
        };
        (low.max(Wide::ZERO), high.max(Wide::ZERO))
    }

    /// A slot's weight as a fraction, if it is one.
    pub fn weight_fraction(&self, Slot { source, point }: Slot) -> Option<RBig> {
        let fraction = |number| match self.exactness(number) {
            Exactness::Fraction(fraction) => Some(fraction.max(RBig::ZERO)),
            Exactness::Between(..) => None,
        };
        let Some(family) = self.family(source) else { return fraction(source) };
        let parameters = self.parts(source);
        if family == Family::Uniform {
            return Some(RBig::ONE / (RBig::from(self.uniform_gap(parameters)) + RBig::ONE));
        }
        let p = fraction(parameters[parameters.len() - 1])?;
        let q = (RBig::ONE - &p).max(RBig::ZERO);
        let small = |number| {
            let count = usize::try_from(self.as_int(number)?).ok()?;
            (count.saturating_mul(p.denominator().bit_len()) <= MOST_BITS).then_some(count)
        };
        match family {
            Family::Bernoulli => Some(if point == Value::TRUE { p } else { q }),
            Family::Geometric => Some(fraction_power(&q, small(point)?) * &p),
            Family::Binomial => {
                let (n, k) = (small(parameters[0])?, small(point)?);
                let ways = (0..k.min(n - k)).fold(dashu_int::UBig::ONE, |ways, i| ways * (n - i) / (i + 1));
                Some(RBig::from(ways) * fraction_power(&p, k) * fraction_power(&q, n - k))
            }
            Family::Poisson if p.is_zero() => Some(RBig::from(u8::from(point == Value::ZERO))),
            _ => None,
        }
    }

    /// The numbers that a slot's weight depends on smoothly, each with the weight's derivative in it.
    pub fn slopes(&self, slot: Slot) -> Vec<(Value, Wide)> {
        let Some(family) = self.family(slot.source) else { return vec![(slot.source, Wide::ONE)] };
        let parameters = self.parts(slot.source);
        let (first, last) = (parameters[0], parameters[parameters.len() - 1]);
        let (x, weight) = (self.double(slot.point), self.weight(slot));
        // The discrete families are differentiated as differences of masses, which holds at weight zero too.
        match family {
            Family::Uniform => Vec::new(),
            Family::Bernoulli => vec![(first, if slot.point == Value::TRUE { Wide::ONE } else { -Wide::ONE })],
            Family::Binomial => {
                let (n, (p, q)) = (self.double(first), self.both_ways(last));
                vec![(last, (binomial(x - 1.0, n - 1.0, p, q) - binomial(x, n - 1.0, p, q)) * n.into())]
            }
            Family::Geometric => {
                let (p, q) = self.both_ways(first);
                vec![(first, failures(x, p, q) - p * x.into() * failures((x - 1.0).max(0.0), p, q))]
            }
            Family::Poisson => vec![(first, poisson(x - 1.0, self.nearest(first)) - weight)],
            Family::Exponential => {
                let rate = self.double(first);
                vec![(first, weight * (1.0 / rate - x).into()), (slot.point, weight * (-rate).into())]
            }
            Family::Normal => {
                let (z, scale) = (self.standard_score(slot.point, first, last), weight / self.nearest(last));
                vec![(first, scale * z.into()), (last, scale * (z * z - 1.0).into()), (slot.point, scale * (-z).into())]
            }
        }
    }
}
