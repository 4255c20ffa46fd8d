//! Plain iteration of x = b + g(x) on whole tensors, for cycles that are too large to write out as equations.
//!
//! Iterating from zero gives a lower bound l. A small change from one sweep to the next proves nothing, so it then goes on
//! with all weights raised by a margin, until it has a u with f(u) · (1 + margin / 2) ≤ u, which is an upper bound. The
//! least solution is convex in a factor on all weights, so lowering them moves it no further than raising them does:
//! u − l bounds the error on both sides.
//!
//! A leap may overshoot, but it cannot mislead: l must be at rest in both directions, and below such a u there is just
//! one fixed point.

use super::leap::Leaps;
use super::{Halt, Solve};
use crate::kernel::{Axis, Contraction, PROCESSOR, Tensor};
use crate::number::Wide;

/// A change this small is rounding.
const AT_REST: f64 = 4.0 * f64::EPSILON;
/// Covers the rounding in one sweep.
const SWEEP_ERROR: f64 = 64.0 * f64::EPSILON;
/// An answer that is less certain than this is better found from the equations.
const MOST_ERROR: f64 = 1e-10;
/// From this sweep on, progress is reviewed each time that their number has doubled.
const FIRST_REVIEW: usize = 64;

/// How a semiring is iterated in.
pub(crate) struct Iteration<S> {
    pub weight: fn(Wide) -> S,
    /// Where addition takes the larger, iteration ends exactly, and each sweep is made lighter by this factor.
    pub toll: Option<f64>,
}

/// g, on a tensor for each block.
pub(crate) type Varying<'a, T> = dyn FnMut(&[T]) -> Result<Vec<T>, Halt> + 'a;

/// The iterate that is wanted.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    /// The first that is not raised at all. No leap is made on the way.
    Exact,
    /// One that is moved by no more than rounding.
    Rest,
    /// One that is raised by no more than this.
    Ceiling(f64),
}

struct Sweeps<'a, 'g, T: Tensor> {
    constant: &'a [T],
    varying: &'a mut Varying<'g, T>,
    weight: fn(Wide) -> T::Weight,
    left: usize,
}

/// The least solution and its relative error, given that of the coefficients; `None` if iteration does not get there.
pub(crate) fn iterate<T: Tensor<Weight: Solve>>(
    constant: &[T],
    varying: &mut Varying<'_, T>,
    error: f64,
    most_sweeps: usize,
) -> Result<Option<(Vec<T>, f64)>, Halt> {
    let Some(Iteration { weight, toll }) = T::Weight::ITERATION else { return Ok(None) };
    let mut sweeps = Sweeps { constant, varying, weight, left: most_sweeps };
    let zeros = constant.iter().map(|tensor| T::zeros(tensor.len())).collect();
    if let Some(toll) = toll {
        return Ok(sweeps.rise(zeros, toll, Goal::Exact)?.map(|heaviest| (heaviest, 0.0)));
    }
    let margin = 2.0 * (error + SWEEP_ERROR);
    let Some(lower) = sweeps.rise(zeros, 1.0, Goal::Rest)? else { return Ok(None) };
    let Some(upper) = sweeps.rise(lower.clone(), 1.0 + margin, Goal::Ceiling(margin / 2.0))? else { return Ok(None) };
    let error = growth(&upper, &lower).max(growth(&lower, &upper)).max(margin);
    Ok((error <= MOST_ERROR).then_some((lower, error)))
}

impl<T: Tensor> Sweeps<'_, '_, T> {
    /// Iterates `factor` · f.
    fn rise(&mut self, mut x: Vec<T>, factor: f64, goal: Goal) -> Result<Option<Vec<T>>, Halt> {
        let (mut reviewed, mut least, mut leaps) = (f64::INFINITY, f64::INFINITY, Leaps::new());
        let slack = match goal {
            Goal::Exact => 0.0,
            Goal::Rest => AT_REST,
            Goal::Ceiling(slack) => slack,
        };
        for sweep in 1..=self.left {
            self.left -= 1;
            let next = match self.image(&x, factor) {
                Ok(next) if next.iter().all(|tensor| tensor.unit().split().1.abs() < 1e12) => next,
                Ok(_) | Err(Halt::OutOfRange) => break,
                Err(other) => return Err(other),
            };
            let change = growth(&next, &x).max(if goal == Goal::Rest { growth(&x, &next) } else { 0.0 });
            if change <= slack {
                return Ok(Some(x));
            }
            least = least.min(change);
            if sweep.is_power_of_two() {
                let gain_per_sweep = (std::mem::replace(&mut reviewed, least) / least).ln() / (sweep / 2) as f64;
                let to_gain = (least / slack.max(AT_REST)).ln();
                if sweep >= FIRST_REVIEW && 2.0 * gain_per_sweep * (self.left as f64) < to_gain {
                    break;
                }
            }
            x = if goal == Goal::Exact { next } else { leaps.after(next, self.weight) };
        }
        Ok(None)
    }

    fn image(&mut self, x: &[T], factor: f64) -> Result<Vec<T>, Halt> {
        let (parts, factor) = ((self.varying)(x)?, (self.weight)(factor.into()));
        let add = |(constant, part): (&T, &T)| {
            let (len, mut sum) = (constant.len(), T::zeros(constant.len()));
            let copy = Contraction::new(1, vec![Axis { len, strides: [1, 1][..].into() }], len);
            sum.add_contraction(&copy, None, &[constant], &factor)?;
            sum.add_contraction(&copy, None, &[part], &factor)?;
            sum.settle();
            Ok(sum)
        };
        self.constant.iter().zip(&parts).map(add).collect()
    }
}

/// The most that any entry has grown by, relatively.
fn growth<T: Tensor>(new: &[T], old: &[T]) -> f64 {
    let ratio = |(new, old): (&T, &T)| match new.doubles().zip(old.doubles()) {
        Some((a, b)) => (Wide::from(PROCESSOR.dispatch(GreatestRatio(a, b))) * new.unit() / old.unit()).to_f64(),
        None => f64::INFINITY,
    };
    new.iter().zip(old).map(ratio).fold(0.0, f64::max) - 1.0
}

/// Where 0 / 0 is 0.
struct GreatestRatio<'a>(&'a [f64], &'a [f64]);

impl pulp::WithSimd for GreatestRatio<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> f64 {
        let ((a, a_rest), (b, b_rest), zero) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1), simd.splat_f64s(0.0));
        let mut most = zero;
        for (&a, &b) in a.iter().zip(b) {
            most = simd.max_f64s(most, simd.select_f64s(simd.equal_f64s(a, zero), zero, simd.div_f64s(a, b)));
        }
        a_rest.iter().zip(b_rest).map(|(a, b)| a / b).fold(simd.reduce_max_f64s(most), f64::max)
    }
}
