//! The heaviest executions, found lazily.
//!
//! An execution is named by the few choices in which it passes over the heaviest alternative. Each one that is output
//! puts forward those that differ from it in one later choice, whose weights are known without a walk (Lawler 1972).

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::execution::Executed;
use super::explore::{Coverage, Explored, Run};
use crate::cycle::Halt;
use crate::fgg::NonterminalId;
use crate::kernel::Tensor;
use crate::number::Wide;
use crate::report::Result;
use crate::solve::{Choice, Evaluation, Keep, Walker, Weighed, heaviest};
use crate::value::Value;
use crate::weight::Best;

/// The first of the heaviest.
pub(super) fn heaviest_of(weights: &[Wide]) -> usize {
    weights
        .iter()
        .enumerate()
        .fold((0, Wide::ZERO), |best, (at, &weight)| if weight > best.1 { (at, weight) } else { best })
        .0
}

fn heavier_first(a: Wide, b: Wide) -> Ordering {
    b.partial_cmp(&a).unwrap_or(Ordering::Equal)
}

/// A choice, by its number, that takes the alternative of this rank instead of the heaviest.
type Detour = (usize, usize);

struct Following<'a> {
    detours: &'a [Detour],
    choices_made: usize,
    /// Each further detour, with what it does to the weight; `None` if no more executions are wanted.
    further: Option<Vec<(Detour, Wide)>>,
}

impl Choice for Following<'_> {
    fn choose(&mut self, weights: &[Wide]) -> usize {
        let number = self.choices_made;
        self.choices_made += 1;
        let rank = self.detours.binary_search_by_key(&number, |detour| detour.0).map_or(0, |at| self.detours[at].1);
        let further = self
            .further
            .as_mut()
            .filter(|_| rank + 1 < weights.len() && self.detours.last().is_none_or(|last| last.0 <= number));
        if rank == 0 && further.is_none() {
            return heaviest_of(weights);
        }
        let mut ranked: Vec<usize> = (0..weights.len()).filter(|&at| !weights[at].is_zero()).collect();
        ranked.sort_by(|&a, &b| heavier_first(weights[a], weights[b]));
        further
            .into_iter()
            .filter(|_| rank + 1 < ranked.len())
            .for_each(|further| further.push(((number, rank + 1), weights[ranked[rank + 1]] / weights[ranked[rank]])));
        ranked[rank]
    }

    fn is_greedy(&self) -> bool {
        self.detours.is_empty() && self.further.is_none()
    }
}

/// From this many draws on, looking each weight up again is a good part of the whole time.
const LONG_EXECUTION: usize = 10_000;

struct Ranking {
    count: usize,
    /// Set if a cycle was solved, whose weights are shaded so that the walk ends.
    has_cycle: bool,
}

impl Weighed<Best> for Ranking {
    /// The draws and the weight of each, or the recursions that gain weight.
    type Output = Result<Vec<(Vec<Value>, Wide)>, Vec<NonterminalId>>;

    fn using<T: Tensor<Weight = Best>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        self.has_cycle = evaluation.order.has_cycle();
        let top = evaluation.results().fold(Wide::ZERO, |top, (.., weight)| top.max(weight.0));
        if !top.is_positive_and_finite() {
            return Ok(if top.is_zero() { Ok(Vec::new()) } else { Err(evaluation.diverged.clone()) });
        }
        let (mut walker, mut ranked) = (Walker::new(evaluation), Vec::new());
        // Heaviest first, and among equals the earliest found.
        let mut candidates = VecDeque::from([(top, Vec::new())]);
        while let Some((weight, detours)) = candidates.pop_front().filter(|_| ranked.len() < self.count) {
            let room = self.count - ranked.len() - 1;
            let mut following = Following { detours: &detours, choices_made: 0, further: (room > 0).then(Vec::new) };
            ranked.push((walker.walk(&mut following)?, weight));
            let mut further = following.further.unwrap_or_default();
            further.sort_by(|a, b| heavier_first(a.1, b.1));
            for (detour, ratio) in further.into_iter().take(room) {
                let kept = detours.iter().copied().filter(|earlier| earlier.0 != detour.0);
                let place = candidates.partition_point(|other| other.0 >= weight * ratio);
                if place < room {
                    candidates.insert(place, (weight * ratio, kept.chain([detour]).collect()));
                }
            }
            candidates.truncate(room);
        }
        Ok(Ok(ranked))
    }
}

pub(crate) fn best(run: &Run<'_>, count: usize, traces: bool) -> Result<Executed> {
    let mut ranking = Ranking { count, has_cycle: false };
    let mut rank = |explored: &Explored| {
        heaviest(&explored.planned.compiled, &explored.chart, Keep::Needed, run.watch, &mut ranking)
    };
    let explored = run.explore_until(&mut |explored| {
        let (missing, found) = run.heaviest_missing(explored)?;
        // The bound has a margin for rounding, and a tie with it is as good as a win.
        let beats_the_missing = |ranked: Vec<(Vec<Value>, Wide)>| {
            ranked.len() == count && ranked.last().is_none_or(|last| last.1 * (1.0 + 2e-6).into() >= missing)
        };
        Ok(Coverage { found, missing, is_enough: missing.is_zero() || rank(explored)?.map_or(true, beats_the_missing) })
    })?;
    let ranked = rank(&explored).map_err(|halt| explored.failure(halt))?.map_err(|gaining| {
        let problem = explored.describe_divergence(&gaining, |names| {
            format!("there is no best execution: a cycle through {names} gains weight")
        });
        problem.note("each execution is beaten by one that goes round once more")
    })?;
    let notes = (ranked.is_empty() && count > 0).then(|| run.explain_zero(&explored).warning()).into_iter().collect();
    let known = match &ranked[..] {
        [(draws, weight)] if draws.len() >= LONG_EXECUTION && !ranking.has_cycle => Some(*weight),
        _ => None,
    };
    let mut executed =
        run.rebuild(explored, &ranked.into_iter().map(|(draws, _)| draws).collect::<Vec<_>>(), known, traces)?;
    // The replayed weights can differ from the ranked ones in the last digit.
    executed.executions.sort_by(|a, b| heavier_first(a.1, b.1));
    Ok(Executed { notes, ..executed })
}
