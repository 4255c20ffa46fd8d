//! What a search has found.

use std::collections::BTreeSet;

use super::Keys;
use crate::fgg::{NonterminalId, Place};
use crate::plan::{Factors, Plan, Role, Site};
use crate::report::{Diagnostic, counted};
use crate::value::{Store, Value};

/// A point's mass takes about as long to find as this many blocks.
const BLOCKS_PER_POINT: usize = 4;

#[derive(Default)]
pub(crate) struct Found {
    /// This run's own layer of values.
    pub store: Store,
    pub globals: Vec<Value>,
    /// The factors that depend on keys.
    pub factors: Factors,
    /// For those that are copies of the plan's shared ones, their numbers there.
    pub shared_numbers: Vec<Option<u32>>,
    /// Each call's nonterminal and input keys. The first is the start symbol's.
    pub calls: Vec<(NonterminalId, Keys)>,
    /// Each block's call and output keys.
    pub blocks: Vec<(u32, Keys)>,
    /// How many points of distributions without end were gone through, beyond the first few of each.
    pub far_points: u64,
    /// The edges that were an error for some values.
    pub suspects: BTreeSet<Place>,
    /// Only if asked for: each edge that rejected all ways on, with the keys that its table was made for.
    pub deaths: Option<Vec<(Place, Vec<Value>)>>,
}

impl Found {
    /// How much a search has done: its calls and blocks, and its draws, which need not lead to any.
    pub fn size(&self) -> usize {
        self.calls.len() + self.blocks.len() + BLOCKS_PER_POINT * self.far_points as usize
    }

    #[inline]
    pub fn nonterminal_of(&self, block: u32) -> NonterminalId {
        self.calls[self.blocks[block as usize].0 as usize].0
    }

    /// Whether a block is of a nonterminal that is never waited for.
    #[inline]
    pub fn is_presumed(&self, plan: &Plan, block: u32) -> bool {
        plan.nonterminals[self.nonterminal_of(block).index()].is_presumed
    }

    /// Where a step's tables have their factors.
    #[inline]
    pub fn factors_of<'a>(&'a self, plan: &'a Plan, site: &Site) -> &'a Factors {
        if site.is_planned() { &plan.factors } else { &self.factors }
    }

    /// The values on some ports, given their packed keys and an entry along their lanes.
    pub fn values_on(&self, ports: &[Role], keys: Keys, mut entry: usize) -> Vec<Value> {
        let key_count = Role::key_count(ports);
        let mut key_index = key_count;
        let value = |port: &Role| match port {
            Role::Fixed(value) => *value,
            Role::Lane(domain) => {
                let position = entry % domain.len();
                entry /= domain.len();
                domain[position]
            }
            Role::Key => {
                key_index -= 1;
                keys.get(&self.store, key_index, key_count)
            }
        };
        let mut values: Vec<Value> = ports.iter().rev().map(value).collect();
        values.reverse();
        values
    }

    fn show_keys(&self, ports: &[Role], keys: Keys) -> String {
        let count = Role::key_count(ports);
        let shown: Vec<String> = (0..count).map(|at| self.store.brief(keys.get(&self.store, at, count))).collect();
        if count == 1 { shown.concat() } else { format!("({})", shown.join(", ")) }
    }

    /// Places `message` at whatever has grown the most, with samples of its values.
    pub fn describe_growth(&self, plan: &Plan, message: String) -> Diagnostic {
        let mut counts = vec![(0, 0); plan.nonterminals.len()];
        self.calls.iter().for_each(|(nonterminal, _)| counts[nonterminal.index()].0 += 1);
        (0..self.blocks.len() as u32).for_each(|block| counts[self.nonterminal_of(block).index()].1 += 1);
        let size =
            |id: &NonterminalId| (counts[id.index()].0.max(counts[id.index()].1), plan.fgg[*id].function.is_some());
        let largest = plan.fgg.ids().rev().max_by_key(size).unwrap_or(plan.fgg.start);
        let ((calls, results), nonterminal) = (counts[largest.index()], &plan.fgg[largest]);
        let grew_by_results = results > 2 * calls;
        let latest: Vec<Keys> = if grew_by_results {
            let own = (0..self.blocks.len()).rev().filter(|&block| self.nonterminal_of(block as u32) == largest);
            own.take(3).map(|block| self.blocks[block].1).collect()
        } else {
            self.calls.iter().rev().filter(|call| call.0 == largest).take(3).map(|call| call.1).collect()
        };
        let diagnostic = plan.fgg.source.diagnostic(nonterminal.span, message);
        if calls.max(results) < 2 {
            return diagnostic;
        }
        let own = &plan.nonterminals[largest.index()];
        let ports = if grew_by_results { &own.outputs } else { &own.inputs };
        let samples = latest.iter().rev().map(|&keys| self.show_keys(ports, keys)).collect::<Vec<_>>().join("; ");
        let (owner, what) = (nonterminal.owner(), if grew_by_results { "results" } else { "arguments" });
        let diagnostic = diagnostic.note(format!(
            "{owner} had {} and {}; the latest {what} were {samples}",
            counted(calls, "distinct call"),
            counted(results, "result")
        ));
        if !grew_by_results {
            return diagnostic;
        }
        diagnostic.help(
            "if the results are only built and returned, `run --total`, `best`, `sample` and `counts` do not list them",
        )
    }
}
