//! Solves in doubles or pairs of them, and measures how far that can be trusted.

use super::lu::Pattern;
use super::newton::{Approximation, Newton, Outcome, lightened, product};
use super::{Effort, Halt, Iteration, Solve, System};
use crate::limits::Stop;
use crate::number::{Real, Twofold, Wide};
use crate::weight::Semiring;

/// A system that diverges by more than this is called divergent without a look at the exact weights.
const DIVERGENCE_MARGIN: f64 = 1e-6;
/// A relative error whose square can be neglected.
const SMALL_ERROR: f64 = 1e-2;

enum Verdict<R> {
    /// The solution, and its relative error.
    Solved(Vec<R>, f64),
    Diverges,
    Unsure,
}

impl<S: Semiring> Verdict<S> {
    fn into_solution(self, unknowns: usize) -> Result<(Vec<S>, f64), Halt> {
        match self {
            Verdict::Solved(x, error) => Ok((x, error / S::ERROR_UNIT)),
            Verdict::Diverges => Ok((vec![S::infinity(); unknowns], 0.0)),
            Verdict::Unsure => Err(Halt::Imprecise),
        }
    }
}

/// Within this range no product that matters can underflow in plain doubles.
pub(super) fn fits_a_double(x: Wide) -> bool {
    Wide::from(1e-200) < x && x < Wide::from(1e100)
}

impl Solve for Wide {
    const ITERATION: Option<Iteration<Wide>> = Some(Iteration { weight: std::convert::identity, toll: None });

    fn irreducible(system: &System<Wide>, errors: &[f64], effort: Effort<'_>) -> Result<(Vec<Wide>, f64), Halt> {
        let pattern = Pattern::new(&system.form, size_of::<f64>(), effort.watch)?;
        let narrow = system.convert(|&coefficient| fits_a_double(coefficient).then(|| coefficient.to_f64()));
        let bits = f64::MANTISSA_DIGITS as usize;
        let verdict = match narrow.map(|narrow| attempt(&narrow, &pattern, errors, bits, effort)).transpose()? {
            Some(Verdict::Solved(x, error)) if x.iter().all(|&x| fits_a_double(x.into())) => {
                Verdict::Solved(x.into_iter().map(Wide::from).collect(), error)
            }
            _ => attempt(system, &pattern, errors, bits, effort)?,
        };
        verdict.into_solution(system.len())
    }
}

impl Solve for Twofold {
    fn irreducible(system: &System<Twofold>, errors: &[f64], effort: Effort<'_>) -> Result<(Vec<Twofold>, f64), Halt> {
        let pattern = Pattern::new(&system.form, size_of::<Twofold>(), effort.watch)?;
        let errors: Vec<f64> = errors.iter().map(|error| error * Twofold::ERROR_UNIT).collect();
        attempt(system, &pattern, &errors, Twofold::BITS, effort)?.into_solution(system.len())
    }
}

fn attempt<R: Real>(
    system: &System<R>,
    pattern: &Pattern,
    errors: &[f64],
    bits: usize,
    effort: Effort<'_>,
) -> Result<Verdict<R>, Stop> {
    let newton = Newton { system, pattern, bits, watch: effort.watch };
    let found = match newton.run()? {
        Outcome::Converged(found) => found,
        Outcome::Singular if errors.iter().all(|&error| error < DIVERGENCE_MARGIN / 16.0) => {
            let lighter =
                Newton { system: &lightened(system, DIVERGENCE_MARGIN.into(), newton.bits), ..newton }.run()?;
            return Ok(if matches!(lighter, Outcome::Singular) { Verdict::Diverges } else { Verdict::Unsure });
        }
        _ => return Ok(Verdict::Unsure),
    };
    // If the equations are off by r, the unknowns move by (I − J)⁻¹r, to first order.
    let effect = |r: &[R]| -> Result<f64, Stop> {
        let moves = pattern.solve(&found.lu, r, effort.watch)?;
        Ok(moves.iter().zip(&found.x).map(|(v, x)| v.to_wide() / x.to_wide()).fold(Wide::ZERO, Wide::max).to_f64())
    };
    let error = effect(&doubts(system, errors, &found))?;
    // Near a critical point the second order takes over, and the error is only known to be large.
    let condition = if system.form.is_linear() { 1.0 } else { effect(&found.x)?.max(1.0) };
    let is_first_order = error * condition < SMALL_ERROR && errors.iter().all(|&error| error < SMALL_ERROR);
    Ok(if is_first_order { Verdict::Solved(found.x, error) } else { Verdict::Unsure })
}

/// How far each equation may be off. Each monomial counts with its own error: along a chain of cycles it is the constant
/// that inherits one, and would grow exponentially if it were charged to the others too.
fn doubts<R: Real>(system: &System<R>, errors: &[f64], Approximation { x, residual, .. }: &Approximation<R>) -> Vec<R> {
    let share = |error: Wide| R::from_wide(error, f64::MANTISSA_DIGITS as usize);
    let mut doubts: Vec<R> = x.iter().map(|x| x.times(&share(*residual))).collect();
    for ((equation, coefficient, factors), &error) in system.monomials().zip(errors) {
        let value = product(coefficient, factors.iter().map(|&factor| &x[factor as usize]));
        doubts[equation] = doubts[equation].plus(&value.times(&share(error.min(SMALL_ERROR).into())));
    }
    doubts
}
