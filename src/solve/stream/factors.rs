//! The weights of the factors that rules choose, as plain doubles in one array.

use super::arithmetic::{entries_of, reach_of};
use super::{Ended, require};
use crate::plan::{FactorId, Plan, RuleId, Source};
use crate::solve::Found;

const UNREAD: u32 = u32::MAX;

pub(super) struct FactorWeights {
    entries: Vec<f64>,
    /// Where each factor of the run starts, and each of the plan.
    starts: [Vec<u32>; 2],
    /// For each rule, the greatest relative error in a factor that it has chosen.
    errors: Vec<f64>,
}

impl FactorWeights {
    pub fn new(plan: &Plan) -> Self {
        let starts = [Vec::new(), vec![UNREAD; plan.factors.len()]];
        FactorWeights { entries: Vec::new(), starts, errors: vec![0.0; plan.rules.len()] }
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    pub fn error_of(&self, rule: RuleId) -> f64 {
        self.errors[rule.index()]
    }

    /// Where each of a rule's chosen factors starts. No weight may be more than `reach` binary orders from 1.
    pub fn starts(
        &mut self,
        plan: &Plan,
        found: &Found,
        rule: RuleId,
        chosen: &[(bool, Vec<FactorId>)],
        reach: i32,
    ) -> Result<Vec<Vec<u32>>, Ended> {
        self.starts[0].resize(found.factors.len(), UNREAD);
        let operands = plan.rule(rule).operands.iter().filter(|operand| operand.source == Source::ChosenFactor);
        let mut all = Vec::new();
        for ((is_planned, column), operand) in chosen.iter().zip(operands) {
            let (known, factors) =
                (&mut self.starts[usize::from(*is_planned)], if *is_planned { &plan.factors } else { &found.factors });
            let mut starts: Vec<u32> = column.iter().map(|id| known[id.index()]).collect();
            let unread =
                if starts.iter().map(|&start| u32::from(start == UNREAD)).sum::<u32>() > 0 { &column[..] } else { &[] };
            for (start, &id) in starts.iter_mut().zip(unread) {
                if known[id.index()] == UNREAD {
                    let (entries, error) = entries_of(factors.get(id), &operand.layout, &found.store);
                    require(entries.iter().all(|&entry| reach_of(entry) <= reach))?;
                    known[id.index()] = u32::try_from(self.entries.len()).or(Err(Ended::Unsuited))?;
                    self.entries.extend(entries.iter().map(|entry| entry.to_f64()));
                    self.errors[rule.index()] = self.errors[rule.index()].max(error);
                }
                *start = known[id.index()];
            }
            all.push(starts);
        }
        Ok(all)
    }
}
