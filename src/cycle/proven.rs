//! Bounds on a least solution, guessed by Newton's method and then proven with outward rounding.
//!
//! f(u) ≤ u proves that u is an upper bound (Winkler and Katoen 2023). l ≤ f(l) proves l a lower bound only together
//! with some v > 0 such that J(l)·v < v, since a greater fixed point would pass the first test too.

use super::lu::Pattern;
use super::newton::{Approximation, Newton, Outcome, lightened};
use super::{Effort, Halt, Solve, System, exact};
use crate::limits::Stop;
use crate::number::{Real, Wide};
use crate::weight::{Bounded, Enclosure, Interval, Precision, Semiring};

/// How many times a guess is moved further out before it is given up.
const ATTEMPTS: usize = 12;
/// The units in the last place that a coefficient's ends may be apart, for both to be served by one approximation.
const NARROW: f64 = 256.0;

impl Solve for Interval {
    fn irreducible(system: &System<Interval>, _: &[f64], effort: Effort<'_>) -> Result<(Vec<Interval>, f64), Halt> {
        let pattern = Pattern::new(&system.form, size_of::<Wide>(), effort.watch)?;
        Ok((enclose(system, &pattern, effort)?, 0.0))
    }
}

impl Solve for Enclosure {
    fn irreducible(system: &System<Enclosure>, _: &[f64], effort: Effort<'_>) -> Result<(Vec<Enclosure>, f64), Halt> {
        let pattern = Pattern::new(&system.form, 2 * size_of::<Enclosure>(), effort.watch)?;
        let fractions = system.convert(|coefficient| coefficient.as_fraction().cloned());
        if let Some(fractions) =
            fractions.as_ref().filter(|_| effort.precision.keeps_fractions && system.form.is_linear())
        {
            return Ok((exact::solve_linear(fractions, &pattern, effort)?, 0.0));
        }
        let bounds = enclose(system, &pattern, effort)?;
        let exact = match fractions {
            Some(fractions)
                if system.form.is_linear() && bounds[0].upper().is_infinite() && !bounds[0].lower().is_infinite() =>
            {
                Some(exact::solve_linear(&fractions, &pattern, effort)?)
            }
            Some(fractions) => exact::guess_and_prove(&fractions, &bounds, &pattern, effort)?,
            None => None,
        };
        Ok((exact.unwrap_or(bounds), 0.0))
    }
}

fn is_wide(weight: &impl Bounded, precision: Precision) -> bool {
    let [Some(low), Some(high)] = weight.ends(precision) else { return true };
    high.minus(&low).to_wide() > low.to_wide() * Wide::scaled(NARROW, -(precision.bits as f64))
}

fn enclose<S: Bounded>(system: &System<S>, pattern: &Pattern, effort: Effort<'_>) -> Result<Vec<S>, Stop> {
    let Effort { precision, watch } = effort;
    let end = |which: usize| system.convert(|coefficient| coefficient.ends(precision).into_iter().nth(which).flatten());
    let newton = |system: &System<S::End>| Newton { system, pattern, bits: precision.bits, watch }.run();
    // A guess is moved out by more than the width of the coefficients, which along a chain of cycles would grow
    // exponentially. So wide ones are proven for each end alone: the least solution rises with every coefficient.
    let is_wide = system.coefficients.iter().any(|coefficient| is_wide(coefficient, precision));
    let alone = |end: fn(&S) -> S| is_wide.then(|| system.convert(|coefficient| Some(end(coefficient)))).flatten();
    let light = end(0).expect("an infinite coefficient is dealt with earlier");
    let below = match newton(&light)? {
        Outcome::Converged(found) => Some(found),
        _ => {
            // At a critical point, a slightly lighter system still gives a lower bound.
            let margin = Wide::scaled(1.0, -((precision.bits / 2 - 4) as f64));
            match newton(&lightened(&light, margin, precision.bits))? {
                Outcome::Converged(found) => Some(found),
                Outcome::Singular => return Ok(vec![S::infinity(); system.len()]),
                Outcome::Stalled => None,
            }
        }
    };
    let light_alone = alone(S::lower_end);
    let prover = Prover { system: light_alone.as_ref().unwrap_or(system), pattern, effort };
    let lower = below.as_ref().map(|found| prover.lower(found)).transpose()?.flatten();
    let mut upper = below.as_ref().filter(|_| !is_wide).map(|found| prover.upper(found)).transpose()?.flatten();
    if upper.is_none()
        && let Some(heavy) = end(1)
        && let Outcome::Converged(found) = newton(&heavy)?
    {
        upper = Prover { system: alone(S::upper_end).as_ref().unwrap_or(system), pattern, effort }.upper(&found)?;
    }
    let (lower, upper) =
        (lower.unwrap_or(vec![S::zero(); system.len()]), upper.unwrap_or(vec![S::infinity(); system.len()]));
    Ok(lower.iter().zip(&upper).map(|(low, high)| S::spanning(low, high)).collect())
}

