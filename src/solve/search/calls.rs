//! Tables calls and their results, and hands results on to the rules that wait for them.

use std::ops::Range;

use smallvec::SmallVec;

use super::Search;
use crate::fgg::{Meaning, NonterminalId};
use crate::limits::Stop;
use crate::solve::Keys;
use crate::solve::agenda::{Task, raise};
use crate::solve::members::Members;

/// A call with at most this many results is searched for one; with more, it has an index.
pub(super) const FEW_RESULTS: usize = 4;
/// Marks a waiter that is a caller in tail position: it takes each result as its own, and has nothing left to run.
pub(super) const TAIL: u32 = 1 << 31;

pub(super) struct Call {
    pub depth: u32,
    pub results: Results,
}

#[derive(Clone, Copy)]
pub(super) enum Results {
    /// This block, which may turn out to have no terms.
    Presumed(u32),
    /// The place of its [`Awaiting`].
    Awaited(u32),
}

#[derive(Default)]
pub(super) struct Awaiting {
    /// Blocks. Those before `released` have been handed to all waiters.
    pub results: SmallVec<[u32; 4]>,
    pub waiters: SmallVec<[u32; 4]>,
    members: Option<Box<Members>>,
    pub released: u32,
    /// How many results have been put in the index, which waits until one is looked for.
    indexed: u32,
    releases: u32,
    pub is_expanded: bool,
}

