//! Finds a model's calls and terms without weighing them, and only as many as are found quickly.

use std::sync::Arc;

use super::explore::Run;
use super::prepared::Planned;
use crate::plan::{Allowance, Style};
use crate::report::{Error, Result};
use crate::solve::{Chart, Progress};

const MOST: Allowance = Allowance { depth: f64::INFINITY, blocks: 3e6, terms: 1e7 };
/// Enough of a search without end to show what grows.
const SAMPLE: Allowance = Allowance { depth: f64::INFINITY, blocks: 1e4, terms: 2e5 };

/// How much of the model a survey covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Complete,
    /// There is more than was worth counting.
    Partial,
    /// Calls or results seem to have no end, so that the weights decide how far a run goes.
    Endless,
}

pub(crate) struct Survey {
    pub planned: Arc<Planned>,
    pub chart: Chart,
    pub extent: Extent,
}

/// It takes the turns that [`Run::explore`] takes.
pub(crate) fn survey(run: &Run<'_>) -> Result<Survey> {
    let plans = run.prepared.parted.as_ref().map_or(&run.prepared.main, |parted| &parted.for_weights);
    let planned = plans.planned(Style::Vectorised, run.watch)?;
    let (plan, mut search) = (planned.plan(), run.search(planned.plan())?);
    let reach = plan.reach.as_ref().map(|reach| reach.allowance(&search.found.store, &search.found.globals));
    let mut go = |share: f64| {
        let own = Allowance { blocks: share * MOST.blocks, terms: share * MOST.terms, ..MOST };
        let both = |reach: Allowance| Allowance {
            blocks: reach.blocks.min(own.blocks),
            terms: reach.terms.min(own.terms),
            ..reach
        };
        let progress = search.run(Some(reach.map_or(own, both))).map_err(|stop| search.stopped(stop))?;
        Ok::<_, Error>((progress, search.found.size()))
    };
    // A search that goes on when it is given more room was held back by this survey, and not by the plan's reach.
    let extent = match (go(0.8)?, go(1.0)?) {
        (_, (Progress::Complete, _)) => Extent::Complete,
        ((_, before), (_, after)) if after > before => Extent::Partial,
        _ => Extent::Endless,
    };
    if extent != Extent::Endless {
        return Ok(Survey { chart: search.into_chart(), planned, extent });
    }
    drop(search);
    let planned = plans.planned(Style::Scalar, run.watch)?;
    let mut search = run.search(planned.plan())?;
    let progress = search.run(Some(SAMPLE)).map_err(|stop| search.stopped(stop))?;
    let extent = if progress == Progress::Complete { Extent::Complete } else { Extent::Endless };
    Ok(Survey { chart: search.chart(), planned: Arc::clone(&planned), extent })
}