struct Prover<'a, S> {
    system: &'a System<S>,
    pattern: &'a Pattern,
    effort: Effort<'a>,
}

impl<S: Bounded> Prover<'_, S> {
    fn points(&self, x: &[S::End]) -> Vec<S> {
        x.iter().map(|x| if *x > S::End::zero() { S::point(x, self.effort.precision) } else { S::zero() }).collect()
    }

    fn number(&self, x: Wide) -> S::End {
        S::End::from_wide(x, self.effort.precision.bits)
    }

    /// Moves from the approximation along (I − J)⁻¹r, where r covers the residual and the rounding in each equation.
    fn search(
        &self,
        found: &Approximation<S::End>,
        sign: f64,
        is_proven: impl Fn(&[S]) -> bool,
    ) -> Result<Option<Vec<S>>, Stop> {
        let slack = self.number(Wide::scaled(4.0, -(self.effort.precision.bits as f64)));
        let doubt = |(image, x): (S, &S::End)| {
            let [low, high] = image.ends(self.effort.precision);
            let (low, high) = (low?, high?);
            Some(if high > *x { high } else { x.clone() }.minus(if low < *x { &low } else { x }).plus(&x.times(&slack)))
        };
        let Some(doubts) =
            self.system.apply(&self.points(&found.x)).into_iter().zip(&found.x).map(doubt).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        // An exact equation needs room too, for the second-order effect of the steps that the others take.
        let relative =
            doubts.iter().zip(&found.x).map(|(doubt, x)| doubt.to_wide() / x.to_wide()).fold(Wide::ZERO, Wide::max);
        let share = self.number(relative * Wide::scaled(1.0, -8.0));
        let doubts: Vec<S::End> = doubts.iter().zip(&found.x).map(|(doubt, x)| doubt.plus(&x.times(&share))).collect();
        let direction = self.pattern.solve(&found.lu, &doubts, self.effort.watch)?;
        for attempt in 0..ATTEMPTS {
            self.effort.watch.tick(8 * S::COST * self.system.coefficients.len())?;
            let length = self.number(Wide::scaled(1.25 * sign, attempt as f64));
            let guess = self.points(
                &found.x.iter().zip(&direction).map(|(x, step)| x.plus(&step.times(&length))).collect::<Vec<_>>(),
            );
            if is_proven(&guess) {
                return Ok(Some(guess));
            }
        }
        Ok(None)
    }

    fn upper(&self, found: &Approximation<S::End>) -> Result<Option<Vec<S>>, Stop> {
        self.search(found, 1.0, |u| self.system.apply(u).iter().zip(u).all(|(image, u)| !image.upper_exceeds(u)))
    }

    fn lower(&self, found: &Approximation<S::End>) -> Result<Option<Vec<S>>, Stop> {
        let v = self.points(&self.pattern.solve(&found.lu, &found.x, self.effort.watch)?);
        self.search(found, -1.0, |l| {
            self.system.apply(l).iter().zip(l).all(|(image, l)| !l.upper_exceeds(&image.lower_end()))
                && contracts(self.system, l, &v)
        })
    }
}

/// Whether J(x)·v < v in every entry, which puts the spectral radius below 1.
fn contracts<S: Bounded>(system: &System<S>, x: &[S], v: &[S]) -> bool {
    let mut image = vec![S::zero(); v.len()];
    system.for_each_derivative(x, |equation, unknown, derivative| image[equation].add(&derivative.times(&v[unknown])));
    v.iter().zip(&image).all(|(v, image)| v.upper_exceeds(image))
}
