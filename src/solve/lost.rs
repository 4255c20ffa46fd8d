//! Bounds the weight that an unfinished search has left out.
//!
//! Each missing execution has a first place where it leaves what was explored. Up to there its weight is known, and
//! from there on it is bounded by the masses of the plan. Summed over all calls, that is a linear system.

use super::chart::{Chart, Term};
use super::search::{Awaited, Pending};
use crate::cycle::{self, Effort, Equations, Halt, Solve};
use crate::fgg::{Meaning, NonterminalId};
use crate::limits::Watch;
use crate::number::Wide;
use crate::plan::Plan;
use crate::weight::Precision;

/// Covers the rounding in the weights that the bound is computed from.
const MARGIN: f64 = 1.0 + 1e-6;

/// Every block must have been evaluated, under a scalar plan.
pub(crate) fn lost<S: Solve + From<Wide>>(
    plan: &Plan,
    chart: &Chart,
    weights: &[Wide],
    watch: &Watch<'_>,
) -> Result<Wide, Halt> {
    let weight_of = |source: u32| weights[source as usize];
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
    bound_first(equations, watch)
}

/// The lesser of two bounds on the sum that is left out. The second takes longer, and is not tried if the first is `enough`.
pub(crate) fn lost_in_sum(
    plan: &Plan,
    chart: &Chart,
    weights: &[Wide],
    enough: Wide,
    watch: &Watch<'_>,
) -> Result<Wide, Halt> {
    let coarse = lost::<Wide>(plan, chart, weights, watch)?;
    let fine = if coarse <= enough { coarse } else { lost_by_gains(plan, chart, weights, watch)? };
    Ok(if fine < coarse { fine } else { coarse })
}

/// Another bound on the sum that is left out, for where [`lost`] is too coarse.
///
/// That one counts all that follows a call at its mass, and so never shrinks for a process that may go on for ever.
/// But if a call can have only one result, what follows it has been explored. So what it is missing is a gain to that
/// block, which the chart's own terms carry on.
fn lost_by_gains(plan: &Plan, chart: &Chart, weights: &[Wide], watch: &Watch<'_>) -> Result<Wide, Halt> {
    let weight_of = |source: u32| weights[source as usize];
    let (found, blocks, calls) = (&chart.found, chart.block_count() as u32, chart.found.calls.len() as u32);
    // The unknowns: the total's gain; each block's gain, and its weight with that; and two for each call, as in `lost`.
    let (gain, whole) = (|block: u32| 1 + block, |block: u32| 1 + blocks + block);
    let (own, handed_on) = (|call: u32| 1 + 2 * blocks + call, |call: u32| 1 + 2 * blocks + calls + call);
    let has_one_result =
        |id: NonterminalId| plan.nonterminals[id.index()].has_one_result() && plan.fgg[id].meaning != Meaning::Loop;
    let mut sinks: Vec<u32> = (0..calls).map(own).collect();
    for block in (0..blocks).filter(|&block| has_one_result(found.nonterminal_of(block))) {
        sinks[found.blocks[block as usize].0 as usize] = gain(block);
    }
    let (Some(masses), true) = (&plan.masses, sinks.iter().skip(1).any(|&sink| sink < own(0))) else {
        return Ok(Wide::INFINITY);
    };
    let mut equations = Equations::<Wide>::new(handed_on(calls) as usize);
    let split = |term: Term| {
        let factors = chart.operands(term).filter(|&source| source >= blocks);
        let inner: Vec<u32> = chart.operands(term).filter(|&source| source < blocks).collect();
        (factors.fold(Wide::ONE, |product, source| product * weight_of(source)), inner)
    };
    for block in 0..blocks {
        equations.add(whole(block), weight_of(block), []);
        equations.add(whole(block), Wide::ONE, [gain(block)]);
        for (mut before, inner) in chart.terms(block).map(split) {
            // A product's gain, by the first of its blocks that gains, so that nothing is subtracted.
            for (at, &first) in inner.iter().enumerate() {
                equations.add(gain(block), before, inner[at + 1..].iter().copied().map(whole).chain([gain(first)]));
                before = before * weight_of(first);
            }
        }
    }
    (0..calls).for_each(|call| equations.add(handed_on(call), Wide::ONE, [own(call)]));
    for &Pending { call, so_far, ref awaited } in &chart.pending {
        let (known, inner) = so_far.map_or((Wide::ONE, Vec::new()), |(term, _)| split(term));
        let around = so_far.map_or(known, |(term, edge)| known * masses.rest[term.rule.index()][edge]);
        let (sink, inner) = (sinks[call as usize], inner.into_iter().map(whole));
        match *awaited {
            Awaited::Call(callee) => equations.add(sink, around, inner.chain([handed_on(callee)])),
            Awaited::Weight(weight) => equations.add(sink, around * weight, inner),
            Awaited::Release(block) => equations.add(handed_on(call), Wide::ONE, [whole(block)]),
        }
    }
    chart.roots.iter().copied().map(gain).chain([own(0)]).for_each(|part| equations.add(0, Wide::ONE, [part]));
    bound_first(equations, watch)
}

fn bound_first<S: Solve>(equations: Equations<S>, watch: &Watch<'_>) -> Result<Wide, Halt> {
    let errors = vec![0.0; equations.monomial_count()];
    match cycle::solve(&equations.finish(), &errors, Effort { precision: Precision::DOUBLE, watch }) {
        Ok(solution) if solution.errors[0] < (MARGIN - 1.0) / 2.0 => Ok(solution.values[0].upper() * MARGIN.into()),
        Ok(_) | Err(Halt::Imprecise) => Ok(Wide::INFINITY),
        Err(other) => Err(other),
    }
}
