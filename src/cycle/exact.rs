//! Least solutions as fractions.

use dashu_ratio::RBig;

use super::lu::Pattern;
use super::newton::Newton;
use super::{Effort, System};
use crate::limits::Stop;
use crate::number::{Real, Wide, to_fraction};
use crate::weight::{Bounded, Enclosure, Semiring};

fn exactly<'a>(system: &'a System<RBig>, pattern: &'a Pattern, effort: Effort<'a>) -> Newton<'a, RBig> {
    Newton { system, pattern, bits: effort.precision.bits, watch: effort.watch }
}

fn as_weights(x: Vec<RBig>, effort: Effort<'_>) -> Vec<Enclosure> {
    x.into_iter().map(|x| Enclosure::fraction(x, effort.precision)).collect()
}

pub(super) fn solve_linear(
    system: &System<RBig>,
    pattern: &Pattern,
    effort: Effort<'_>,
) -> Result<Vec<Enclosure>, Stop> {
    let (newton, zeros) = (exactly(system, pattern, effort), vec![RBig::ZERO; system.len()]);
    Ok(match pattern.factor(&RBig::ONE, newton.derivatives(&zeros), effort.watch)? {
        Ok(lu) => as_weights(pattern.solve(&lu, &newton.residuals(&zeros), effort.watch)?, effort),
        Err(_) => vec![Enclosure::infinity(); system.len()],
    })
}

/// Takes the simplest fractions near the bounds, if they are provably the least solution.
///
/// A fixed point of an irreducible system is the least one exactly when the spectral radius of J there is at most 1
/// (Esparza, Gaiser and Kiefer 2010). This is what settles a critical point, where no rounded check can.
pub(super) fn guess_and_prove(
    system: &System<RBig>,
    bounds: &[Enclosure],
    pattern: &Pattern,
    effort: Effort<'_>,
) -> Result<Option<Vec<Enclosure>>, Stop> {
    let is_bounded = !bounds[0].upper().is_infinite();
    let reach = RBig::ONE + RBig::from_wide(Wide::scaled(1.0, -((effort.precision.bits / 5) as f64)), 0);
    let simplest = |bound: &Enclosure| {
        // Writing out a float of huge exponent as a fraction would take all memory.
        Some(bound.lower().ln().abs()).filter(|&size| size < 1e5)?;
        let [low, high] = bound.ends(effort.precision).map(|end| end.as_ref().map(to_fraction));
        let low = low?;
        Some(RBig::simplest_in(low.clone(), high.unwrap_or_else(|| &low * &reach)))
    };
    let Some(guess) = bounds.iter().map(simplest).collect::<Option<Vec<RBig>>>() else { return Ok(None) };
    let newton = exactly(system, pattern, effort);
    // One wrong equation is enough, and a wrong guess has long fractions, so the first is tried alone.
    let first = system.monomials().filter(|&(equation, ..)| equation == 0);
    let image = first
        .fold(RBig::ZERO, |sum, (_, c, factors)| sum + factors.iter().fold(c.clone(), |p, &f| p * &guess[f as usize]));
    if image != guess[0] || !newton.residuals(&guess).iter().all(RBig::is_zero) {
        return Ok(None);
    }
    let is_least = (is_bounded && contracts_along_widths(bounds, &guess, &newton))
        || pattern
            .factor(&RBig::ONE, newton.derivatives(&guess), effort.watch)?
            .map_or_else(|pivot| pivot.is_last_and_zero && !system.form.is_linear(), |_| true);
    Ok(is_least.then(|| as_weights(guess, effort)))
}

/// A cheap proof that the radius is below 1: J·v < v, for v the width of the bounds.
fn contracts_along_widths(bounds: &[Enclosure], guess: &[RBig], newton: &Newton<'_, RBig>) -> bool {
    let width = |bound: &Enclosure| {
        let [low, high] = bound.ends(crate::weight::Precision::bits(newton.bits));
        high.zip(low).map_or(RBig::ZERO, |(high, low)| to_fraction(&high.minus(&low)))
    };
    let (v, mut image): (Vec<RBig>, _) = (bounds.iter().map(width).collect(), vec![RBig::ZERO; guess.len()]);
    let places = newton
        .system
        .monomials()
        .flat_map(|(equation, _, factors)| factors.iter().map(move |&unknown| (equation, unknown as usize)));
    places
        .zip(newton.derivatives(guess))
        .for_each(|((equation, unknown), derivative)| image[equation] += derivative * &v[unknown]);
    image.iter().zip(&v).all(|(image, v)| image < v)
}
