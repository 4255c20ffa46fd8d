//! Looks for errors first, where the weights come from a grammar that leaves some out.
//!
//! Such grammars are mostly far smaller to search than the one they were made from, but can be exponentially larger.
//! So each search gives way once a rival is seen to be small.

use std::sync::Arc;

use super::explore::{Explored, Measure, Run, TERMS_PER_BLOCK};
use super::prepared::{PartedPlans, Plans};
use crate::plan::{Plan, Style};
use crate::report::{ErrorKind, Result};
use crate::solve::{Progress, Search};

/// A search gets this many calls and blocks, and then so many times more in each round.
const FIRST_ROUND: f64 = 65_536.0;
const GROWTH: f64 = 4.0;
/// What a rival gets after each round, as a share of that. Its steps may be far slower.
const RIVAL_SHARE: f64 = 1.0 / 64.0;
/// What the undivided grammar gets where the other cannot be searched to its end.
const LAST_CHANCE: f64 = 8192.0;

enum Race<T> {
    Won(T),
    Lost,
    Endless,
}

impl Run<'_> {
    /// The parted plans, if there are any and the errors that they leave out have been looked for.
    pub(super) fn cleared(&self) -> Result<Option<&PartedPlans>> {
        let Some(parted) = &self.prepared.parted else { return Ok(None) };
        let is_cleared = self.is_cleared.get().map_or_else(|| self.look_for_errors(parted), |&known| Ok(known))?;
        Ok(self.is_cleared.get_or_init(|| is_cleared).then_some(parted))
    }

    /// `None` if the undivided grammar must answer.
    pub(super) fn explore_parted(&self, measure: &mut Measure<'_>) -> Result<Option<Explored>> {
        let Some(PartedPlans { for_weights, .. }) = self.cleared()? else { return Ok(None) };
        let mut inspect = |explored: &Explored| self.report_errors(explored);
        let explored = match self.explore_unless_outrun(for_weights)? {
            Race::Won(explored) => inspect(&explored).map(|()| explored),
            Race::Endless => self.explore_heaviest_first(for_weights, &mut inspect, measure),
            Race::Lost => return Ok(None),
        };
        match explored {
            // As when a number with a gradient is compared. It may be met too early here to be replayed.
            Err(error) if error.kind() == ErrorKind::Model => Ok(None),
            explored => explored.map(Some),
        }
    }

    /// False if some may be left, as where the search has no end.
    fn look_for_errors(&self, parted: &PartedPlans) -> Result<bool> {
        // A limit that only the loose search reaches is no reason to give up.
        if self.loosely_meets_no_error(parted).unwrap_or(false) {
            return Ok(true);
        }
        if parted.is_woven {
            let Race::Won(explored) = self.explore_unless_outrun(&parted.for_errors)? else { return Ok(false) };
            return self.reaches_no_error(&explored);
        }
        let Some(explored) = self.explore_whole(&parted.for_errors)? else { return Ok(false) };
        self.report_errors(&explored).map(|()| true)
    }

    fn loosely_meets_no_error(&self, PartedPlans { loose, for_errors, is_woven, .. }: &PartedPlans) -> Result<bool> {
        let Some(loose) = loose else { return Ok(false) };
        let planned = loose.planned(Style::Vectorised, self.watch)?;
        let rivals: &[&Plans] = if *is_woven { &[for_errors, &self.prepared.main] } else { &[for_errors] };
        Ok(matches!(self.race(planned.plan(), rivals)?, Race::Won(search) if search.found.suspects.is_empty()))
    }

    /// Races the undivided grammar, which also wins if it is small and the other reaches a limit or has no end.
    fn explore_unless_outrun(&self, plans: &Plans) -> Result<Race<Explored>> {
        let attempt = || {
            let planned = self.plan_that_fits(plans, Style::Vectorised)?;
            Ok(match self.race(planned.plan(), &[&self.prepared.main])? {
                Race::Won(search) => {
                    Race::Won(Explored { chart: search.into_chart(), planned: Arc::clone(&planned), missing: None })
                }
                Race::Lost => Race::Lost,
                Race::Endless => Race::Endless,
            })
        };
        let outcome: Result<_> = attempt();
        let is_at_a_limit = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Limit);
        // Lanes can hide that a search has an end, since they make blocks for values of weight zero.
        let is_stuck = is_at_a_limit || matches!(outcome, Ok(Race::Endless));
        if is_stuck && self.ends_within(&self.prepared.main, Style::Scalar, LAST_CHANCE)? {
            Ok(Race::Lost)
        } else {
            outcome
        }
    }

    fn race<'p>(&'p self, plan: &'p Plan, rivals: &[&Plans]) -> Result<Race<Search<'p>>> {
        let (mut search, mut most) = (self.search(plan)?, FIRST_ROUND);
        while search.run_within(most, f64::INFINITY).map_err(|stop| search.stopped(stop))? == Progress::Unfinished {
            for rival in rivals {
                if self.ends_within(rival, Style::Vectorised, most * RIVAL_SHARE)? {
                    return Ok(Race::Lost);
                }
            }
            if search.found.size() as f64 <= most {
                return Ok(Race::Endless);
            }
            most *= GROWTH;
        }
        Ok(Race::Won(search))
    }

    fn ends_within(&self, rival: &Plans, style: Style, blocks: f64) -> Result<bool> {
        let attempt = || {
            let planned = self.plan_that_fits(rival, style)?;
            let mut search = self.search(planned.plan())?;
            search.run_within(blocks, TERMS_PER_BLOCK * blocks).map_err(|stop| search.stopped(stop))
        };
        match attempt() {
            Err(error) if error.kind() == ErrorKind::Limit => Ok(false),
            progress => Ok(progress? == Progress::Complete),
        }
    }
}
