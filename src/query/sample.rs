//! Exact, independent draws from the posterior: each choice on the way down is made in proportion to its weight.

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::execution::Executed;
use super::explore::{Explored, Run};
use crate::cycle::Halt;
use crate::fgg::NonterminalId;
use crate::kernel::Tensor;
use crate::limits::Stop;
use crate::number::{Wide, power_of_two};
use crate::report::{Error, Result};
use crate::solve::{Choice, Evaluation, Keep, Walker, Weighed, weigh};
use crate::value::Value;

/// A total that is zero, or infinite because of these recursions.
pub(super) enum Improper {
    Zero,
    Infinite(Vec<NonterminalId>),
}

impl Improper {
    /// The total, if there is a posterior.
    pub fn check<T: Tensor<Weight = Wide>>(evaluation: &Evaluation<'_, T>) -> Result<Wide, Improper> {
        match evaluation.results().map(|(.., weight)| weight).sum::<Wide>() {
            total if total.is_zero() => Err(Improper::Zero),
            total if total.is_infinite() => Err(Improper::Infinite(evaluation.diverged.clone())),
            total => Ok(total),
        }
    }

    pub fn error(self, run: &Run<'_>, explored: &Explored) -> Error {
        let problem = match self {
            Improper::Zero => run.explain_zero(explored),
            Improper::Infinite(diverged) => explored
                .describe_divergence(&diverged, |names| format!("the total weight is infinite: {names} diverges")),
        };
        problem.note("so there is no posterior distribution").into()
    }
}

impl Choice for Pcg64 {
    fn choose(&mut self, weights: &[Wide]) -> usize {
        if weights.len() == 1 {
            return 0;
        }
        let share = (self.next_u64() >> 11) as f64 * power_of_two(-53);
        let mut left = weights.iter().copied().sum::<Wide>() * share.into();
        let is_reached = |&weight: &Wide| {
            left = left - weight;
            left < Wide::ZERO
        };
        weights.iter().position(is_reached).unwrap_or_else(|| super::best::heaviest_of(weights))
    }
}

struct Sampling {
    count: usize,
    seed: u64,
    has_begun: bool,
}

impl Weighed<Wide> for Sampling {
    type Output = Result<Vec<Vec<Value>>, Improper>;

    fn using<T: Tensor<Weight = Wide>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        if let Err(improper) = Improper::check(evaluation) {
            return Ok(Err(improper));
        }
        let (mut walker, mut random) = (Walker::new(evaluation), Pcg64::seed_from_u64(self.seed));
        self.has_begun = true;
        Ok(Ok((0..self.count).map(|_| walker.walk(&mut random)).collect::<Result<_, _>>()?))
    }
}

pub(crate) fn sample(run: &Run<'_>, count: usize, seed: u64, traces: bool) -> Result<Executed> {
    let (explored, mut job) = (run.explore()?, Sampling { count, seed, has_begun: false });
    let drawn = weigh(&explored.planned.compiled, &explored.chart, Keep::Needed, run.watch, &mut job).map_err(
        |halt| match halt {
            Halt::Stopped(stop @ (Stop::Time(_) | Stop::Memory(_))) if job.has_begun => stop.error(|message| {
                let fgg = &explored.planned.plan().fgg;
                let why = "the draws grew too large; one alone can, where a recursion is critical or nearly so";
                fgg.source.diagnostic(fgg[fgg.start].span, message).note(why)
            }),
            other => explored.failure(other),
        },
    )?;
    let drawn = drawn.map_err(|improper| improper.error(run, &explored))?;
    run.rebuild(explored, &drawn, None, traces)
}
