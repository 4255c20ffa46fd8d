//! Discovers calls and blocks on demand, tabling each. It keeps its own stack and agenda, so any depth is fine.

mod calls;
mod frontier;
mod linear;
mod ranges;
mod steps;

use calls::{Awaiting, Call, FEW_RESULTS, Results};
pub(super) use frontier::{Awaited, Pending};

use super::agenda::{Heaviest, InOrder, Task};
use super::chart::{Chart, Gathered, Term};
use super::keys::{CallIndex, Index};
use super::ranges::Ranges;
use super::tables::KeyedTables;
use super::{Found, Keys};
use crate::limits::{Stop, Watch};
use crate::lists::Grouping;
use crate::plan::{Allowance, Plan, RuleId};
use crate::report::Error;
use crate::value::{Store, Value};

/// The empty trail.
const NO_TRAIL: u32 = u32::MAX;

/// A rule that has run up to a step for some call.
#[derive(Clone, Copy)]
struct Cursor {
    rule: RuleId,
    step: u32,
    call: u32,
    /// The operands chosen so far.
    trail: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    Complete,
    /// The allowance is used up, or a distribution without end was met where that cannot be handled.
    Unfinished,
}

pub(crate) struct Search<'a> {
    plan: &'a Plan,
    watch: &'a Watch<'a>,
    pub found: Found,
    calls: Vec<Call>,
    awaited: Vec<Awaiting>,
    call_ids: CallIndex,
    block_ids: Index,
    /// The keys in the bit sets, numbered.
    key_numbers: Index,
    numbered_keys: Vec<Keys>,
    tables: KeyedTables<'a>,
    /// Each with the start of its registers in `saved`.
    waiters: Vec<(Cursor, u32)>,
    saved: Vec<Value>,
    /// Linked lists of operands, latest first.
    trails: Vec<(u32, u32)>,
    /// Terms by their block, and terms whose last operand is any result of a call, by their own call.
    terms: Grouping<Term>,
    tails: Vec<(u32, Term)>,
    ranges: ranges::OpenRanges,
    operands: Vec<u32>,
    in_order: InOrder,
    /// The most that any call has of depth or of releases. A search without end has no bound on one of them.
    deepest: u32,
    heaviest: Option<Heaviest>,
    /// Whether a search in order has been given up, perhaps in the middle of a task.
    is_abandoned: bool,
    most_terms: f64,
    registers: Vec<Value>,
    branches: Vec<steps::Branch>,
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a Plan, store: Store, globals: Vec<Value>, watch: &'a Watch<'a>) -> Self {
        Search {
            plan,
            watch,
            found: Found { store, globals, ..Found::default() },
            calls: Vec::new(),
            awaited: Vec::new(),
            call_ids: CallIndex::new(plan.nonterminals.len()),
            block_ids: Index::default(),
            key_numbers: Index::default(),
            numbered_keys: Vec::new(),
            tables: KeyedTables::new(plan),
            waiters: Vec::new(),
            saved: Vec::new(),
            trails: Vec::new(),
            terms: Grouping::default(),
            tails: Vec::new(),
            ranges: ranges::OpenRanges::default(),
            operands: Vec::new(),
            in_order: InOrder::default(),
            deepest: 0,
            heaviest: plan.masses.as_ref().map(|_| Heaviest::default()),
            is_abandoned: false,
            most_terms: f64::INFINITY,
            registers: plan.registers(),
            branches: Vec::new(),
        }
    }

    /// What the search should stay within if it has an end; `None` if it must have one.
    pub fn allowance(&self) -> Option<Allowance> {
        self.plan.reach.as_ref().map(|reach| reach.allowance(&self.found.store, &self.found.globals))
    }

    /// Runs within that allowance, and within so many calls and blocks, and so many terms.
    pub fn run_within(&mut self, blocks: f64, terms: f64) -> Result<Progress, Stop> {
        let own = self.allowance().unwrap_or(Allowance { depth: f64::INFINITY, blocks, terms });
        self.run(Some(Allowance { blocks: own.blocks.min(blocks), terms: own.terms.min(terms), ..own }))
    }

    /// Goes on until nothing is left or the allowance is used up.
    pub fn run(&mut self, allowance: Option<Allowance>) -> Result<Progress, Stop> {
        if self.calls.is_empty() {
            self.call(self.plan.fgg.start, Keys::NONE, 0, 0.0);
        }
        self.most_terms = allowance.filter(|_| self.heaviest.is_none()).map_or(f64::INFINITY, |most| most.terms);
        loop {
            let is_spent = allowance.is_some_and(|most| {
                f64::from(self.deepest) > most.depth
                    || self.found.size() as f64 > most.blocks
                    || (self.terms.len() + self.waiters.len() + self.tails.len() + self.ranges.len()) as f64
                        > most.terms
            });
            if is_spent || self.is_abandoned {
                return Ok(Progress::Unfinished);
            }
            match self.heaviest.as_mut().map_or_else(|| self.in_order.pop(self.calls.len()), Heaviest::pop) {
                None => return Ok(Progress::Complete),
                Some(Task::Expand(call)) => self.expand(call)?,
                Some(Task::Release(call)) => self.release(call, self.results(call).len())?,
                Some(Task::ReleaseBlock(block)) => self.release_block(block)?,
                Some(Task::Draw(waiter, first)) => self.draw_more(waiter, first)?,
            }
        }
    }

    /// The error for a limit that was reached, which names what had grown.
    pub fn stopped(&self, stop: Stop) -> Error {
        stop.error(|message| self.found.describe_growth(self.plan, message))
    }

    /// The chart so far, of a scalar plan. It takes `found`, which must be given back for the search to go on.
    pub fn chart(&mut self) -> Chart {
        let (terms, mut operands) = (self.terms.clone(), self.operands.clone());
        let (pending, roots) = (self.pending(&mut operands), self.results(0).to_vec());
        let terms = Gathered { stored: terms, tails: Vec::new(), ranges: Ranges::default(), operands };
        Chart::new(self.plan, std::mem::take(&mut self.found), terms, pending, roots)
    }

    /// The chart of a search that is complete.
    pub fn into_chart(mut self) -> Chart {
        self.call_ids = CallIndex::new(0);
        (self.trails, self.waiters, self.saved) = Default::default();
        let (mut terms, mut tails) = (std::mem::take(&mut self.terms), std::mem::take(&mut self.tails));
        // A caller that has joined terms has all its tails joined, so that they can make one run.
        let mut is_joined = vec![false; if tails.is_empty() { 0 } else { self.calls.len() }];
        for &(caller, term) in &tails {
            is_joined[caller as usize] = is_joined[caller as usize] || self.results(term.last).len() > FEW_RESULTS;
        }
        tails.retain(|&(caller, term)| {
            if is_joined[caller as usize] {
                return true;
            }
            for index in 0..self.results(term.last).len() {
                let last = self.results(term.last)[index];
                if let Some(block) = self.block(caller, self.found.blocks[last as usize].1) {
                    terms.add(block, Term { last, ..term });
                }
            }
            false
        });
        let roots = self.results(0).to_vec();
        (self.calls, self.awaited, self.block_ids) = Default::default();
        let ranges = self.ranges.finish(self.found.blocks.len());
        Chart::new(
            self.plan,
            self.found,
            Gathered { stored: terms, tails, ranges, operands: self.operands },
            Vec::new(),
            roots,
        )
    }

    fn expand(&mut self, call: u32) -> Result<(), Stop> {
        if let Results::Awaited(at) = self.calls[call as usize].results
            && std::mem::replace(&mut self.awaited[at as usize].is_expanded, true)
        {
            return Ok(());
        }
        let (nonterminal, keys) = self.found.calls[call as usize];
        let (trails, waiters) = (self.trails.len(), self.waiters.len());
        for rule in self.plan.nonterminals[nonterminal.index()].rules.clone().map(RuleId) {
            let inputs = &self.plan.rule(rule).key_inputs;
            for (index, node) in inputs.iter().enumerate() {
                self.registers[node.index()] = keys.get(&self.found.store, index, inputs.len());
            }
            self.advance(Cursor { rule, step: 0, call, trail: NO_TRAIL })?;
            if !self.branches.is_empty() {
                self.exhaust_branches()?;
            }
        }
        self.forget_trails(trails, waiters);
        Ok(())
    }
}
