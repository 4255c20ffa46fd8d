//! The weights of the factors that rules choose, as plain doubles in one array.

use super::arithmetic::{Arithmetic, entries_of, reach_of};
use super::{Ended, require};
use crate::plan::{FactorId, Plan, RuleId, Site, Source};
use crate::solve::Found;

const UNREAD: u32 = u32::MAX;

/// A step that chooses a factor, and how many its rule has chosen before.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    pub rule: RuleId,
    pub site: &'a Site,
    pub earlier: usize,
}

pub(super) struct FactorWeights<'a> {
    plan: &'a Plan,
    arithmetic: &'a [Arithmetic],
    entries: Vec<f64>,
    /// Where each factor of the run starts, and each of the plan.
    starts: [Vec<u32>; 2],
    /// For each rule, the greatest relative error in a factor that it has chosen.
    errors: Vec<f64>,
}

impl<'a> FactorWeights<'a> {
    pub fn new(plan: &'a Plan, arithmetic: &'a [Arithmetic]) -> Self {
        let starts = [Vec::new(), vec![UNREAD; plan.factors.len()]];
        FactorWeights { plan, arithmetic, entries: Vec::new(), starts, errors: vec![0.0; plan.rules.len()] }
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    pub fn error_of(&self, rule: RuleId) -> f64 {
        self.errors[rule.index()]
    }

    /// Where a factor's weights start.
    pub fn start(
        &mut self,
        Choice { rule, site, earlier }: Choice<'_>,
        id: FactorId,
        found: &Found,
    ) -> Result<u32, Ended> {
        self.starts[0].resize(found.factors.len(), UNREAD);
        let (start, arithmetic) =
            (&mut self.starts[usize::from(site.is_planned())][id.index()], &self.arithmetic[rule.index()]);
        if arithmetic.results.is_empty() {
            return Ok(0);
        }
        if *start == UNREAD {
            let mut chosen = self.plan.rule(rule).operands.iter().filter(|own| own.source == Source::ChosenFactor);
            let layout = &chosen.nth(earlier).expect("each choice has an operand").layout;
            let (entries, error) = entries_of(found.factors_of(self.plan, site).get(id), layout, &found.store);
            require(entries.iter().all(|&entry| reach_of(entry) <= arithmetic.factor_reach))?;
            *start = u32::try_from(self.entries.len()).ok().filter(|&start| start != UNREAD).ok_or(Ended::Unsuited)?;
            self.entries.extend(entries.iter().map(|entry| entry.to_f64()));
            self.errors[rule.index()] = self.errors[rule.index()].max(error);
        }
        Ok(*start)
    }
}
