//! Discovers calls and blocks on demand, tabling each. It keeps its own stack and agenda, so any depth is fine.

mod frontier;
mod steps;

use foldhash::HashMap;
use smallvec::SmallVec;

pub(super) use frontier::{Awaited, Pending};

use super::Found;
use super::agenda::{Heaviest, InOrder, Task, raise};
use super::chart::{Chart, Term};
use super::members::Members;
use super::nearby::NearbyMap;
use crate::fgg::{Meaning, NonterminalId, Row};
use crate::limits::{Stop, Watch};
use crate::plan::{Allowance, Plan, RuleId, Table};
use crate::value::{Store, Value};

/// A call with at most this many results is searched for one; with more, it has an index.
const FEW_RESULTS: usize = 4;
/// Marks a waiter that is a caller in tail position: it takes each result as its own, and has nothing left to run.
const TAIL: u32 = 1 << 31;
/// The empty trail.
const NO_TRAIL: u32 = u32::MAX;

#[derive(Default)]
struct Call {
    /// Blocks. Those before `released` have been handed to all waiters.
    results: SmallVec<[u32; 4]>,
    waiters: SmallVec<[u32; 4]>,
    members: Option<Box<Members>>,
    released: u32,
    releases: u32,
    depth: u32,
    is_expanded: bool,
}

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
    call_ids: NearbyMap<NonterminalId>,
    block_ids: NearbyMap<u32>,
    /// The keys in the bit sets, numbered.
    key_numbers: HashMap<Value, u32>,
    numbered_keys: Vec<Value>,
    tables: HashMap<(RuleId, u32, u64, Row), Table>,
    /// Each with the start of its registers in `saved`.
    waiters: Vec<(Cursor, u32)>,
    saved: Vec<Value>,
    /// Linked lists of operands, latest first.
    trails: Vec<(u32, u32)>,
    /// Terms by their block, and terms whose last operand is any result of a call, by their own call.
    terms: Vec<(u32, Term)>,
    tails: Vec<(u32, Term)>,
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
        let registers = vec![Value::ABSENT; plan.rules.iter().map(|rule| rule.register_count).max().unwrap_or(0)];
        let mut search = Search {
            plan,
            watch,
            found: Found { store, globals, ..Found::default() },
            calls: Vec::new(),
            call_ids: NearbyMap::default(),
            block_ids: NearbyMap::default(),
            key_numbers: HashMap::default(),
            numbered_keys: Vec::new(),
            tables: HashMap::default(),
            waiters: Vec::new(),
            saved: Vec::new(),
            trails: Vec::new(),
            terms: Vec::new(),
            tails: Vec::new(),
            operands: Vec::new(),
            in_order: InOrder::default(),
            deepest: 0,
            heaviest: plan.masses.as_ref().map(|_| Heaviest::default()),
            is_abandoned: false,
            most_terms: f64::INFINITY,
            registers,
            branches: Vec::new(),
        };
        search.call(plan.fgg.start, Value::UNIT, 0, 0.0);
        search
    }

    /// Goes on until nothing is left or the allowance is used up.
    pub fn run(&mut self, allowance: Option<Allowance>) -> Result<Progress, Stop> {
        self.most_terms = allowance.filter(|_| self.heaviest.is_none()).map_or(f64::INFINITY, |most| most.terms);
        loop {
            let is_spent = allowance.is_some_and(|most| {
                f64::from(self.deepest) > most.depth
                    || self.found.size() as f64 > most.blocks
                    || (self.terms.len() + self.waiters.len() + self.tails.len()) as f64 > most.terms
            });
            if is_spent || self.is_abandoned {
                return Ok(Progress::Unfinished);
            }
            match self.heaviest.as_mut().map_or_else(|| self.in_order.pop(), Heaviest::pop) {
                None => return Ok(Progress::Complete),
                Some(Task::Expand(call)) => self.expand(call)?,
                Some(Task::Release(call)) => self.release(call, self.calls[call as usize].results.len())?,
                Some(Task::ReleaseBlock(block)) => self.release_block(block)?,
                Some(Task::Draw(waiter, first)) => self.draw_more(waiter, first)?,
            }
        }
    }

    /// The chart so far. It takes `found`, which must be given back for the search to go on.
    pub fn chart(&mut self) -> Chart {
        let (terms, mut operands) = (self.terms.clone(), self.operands.clone());
        let (pending, roots) = (self.pending(&mut operands), self.calls[0].results.to_vec());
        Chart::new(self.plan, std::mem::take(&mut self.found), terms, Vec::new(), operands, pending, roots)
    }

    /// The chart of a search that is complete.
    pub fn into_chart(mut self) -> Chart {
        (self.call_ids, self.trails, self.waiters, self.saved) = Default::default();
        let (mut terms, mut tails) = (std::mem::take(&mut self.terms), Vec::new());
        for &(caller, term) in &self.tails {
            match &self.calls[term.last as usize].results {
                many if many.len() > FEW_RESULTS => tails.push((caller, term)),
                few => terms.extend(few.iter().filter_map(|&last| {
                    Some((self.block(caller, self.found.blocks[last as usize].1)?, Term { last, ..term }))
                })),
            }
        }
        let roots = self.calls[0].results.to_vec();
        (self.calls, self.tails, self.block_ids) = Default::default();
        Chart::new(self.plan, self.found, terms, tails, self.operands, Vec::new(), roots)
    }

    fn call(&mut self, nonterminal: NonterminalId, keys: Value, depth: u32, log_weight: f64) -> u32 {
        let next = self.calls.len() as u32;
        let call = *self.call_ids.entry((nonterminal, keys)).or_insert(next);
        if call == next {
            self.calls.push(Call { depth, ..Call::default() });
            self.deepest = self.deepest.max(depth);
            self.found.calls.push((nonterminal, keys));
        }
        if let Some(agenda) = &mut self.heaviest {
            if raise(&mut agenda.calls, call, log_weight) {
                agenda.push(Task::Expand(call), log_weight);
            }
        } else if call == next {
            self.in_order.expand(call);
        }
        call
    }

    fn block(&self, call: u32, keys: Value) -> Option<u32> {
        match &self.calls[call as usize].results {
            many if many.len() > FEW_RESULTS => self.block_ids.get(&(call, keys)).copied(),
            few => few.iter().copied().find(|&block| self.found.blocks[block as usize].1 == keys),
        }
    }

    fn add_result(&mut self, call: u32, keys: Value) -> u32 {
        if let Some(block) = self.block(call, keys) {
            return block;
        }
        let (block, own) = (self.found.blocks.len() as u32, &mut self.calls[call as usize]);
        self.found.blocks.push((call, keys));
        if own.results.len() == own.released as usize && self.heaviest.is_none() {
            self.in_order.release(call);
        }
        own.results.push(block);
        if own.results.len() == FEW_RESULTS + 1 {
            own.members = (self.heaviest.is_none()
                && self.plan.fgg[self.found.calls[call as usize].0].meaning != Meaning::Loop)
                .then(Box::default);
        }
        let unindexed = match own.results.len() {
            count if count == FEW_RESULTS + 1 => &own.results[..],
            count if count > FEW_RESULTS => &own.results[count - 1..],
            _ => &[],
        };
        for &block in unindexed {
            let keys = self.found.blocks[block as usize].1;
            self.block_ids.insert((call, keys), block);
            let Some(members) = &mut own.members else { continue };
            let number = *self.key_numbers.entry(keys).or_insert_with(|| {
                self.numbered_keys.push(keys);
                self.numbered_keys.len() as u32 - 1
            });
            if !members.insert(number) {
                own.members = None;
            }
        }
        block
    }

    fn expand(&mut self, call: u32) -> Result<(), Stop> {
        if std::mem::replace(&mut self.calls[call as usize].is_expanded, true) {
            return Ok(());
        }
        let (nonterminal, keys) = self.found.calls[call as usize];
        for rule in self.plan.nonterminals[nonterminal.index()].rules.clone().map(RuleId) {
            let inputs = &self.plan.rule(rule).key_inputs;
            for (index, node) in inputs.iter().enumerate() {
                self.registers[node.index()] = self.found.store.part(keys, index, inputs.len());
            }
            self.advance(Cursor { rule, step: 0, call, trail: NO_TRAIL })?;
            self.exhaust_branches()?;
        }
        Ok(())
    }

    /// Hands the results up to `end` to all that wait for the call. Those that start to wait meanwhile take them themselves.
    fn release(&mut self, call: u32, end: usize) -> Result<(), Stop> {
        let own = &mut self.calls[call as usize];
        own.releases += 1;
        self.deepest = self.deepest.max(own.releases);
        let (fresh, waiting) = (std::mem::replace(&mut own.released, end as u32)..end as u32, own.waiters.len());
        for index in 0..waiting {
            match self.calls[call as usize].waiters[index] {
                tail if tail & TAIL != 0 => self.inherit(tail & !TAIL, call, fresh.clone())?,
                waiter => self.resume(waiter, call, fresh.clone())?,
            }
        }
        Ok(())
    }

    fn release_block(&mut self, block: u32) -> Result<(), Stop> {
        let call = self.found.blocks[block as usize].0;
        let Call { results, released, .. } = &mut self.calls[call as usize];
        let first = *released as usize;
        let Some(offset) = results[first..].iter().position(|&other| other == block) else { return Ok(()) };
        results.swap(first, first + offset);
        self.watch.tick(offset)?;
        self.release(call, first + 1)
    }

    /// Makes some of a callee's results the caller's own.
    fn inherit(&mut self, caller: u32, callee: u32, results: std::ops::Range<u32>) -> Result<(), Stop> {
        self.watch.tick(10 + results.len())?;
        if let (Some(from), Some(to)) = (&self.calls[callee as usize].members, &self.calls[caller as usize].members)
            && from.word_count() <= 16 * results.len()
        {
            let mut missing = Vec::new();
            from.missing_from(to, &mut missing);
            missing.into_iter().for_each(|number| _ = self.add_result(caller, self.numbered_keys[number as usize]));
            return Ok(());
        }
        for index in results {
            let block = self.calls[callee as usize].results[index as usize];
            self.add_result(caller, self.found.blocks[block as usize].1);
        }
        Ok(())
    }
}
