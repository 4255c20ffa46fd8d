//! Bounds the weight that an unfinished search has left out.
//!
//! Each missing execution has a first place where it leaves what was explored. Up to there its weight is known, and
//! from there on it is bounded by the masses of the plan. Summed over all calls, that is a linear system.

use super::search::{Awaited, Pending};
use crate::cycle::{self, Equations, Halt, Solve};
use crate::number::Wide;

/// Covers the rounding in the weights that the bound is computed from.
const MARGIN: f64 = 1.0 + 1e-6;

/// Every block must have been evaluated, under a scalar plan.
pub(crate) fn lost<S: Solve + From<Wide>>(
    plan: &crate::plan::Plan,
    chart: &super::Chart,
    weight_of: impl Fn(u32) -> Wide,
    effort: cycle::Effort<'_>,
) -> Result<Wide, Halt> {
    let Some(masses) = &plan.masses else { return Ok(Wide::INFINITY) };
    // For each call, what is missing from it; and then that together with what it has not handed on.
    let calls = chart.found.calls.len() as u32;
    let mut equations = Equations::<S>::new(2 * calls as usize);
    (0..calls).for_each(|call| equations.add(calls + call, S::one(), [call]));
    for Pending { call, so_far, awaited } in &chart.pending {
        let around = so_far.map_or(Wide::ONE, |(term, edge)| {
            chart
                .operands(term)
                .fold(masses.rest[term.rule.index()][edge], |product, source| product * weight_of(source))
        });
        match *awaited {
            Awaited::Call(callee) => equations.add(*call, around.into(), [calls + callee]),
            Awaited::Weight(weight) => equations.add(*call, (around * weight).into(), []),
            Awaited::Release(block) => equations.add(calls + call, weight_of(block).into(), []),
        }
    }
    match cycle::solve(&equations.finish(), 0.0, effort) {
        Ok(solution) if solution.errors[0] < (MARGIN - 1.0) / 2.0 => Ok(solution.values[0].upper() * MARGIN.into()),
        Ok(_) | Err(Halt::Imprecise) => Ok(Wide::INFINITY),
        Err(other) => Err(other),
    }
}
