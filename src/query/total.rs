//! The weight of each result.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::explore::{Explored, Run};
use crate::cycle::Halt;
use crate::fgg::NonterminalId;
use crate::kernel::Tensor;
use crate::limits::Stop;
use crate::number::Wide;
use crate::plan::{Plan, Style};
use crate::report::{Diagnostic, Result};
use crate::solve::{Evaluation, Found, Keep, Keys, Weighed, enclose, weigh};
use crate::value::{Store, Value};
use crate::weight::{Bounded, Enclosure, Precision, Semiring};

#[derive(Clone, Copy, Default)]
pub(crate) struct Proofs {
    pub bounds: bool,
    pub fractions: bool,
}

pub(crate) struct Totals {
    pub store: Arc<Store>,
    /// Heaviest first; each with what is proven of it, if that was asked for.
    pub results: Vec<(Value, Wide, Option<Enclosure>)>,
    pub total: (Wide, Option<Enclosure>),
    pub missing: Option<Wide>,
    /// Why the total is zero or infinite.
    pub notes: Vec<Diagnostic>,
}

struct Results;

impl Weighed<Wide> for Results {
    type Output = (Vec<(u32, usize, Wide)>, Vec<NonterminalId>);

    fn using<T: Tensor<Weight = Wide>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        Ok((evaluation.results().collect(), evaluation.diverged.clone()))
    }
}

/// The result that an entry of one of the start symbol's blocks stands for.
fn result_at(plan: &Plan, found: &Found, keys: Keys, entry: usize) -> Value {
    let values = found.values_on(&plan.nonterminals[plan.fgg.start.index()].outputs, keys, entry);
    values.first().map_or(Value::UNIT, |&value| found.store.canonical(value))
}

impl Explored {
    /// Adds up the entries of the start symbol's blocks that are the same value.
    fn by_value<S: Semiring>(&self, entries: Vec<(u32, usize, S)>) -> BTreeMap<Value, S> {
        let (plan, found, mut sums) = (self.planned.plan(), &self.chart.found, BTreeMap::new());
        for (root, entry, weight) in entries {
            sums.entry(result_at(plan, found, found.blocks[root as usize].1, entry))
                .or_insert_with(S::zero)
                .add(&weight);
        }
        sums
    }

    /// A message at the first of the recursions that made a weight infinite, naming them all.
    pub(super) fn describe_divergence(
        &self,
        diverged: &[NonterminalId],
        message: impl FnOnce(String) -> String,
    ) -> Diagnostic {
        let fgg = &self.planned.plan().fgg;
        let mut owners: Vec<String> = diverged.iter().map(|&id| fgg[id].owner()).collect();
        owners.sort();
        owners.dedup();
        let first = diverged.iter().map(|&id| fgg[id].span).min().unwrap_or(fgg[fgg.start].span);
        fgg.source
            .diagnostic(first, message(if owners.is_empty() { "the model".to_owned() } else { owners.join(" and ") }))
    }
}

/// The one result of a linear recursion, if it can be found without a chart.
fn streamed(run: &Run<'_>) -> Result<Option<Totals>> {
    let plans = run.cleared()?.map_or(&run.prepared.main, |parted| &parted.for_weights);
    let planned = plans.planned(Style::Vectorised, run.watch)?;
    let (Some(stream), plan) = (planned.compiled.stream(), planned.plan()) else { return Ok(None) };
    let (mut search, start) = (run.search(plan)?, &plan.fgg[plan.fgg.start]);
    let stopped = |stop: Stop| stop.error(|message| plan.fgg.source.diagnostic(start.span, message));
    let Some(weight) = stream.total(plan, &mut search, run.watch).map_err(stopped)? else { return Ok(None) };
    let value = result_at(plan, &search.found, Keys::NONE, 0);
    run.check_printable(&search.found.store, [value].into_iter())?;
    let (store, results) = (Arc::new(search.found.store), vec![(value, weight, None)]);
    Ok(Some(Totals { store, results, total: (weight, None), missing: None, notes: Vec::new() }))
}

pub(crate) fn total(run: &Run<'_>, proofs: Proofs) -> Result<Totals> {
    if !proofs.bounds
        && !proofs.fractions
        && let Some(totals) = streamed(run)?
    {
        return Ok(totals);
    }
    let explored = run.explore()?;
    let (compiled, chart, missing) = (&explored.planned.compiled, &explored.chart, explored.missing);
    let (entries, diverged) =
        weigh(compiled, chart, Keep::Roots, run.watch, &mut Results).map_err(|halt| explored.failure(halt))?;
    let enclosed =
        (proofs.bounds || proofs.fractions).then(|| enclose(&compiled.plan, chart, proofs.fractions, run.watch));
    let enclosed =
        enclosed.transpose().map_err(|halt| explored.failure(halt))?.map(|entries| explored.by_value(entries));
    let with_missing = |found: Enclosure| match missing {
        Some(missing) => {
            Enclosure::spanning(&found, &found.plus(&Enclosure::between(missing, missing, Precision::DOUBLE)))
        }
        None => found,
    };
    let proven =
        |value: &Value| Some(with_missing(enclosed.as_ref()?.get(value).cloned().unwrap_or(Enclosure::zero())));
    let mut results: Vec<_> =
        explored.by_value(entries).into_iter().map(|(value, weight)| (value, weight, proven(&value))).collect();
    run.check_printable(&chart.found.store, results.iter().map(|result| result.0))?;
    results.sort_by(|a, b| b.1.partial_cmp(&a.1).unwrap_or(std::cmp::Ordering::Equal));
    let sum: Wide = results.iter().rev().map(|result| result.1).sum();
    results.chunk_by_mut(|a, b| a.1 == b.1).for_each(|tied| tied.sort_by(|a, b| chart.found.store.order(a.0, b.0)));
    let proven_total =
        enclosed.map(|all| with_missing(all.values().fold(Enclosure::zero(), |sum, weight| sum.plus(weight))));
    let notes = match () {
        _ if sum.is_zero() => vec![run.explain_zero(&explored).warning()],
        _ if sum.is_infinite() => vec![
            explored
                .describe_divergence(&diverged, |names| format!("{names} diverges: its weight is infinite"))
                .warning(),
        ],
        _ => Vec::new(),
    };
    Ok(Totals { store: Arc::new(explored.chart.found.store), results, total: (sum, proven_total), missing, notes })
}