impl Search<'_> {
    #[inline]
    pub(super) fn call(&mut self, nonterminal: NonterminalId, keys: Keys, depth: u32, log_weight: f64) -> u32 {
        // Where executions die is told from the blocks that are really found.
        let presumes = self.plan.nonterminals[nonterminal.index()].is_presumed && self.found.deaths.is_none();
        let call = self.find_or_add_call(nonterminal, keys, depth, presumes);
        if let Some(agenda) = &mut self.heaviest
            && raise(&mut agenda.calls, call, log_weight)
        {
            agenda.push(Task::Expand(call), log_weight);
        }
        call
    }

    /// The block of a call without output keys, whether or not it will have terms. Only for a search in order.
    #[inline]
    pub(super) fn presume_block(&mut self, nonterminal: NonterminalId, keys: Keys, depth: u32) -> u32 {
        let call = self.find_or_add_call(nonterminal, keys, depth, true);
        self.add_result(call, Keys::NONE)
    }

    #[inline(always)]
    fn find_or_add_call(&mut self, nonterminal: NonterminalId, keys: Keys, depth: u32, presumes: bool) -> u32 {
        let next = self.calls.len() as u32;
        let call = self.call_ids.place(nonterminal, keys, &self.found.calls);
        if call == next {
            self.found.calls.push((nonterminal, keys));
            let results = if presumes {
                self.found.blocks.push((call, Keys::NONE));
                Results::Presumed(self.found.blocks.len() as u32 - 1)
            } else {
                self.awaited.push(Awaiting::default());
                Results::Awaited(self.awaited.len() as u32 - 1)
            };
            self.calls.push(Call { depth, results });
            self.deepest = self.deepest.max(depth);
        }
        call
    }

    #[inline]
    pub(super) fn results(&self, call: u32) -> &[u32] {
        match &self.calls[call as usize].results {
            Results::Presumed(block) => std::slice::from_ref(block),
            Results::Awaited(at) => &self.awaited[*at as usize].results,
        }
    }

    #[inline]
    fn place_of(&self, call: u32) -> usize {
        match self.calls[call as usize].results {
            Results::Awaited(at) => at as usize,
            Results::Presumed(_) => unreachable!("nothing waits for a call whose block is presumed"),
        }
    }

    #[inline]
    pub(super) fn awaiting(&mut self, call: u32) -> &mut Awaiting {
        let at = self.place_of(call);
        &mut self.awaited[at]
    }

    #[inline]
    pub(super) fn block(&mut self, call: u32, keys: Keys) -> Option<u32> {
        let results = self.results(call);
        if results.len() <= FEW_RESULTS {
            return results.iter().copied().find(|&block| self.found.blocks[block as usize].1 == keys);
        }
        self.index_results(call);
        self.block_ids.find(call, keys)
    }

    #[inline]
    fn index_results(&mut self, call: u32) {
        let at = self.place_of(call);
        let Awaiting { results, indexed, .. } = &mut self.awaited[at];
        for &block in &results[std::mem::replace(indexed, results.len() as u32) as usize..] {
            self.block_ids.find_or_insert(call, self.found.blocks[block as usize].1, block);
        }
    }

    #[inline]
    pub(super) fn add_result(&mut self, call: u32, keys: Keys) -> u32 {
        match self.calls[call as usize].results {
            Results::Presumed(block) => block,
            Results::Awaited(_) => self.block(call, keys).unwrap_or_else(|| self.add_block(call, keys)),
        }
    }

    /// Leaves the call's bit set to the caller.
    #[inline(always)]
    fn push_block(&mut self, call: u32, at: usize, keys: Keys) -> u32 {
        let (block, own) = (self.found.blocks.len() as u32, &mut self.awaited[at]);
        self.found.blocks.push((call, keys));
        if own.results.len() == own.released as usize && self.heaviest.is_none() {
            self.in_order.release(call);
        }
        own.results.push(block);
        block
    }

    fn add_block(&mut self, call: u32, keys: Keys) -> u32 {
        let at = self.place_of(call);
        let block = self.push_block(call, at, keys);
        let own = &mut self.awaited[at];
        if own.results.len() == FEW_RESULTS + 1 {
            let is_loop = self.plan.fgg[self.found.calls[call as usize].0].meaning == Meaning::Loop;
            own.members = (self.heaviest.is_none() && !is_loop).then(Box::default);
        }
        let unnumbered = if own.results.len() == FEW_RESULTS + 1 { 0 } else { own.results.len() - 1 };
        for &block in &own.results[unnumbered..] {
            let Some(members) = &mut own.members else { break };
            let keys = self.found.blocks[block as usize].1;
            let number = self.key_numbers.find_or_insert(0, keys, self.numbered_keys.len() as u32);
            self.numbered_keys.extend((number as usize == self.numbered_keys.len()).then_some(keys));
            if !members.insert(number) {
                own.members = None;
            }
        }
        block
    }

    /// Hands the results up to `end` to all that wait for the call. Those that start to wait meanwhile take them themselves.
    pub(super) fn release(&mut self, call: u32, end: usize) -> Result<(), Stop> {
        let at = self.place_of(call);
        let own = &mut self.awaited[at];
        own.releases += 1;
        self.deepest = self.deepest.max(own.releases);
        let (fresh, waiting) = (std::mem::replace(&mut own.released, end as u32)..end as u32, own.waiters.len());
        for index in 0..waiting {
            match self.awaited[at].waiters[index] {
                tail if tail & TAIL != 0 => self.inherit(tail & !TAIL, call, fresh.clone())?,
                waiter => self.resume(waiter, call, fresh.clone())?,
            }
        }
        Ok(())
    }

    pub(super) fn release_block(&mut self, block: u32) -> Result<(), Stop> {
        let call = self.found.blocks[block as usize].0;
        if self.results(call).len() > FEW_RESULTS {
            self.index_results(call);
        }
        let Awaiting { results, released, .. } = self.awaiting(call);
        let first = *released as usize;
        let Some(offset) = results[first..].iter().position(|&other| other == block) else { return Ok(()) };
        results.swap(first, first + offset);
        self.watch.tick(offset)?;
        self.release(call, first + 1)
    }

    /// Adds results by the numbers of their keys, to a call that has a bit set.
    fn add_numbered(&mut self, call: u32, numbers: &[u32]) {
        let at = self.place_of(call);
        for &number in numbers {
            self.push_block(call, at, self.numbered_keys[number as usize]);
            self.awaited[at].members.take_if(|members| !members.insert(number));
        }
    }

    /// Makes some of a callee's results the caller's own.
    pub(super) fn inherit(&mut self, caller: u32, callee: u32, results: Range<u32>) -> Result<(), Stop> {
        self.watch.tick(10 + results.len())?;
        let Results::Awaited(own) = self.calls[caller as usize].results else { return Ok(()) };
        if let (Some(from), Some(to)) =
            (&self.awaited[self.place_of(callee)].members, &self.awaited[own as usize].members)
            && from.word_count() <= 16 * results.len()
        {
            if !from.is_seen_within(to) {
                let mut missing = Vec::new();
                from.missing_from(to, &mut missing);
                self.add_numbered(caller, &missing);
            }
            return Ok(());
        }
        // The callee's results all differ, so they can only repeat those that the caller had before.
        let keys_of = |search: &Self, block: u32| search.found.blocks[block as usize].1;
        let before = Some(self.results(caller)).filter(|own| own.len() <= FEW_RESULTS);
        let before: Option<SmallVec<[Keys; FEW_RESULTS]>> =
            before.map(|own| own.iter().map(|&block| keys_of(self, block)).collect());
        for index in results {
            let keys = keys_of(self, self.results(callee)[index as usize]);
            let is_known = match (&before, &self.awaited[own as usize].members) {
                (Some(before), _) => before.contains(&keys),
                (_, Some(members)) => self.key_numbers.find(0, keys).is_some_and(|number| members.contains(number)),
                _ => self.block(caller, keys).is_some(),
            };
            if !is_known {
                self.add_block(caller, keys);
            }
        }
        Ok(())
    }
}
