//! Finds the total of a linear recursion without a chart, where its keys only ever move on.
//!
//! If each rule makes one call at most, the weight of getting to a call can be handed on to its callees as they are
//! found, and the call forgotten. Calls that have come equally far form a *wave*, such as an anti-diagonal of an
//! alignment, and each step of a rule is done for a whole wave at once. That pays where a call has little arithmetic.
//!
//! Whatever is out of the ordinary ends the attempt, and is left to the chart: an error, a step backwards, a weight out
//! of range, a total of zero.

mod arithmetic;
mod calls;
mod course;
mod factors;
mod flow;
mod indices;
mod program;
mod recent;
mod rows;
#[cfg(test)]
mod tests;
mod wave;

use std::sync::OnceLock;

use arithmetic::Arithmetic;
use course::{Course, Layout};
use flow::Flow;

use super::{Progress, Search};
use crate::limits::{Stop, Watch};
use crate::number::Wide;
use crate::plan::{Allowance, Plan};

/// How many calls and blocks of each nonterminal are searched first, to see which way the keys go.
const TRIAL_SIZE: f64 = 64.0;

/// Why an attempt has ended.
enum Ended {
    Unsuited,
    Stopped(Stop),
}

impl From<Stop> for Ended {
    fn from(stop: Stop) -> Self {
        Ended::Stopped(stop)
    }
}

fn require(holds: bool) -> Result<(), Ended> {
    if holds { Ok(()) } else { Err(Ended::Unsuited) }
}

/// Whether each number is one more than the one before. The loop has no way out, so that it is done in vectors.
#[inline]
fn is_stretch(numbers: impl Iterator<Item = u32> + Clone) -> bool {
    let first = numbers.clone().next().unwrap_or(0);
    numbers.fold((0, first), |(differences, next), number| (differences | (number ^ next), next.wrapping_add(1))).0 == 0
}

/// Replaces a column by these of its rows.
fn pick<T: Copy>(column: &mut Vec<T>, rows: &[u32]) {
    *column = rows.iter().map(|&row| column[row as usize]).collect();
}

#[inline]
fn prepend<T>(column: &mut Vec<T>, rows: impl ExactSizeIterator<Item = T>) {
    if rows.len() > 0 {
        column.splice(..0, rows);
    }
}

/// What all runs of a plan share.
pub(crate) struct Stream {
    layout: Layout,
    /// For each rule; made only once a run is large enough.
    arithmetic: OnceLock<Option<Vec<Arithmetic>>>,
}

impl Stream {
    /// `None` if the plan is not of the right form.
    pub fn new(plan: &Plan) -> Option<Stream> {
        Some(Stream { layout: Layout::new(plan)?, arithmetic: OnceLock::new() })
    }

    /// The weight of the start symbol's one entry, which is neither zero nor infinite; `None` if a chart is needed.
    /// The search must be new, and is of no use afterwards but for its `found`.
    pub fn total(&self, plan: &Plan, search: &mut Search<'_>, watch: &Watch<'_>) -> Result<Option<Wide>, Stop> {
        let blocks = TRIAL_SIZE * plan.nonterminals.len() as f64;
        let trial = Allowance { depth: f64::INFINITY, blocks, terms: 64.0 * blocks };
        if search.run(Some(trial))? == Progress::Complete || !search.found.suspects.is_empty() {
            return Ok(None);
        }
        let Some(arithmetic) = self.arithmetic.get_or_init(|| Arithmetic::of_all(plan)) else { return Ok(None) };
        let (allowance, course) = (search.allowance(), Course::new(&self.layout, plan, &search.found));
        match Flow::new(plan, arithmetic, course, &mut search.found, watch).run(allowance) {
            Ok(total) => Ok(Some(total)),
            Err(Ended::Unsuited) => Ok(None),
            Err(Ended::Stopped(stop)) => Err(stop),
        }
    }
}
