//! Solves in doubles, and measures how far that can be trusted.

use super::lu::Pattern;
use super::newton::{Approximation, Newton, Outcome, lightened};
use super::{Effort, Halt, Iteration, Solve, System};
use crate::limits::Stop;
use crate::number::{Real, Wide};

/// A system that diverges by more than this is called divergent without a look at the exact weights.
const DIVERGENCE_MARGIN: f64 = 1e-6;
/// A relative error whose square can be neglected.
const SMALL_ERROR: f64 = 1e-2;

enum Verdict {
    /// The solution, and its relative error.
    Solved(Vec<Wide>, f64),
    Diverges,
    Unsure,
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
        let verdict = match narrow.map(|narrow| attempt(&narrow, &pattern, errors, effort)).transpose()? {
            Some(Verdict::Solved(x, error)) if x.iter().copied().all(fits_a_double) => Verdict::Solved(x, error),
            _ => attempt(system, &pattern, errors, effort)?,
        };
        match verdict {
            Verdict::Solved(x, error) => Ok((x, error)),
            Verdict::Diverges => Ok((vec![Wide::INFINITY; system.len()], 0.0)),
            Verdict::Unsure => Err(Halt::Imprecise),
        }
    }
}

fn attempt<R: Real>(
    system: &System<R>,
    pattern: &Pattern,
    errors: &[f64],
    effort: Effort<'_>,
) -> Result<Verdict, Stop> {
    let newton = Newton { system, pattern, bits: f64::MANTISSA_DIGITS as usize, watch: effort.watch };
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
    let effect = |r: &[R]| {
        let moves = pattern.solve(&found.lu, r);
        moves.iter().zip(&found.x).map(|(v, x)| v.to_wide() / x.to_wide()).fold(Wide::ZERO, Wide::max).to_f64()
    };
    let error = effect(&doubts(system, errors, &found));
    // Near a critical point the second order takes over, and the error is only known to be large.
    let condition = if system.form.is_linear() { 1.0 } else { effect(&found.x).max(1.0) };
    let is_first_order = error * condition < SMALL_ERROR && errors.iter().all(|&error| error < SMALL_ERROR);
    Ok(if is_first_order { Verdict::Solved(found.x.iter().map(R::to_wide).collect(), error) } else { Verdict::Unsure })
}

/// How far each equation may be off. Each monomial counts with its own error: along a chain of cycles it is the constant
/// that inherits one, and would grow exponentially if it were charged to the others too.
fn doubts<R: Real>(system: &System<R>, errors: &[f64], Approximation { x, residual, .. }: &Approximation<R>) -> Vec<R> {
    let share = |error: Wide| R::from_wide(error, f64::MANTISSA_DIGITS as usize);
    let mut doubts: Vec<R> = x.iter().map(|x| x.times(&share(*residual))).collect();
    for ((equation, coefficient, factors), &error) in system.monomials().zip(errors) {
        let value = factors.iter().fold(coefficient.clone(), |product, &factor| product.times(&x[factor as usize]));
        doubts[equation] = doubts[equation].plus(&value.times(&share(error.min(SMALL_ERROR).into())));
    }
    doubts
}
