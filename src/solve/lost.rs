//! Bounds the weight that an unfinished search has left out.
//!
//! Each missing execution has a first place where it leaves what was explored. Up to there its weight is known, and
//! from there on it is bounded by the masses of the plan. Summed over all calls, that is a linear system.

use super::chart::Term;
use super::search::{Awaited, Pending};
use crate::cycle::{self, Equations, Halt, Solve};
use crate::fgg::{Meaning, NonterminalId};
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

/// An upper bound on the whole total, for where [`lost`] is too coarse.
///
/// That bound counts all that follows a call at its mass, and so never shrinks for a process that may go on for ever.
/// But if a call can have only one result, what follows it has been explored. So what it is missing is added to that
/// block, and the chart's own equations, which are monotone, carry it on.
pub(crate) fn ceiling(
    plan: &crate::plan::Plan,
    chart: &super::Chart,
    weight_of: impl Fn(u32) -> Wide,
    effort: cycle::Effort<'_>,
) -> Result<Wide, Halt> {
    let (found, blocks) = (&chart.found, chart.block_count() as u32);
    // For each call, the unknown that takes what it is missing: its one block, or else one that its callers wait for.
    let mut sinks: Vec<u32> = (blocks..blocks + found.calls.len() as u32).collect();
    let has_one_result =
        |id: NonterminalId| plan.nonterminals[id.index()].has_one_result() && plan.fgg[id].meaning != Meaning::Loop;
    for block in (0..blocks).filter(|&block| has_one_result(found.nonterminal_of(block))) {
        sinks[found.blocks[block as usize].0 as usize] = block;
    }
    let (Some(masses), true) = (&plan.masses, sinks.iter().skip(1).any(|&sink| sink < blocks)) else {
        return Ok(Wide::INFINITY);
    };
    let (own, handed_on) = (|call: u32| blocks + call, |call: u32| blocks + sinks.len() as u32 + call);
    let mut equations = Equations::<Wide>::new(1 + handed_on(sinks.len() as u32) as usize);
    let mut add = |equation: u32, weight: Wide, term: Option<Term>, awaited: Option<u32>| {
        let operands = || term.into_iter().flat_map(|term| chart.operands(term));
        let known = operands().filter(|&source| source >= blocks).fold(weight, |all, source| all * weight_of(source));
        equations.add(equation, known, operands().filter(|&source| source < blocks).chain(awaited));
    };
    (0..blocks).for_each(|block| chart.terms(block).for_each(|term| add(block, Wide::ONE, Some(term), None)));
    (0..sinks.len() as u32).for_each(|call| add(handed_on(call), Wide::ONE, None, Some(own(call))));
    for &Pending { call, so_far, ref awaited } in &chart.pending {
        let (sink, term) = (sinks[call as usize], so_far.map(|(term, _)| term));
        let rest = so_far.map_or(Wide::ONE, |(term, edge)| masses.rest[term.rule.index()][edge]);
        match *awaited {
            Awaited::Call(callee) => add(sink, rest, term, Some(handed_on(callee))),
            Awaited::Weight(weight) => add(sink, rest * weight, term, None),
            Awaited::Release(block) => add(handed_on(call), Wide::ONE, None, Some(block)),
        }
    }
    let total = handed_on(sinks.len() as u32);
    chart.roots.iter().chain([&own(0)]).for_each(|&part| add(total, Wide::ONE, None, Some(part)));
    let most_operands = plan.rules.iter().map(|rule| rule.operands.len()).max().unwrap_or(0);
    match cycle::solve(&equations.finish(), most_operands as f64 * cycle::ROUNDING, effort) {
        Ok(solution) => Ok(solution.values[total as usize] * (1.0 + solution.errors[total as usize]).into()),
        Err(Halt::Imprecise) => Ok(Wide::INFINITY),
        Err(other) => Err(other),
    }
}
