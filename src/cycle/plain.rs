//! Solves in doubles, and measures how far that can be trusted.

use super::lu::Pattern;
use super::newton::{Newton, Outcome, lightened};
use super::{Effort, Halt, Iteration, Solve, System};
use crate::limits::Stop;
use crate::number::{Real, Wide};

/// A system that diverges by more than this is called divergent without a look at the exact weights.
const DIVERGENCE_MARGIN: f64 = 1e-6;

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

    fn irreducible(system: &System<Wide>, error: f64, effort: Effort<'_>) -> Result<(Vec<Wide>, f64), Halt> {
        let pattern = Pattern::new(&system.form, size_of::<f64>(), effort.watch)?;
        let narrow = system.convert(|&coefficient| fits_a_double(coefficient).then(|| coefficient.to_f64()));
        let verdict = match narrow.map(|narrow| attempt(&narrow, &pattern, error, effort)).transpose()? {
            Some(Verdict::Solved(x, error)) if x.iter().copied().all(fits_a_double) => Verdict::Solved(x, error),
            _ => attempt(system, &pattern, error, effort)?,
        };
        match verdict {
            Verdict::Solved(x, error) => Ok((x, error)),
            Verdict::Diverges => Ok((vec![Wide::INFINITY; system.len()], 0.0)),
            Verdict::Unsure => Err(Halt::Imprecise),
        }
    }
}

fn attempt<R: Real>(system: &System<R>, pattern: &Pattern, error: f64, effort: Effort<'_>) -> Result<Verdict, Stop> {
    let newton = Newton { system, pattern, bits: f64::MANTISSA_DIGITS as usize, watch: effort.watch };
    let found = match newton.run()? {
        Outcome::Converged(found) => found,
        Outcome::Singular if error < DIVERGENCE_MARGIN / 16.0 => {
            let lighter =
                Newton { system: &lightened(system, DIVERGENCE_MARGIN.into(), newton.bits), ..newton }.run()?;
            return Ok(if matches!(lighter, Outcome::Singular) { Verdict::Diverges } else { Verdict::Unsure });
        }
        _ => return Ok(Verdict::Unsure),
    };
    // (I − J)⁻¹x / x is how much a relative change in all coefficients moves each unknown, to first order.
    let growth = pattern.solve(&found.lu, &found.x);
    let condition =
        growth.iter().zip(&found.x).map(|(v, x)| v.to_wide() / x.to_wide()).fold(Wide::ONE, Wide::max).to_f64();
    let error = condition * (error + found.residual.to_f64());
    // Near a critical point the second order takes over, and the error is only known to be large.
    let is_first_order = error * if system.form.is_linear() { 1.0 } else { condition } < 1e-2;
    Ok(if is_first_order { Verdict::Solved(found.x.iter().map(R::to_wide).collect(), error) } else { Verdict::Unsure })
}
