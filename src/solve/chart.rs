//! The terms of each block.
//!
//! Terms that end in a tail call with many results are not stored but joined anew each time, from the caller's list of
//! callees and the list of calls that have the result. That is what keeps a parser's memory quadratic.

use std::ops::Range;

use foldhash::HashMap;

use super::search::Pending;
use super::{Found, Keys};
use crate::lists::{Grouping, Lists};
use crate::plan::{Factor, FactorId, Operand, Plan, RuleId};

/// While searching, an operand is a block, or a factor of the plan or of the run.
const FACTOR: u32 = 1 << 31;
const PLANNED: u32 = 1 << 30;
/// Stands last in a term that has no operands.
pub(super) const NO_OPERAND: u32 = u32::MAX;

pub(super) fn factor_operand(factor: FactorId, is_planned: bool) -> u32 {
    FACTOR | if is_planned { PLANNED } else { 0 } | factor.0
}

/// A rule with its keys fixed: the sources of the operands that it chose. All but the last are a range of a shared list.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub rule: RuleId,
    pub(super) start: u32,
    pub(super) len: u32,
    pub last: u32,
}

/// Sources are numbered: the blocks, then the number one, then the factors that some term uses.
pub(crate) struct Chart {
    pub found: Found,
    /// The start symbol's blocks.
    pub roots: Vec<u32>,
    pub(super) pending: Vec<Pending>,
    terms: Lists<Term>,
    /// By call, in the order of their callees, which stand in `last`.
    tails: Lists<Term>,
    /// For each call, its tails, if they are of one rule with one operand before the call; and for each column, its entries.
    tail_stretches: Vec<Option<(RuleId, Stretch)>>,
    column_stretches: Vec<Option<Stretch>>,
    first_operands: Vec<u32>,
    /// For each block, its column: the calls that have its keys as a result, ascending, each with that block.
    column_of: Vec<u32>,
    columns: Lists<(u32, u32)>,
    operands: Vec<u32>,
    /// Each factor as it was named while searching, and the rule and operand that it serves.
    factors: Vec<(u32, RuleId, u32)>,
}

impl Chart {
    pub(super) fn new(
        plan: &Plan,
        found: Found,
        terms: Grouping<Term>,
        mut tails: Vec<(u32, Term)>,
        mut operands: Vec<u32>,
        mut pending: Vec<Pending>,
        roots: Vec<u32>,
    ) -> Chart {
        let (one, mut factors) = (found.blocks.len() as u32, Vec::new());
        let mut numbers = [vec![0; found.factors.len()], vec![0; plan.factors.len()]];
        let mut renumber = |operand: &mut u32, rule: RuleId, index: u32| match *operand {
            NO_OPERAND => *operand = one,
            name if name & FACTOR != 0 => {
                let number = &mut numbers[usize::from(name & PLANNED != 0)][(name & !(FACTOR | PLANNED)) as usize];
                if *number == 0 {
                    factors.push((name, rule, index));
                    *number = one + factors.len() as u32;
                }
                *operand = *number;
            }
            _ => {}
        };
        let mut terms = terms.finish(found.blocks.len());
        let stored = terms.items_mut().iter_mut().chain(tails.iter_mut().map(|(_, term)| term));
        for term in stored.chain(pending.iter_mut().filter_map(|pending| Some(&mut pending.so_far.as_mut()?.0))) {
            (0..term.len).for_each(|index| renumber(&mut operands[(term.start + index) as usize], term.rule, index));
            renumber(&mut term.last, term.rule, term.len);
        }
        let (column_of, columns) = if tails.is_empty() { Default::default() } else { columns(&found.blocks) };
        let numbered = tails;
        let lists = if numbered.is_empty() { 0 } else { found.calls.len() };
        let mut tails = Lists::grouped(lists, numbered.iter().map(|&(call, term)| (call as usize, term)));
        drop(numbered);
        (0..tails.len()).for_each(|call| tails[call].sort_by_key(|term| term.last));

        let first_operands =
            tails.items().iter().map(|tail| operands.get(tail.start as usize).copied().unwrap_or(one)).collect();
        let plain = |call: usize| {
            let (own, rule) = (&tails[call], tails[call].first()?.rule);
            own.iter()
                .all(|tail| tail.len == 1 && tail.rule == rule)
                .then_some((rule, Stretch::of(&tails, call, |tail| tail.last)?))
        };
        let tail_stretches = (0..tails.len()).map(plain).collect();
        let column_stretches =
            (0..columns.len()).map(|column| Stretch::of(&columns, column, |entry| entry.0)).collect();
        Chart {
            found,
            roots,
            pending,
            terms,
            tails,
            tail_stretches,
            column_stretches,
            first_operands,
            column_of,
            columns,
            operands,
            factors,
        }
    }

    #[inline]
    pub fn block_count(&self) -> usize {
        self.found.blocks.len()
    }

    /// How many terms are stored rather than joined.
    pub fn stored_term_count(&self) -> usize {
        self.terms.items().len()
    }

    #[inline]
    pub fn has_joins(&self) -> bool {
        !self.column_of.is_empty()
    }

    pub fn column_count(&self) -> usize {
        self.columns.len()
    }

    pub fn source_count(&self) -> usize {
        self.block_count() + 1 + self.factors.len()
    }

    pub fn factor_sources(&self) -> Range<u32> {
        self.block_count() as u32 + 1..self.source_count() as u32
    }

    /// The factor that a source is, and the operand that it serves as.
    pub fn factor<'a>(&'a self, plan: &'a Plan, source: u32) -> (Factor<'a>, &'a Operand) {
        let (name, rule, operand) = self.factors[source as usize - self.block_count() - 1];
        let factors = if name & PLANNED != 0 { &plan.factors } else { &self.found.factors };
        (factors.get(FactorId(name & !(FACTOR | PLANNED))), &plan.rule(rule).operands[operand as usize])
    }

    #[inline]
    pub fn head(&self, term: Term) -> &[u32] {
        &self.operands[term.start as usize..][..term.len as usize]
    }

    #[inline]
    pub fn operand(&self, term: Term, index: usize) -> u32 {
        self.head(term).get(index).copied().unwrap_or(term.last)
    }

    #[inline]
    pub fn operands(&self, term: Term) -> impl Iterator<Item = u32> + Clone + '_ {
        self.head(term).iter().copied().chain([term.last])
    }

    /// The same, for loops that are too short to bear the cost of a chained iterator.
    #[inline(always)]
    pub fn for_each_operand(&self, term: Term, mut visit: impl FnMut(u32)) {
        self.head(term).iter().for_each(|&source| visit(source));
        visit(term.last);
    }

    /// Visits each operand of each term of some blocks.
    #[inline(always)]
    pub fn for_each_source(&self, blocks: &[u32], mut visit: impl FnMut(u32)) {
        for &block in blocks {
            for term in self.terms(block) {
                self.for_each_operand(term, &mut visit);
            }
        }
    }

    /// The same terms, with the joined ones set apart if they are one unbroken run of one rule. A sum over split
    /// points is, and then needs no search for matching callees.
    #[inline(always)]
    pub(super) fn terms_with_run(&self, block: u32) -> (Terms<'_>, Option<Run>) {
        match self.has_joins().then(|| self.run_of(block)).flatten() {
            Some(run) => (Terms { stored: self.terms[block as usize].iter(), tails: &[], column: &[] }, Some(run)),
            None => (self.terms(block), None),
        }
    }

    #[inline]
    fn run_of(&self, block: u32) -> Option<Run> {
        let (call, column) = (self.found.blocks[block as usize].0 as usize, self.column_of[block as usize] as usize);
        let ((rule, tails), entries) = (self.tail_stretches[call].as_ref()?, self.column_stretches[column].as_ref()?);
        let shared = tails.calls.start.max(entries.calls.start)..tails.calls.end.min(entries.calls.end);
        (!shared.is_empty()).then(|| Run {
            rule: *rule,
            call,
            column,
            left: tails.places(&shared),
            right: entries.places(&shared),
        })
    }

    /// The first operand of each tail, as a [`Run`] numbers them.
    pub fn left_sources(&self) -> &[u32] {
        &self.first_operands
    }

    /// The calls and the blocks in all columns, as a [`Run`] numbers them.
    pub fn column_entries(&self) -> &[(u32, u32)] {
        self.columns.items()
    }

    #[inline(always)]
    pub fn terms(&self, block: u32) -> Terms<'_> {
        let stored = self.terms[block as usize].iter();
        let Some(&column) = self.column_of.get(block as usize) else {
            return Terms { stored, tails: &[], column: &[] };
        };
        Terms {
            stored,
            tails: &self.tails[self.found.blocks[block as usize].0 as usize],
            column: &self.columns[column as usize],
        }
    }
}

/// Terms that are each a product of two sources: one from a range of a call's tails, and one from a range of a column.
pub(super) struct Run {
    pub rule: RuleId,
    pub call: usize,
    pub column: usize,
    pub left: Range<usize>,
    pub right: Range<usize>,
}

/// A list whose items are for calls that follow each other without gaps.
struct Stretch {
    calls: Range<u32>,
    /// Where it starts among the items of all lists.
    start: usize,
}

impl Stretch {
    fn of<T>(lists: &Lists<T>, number: usize, call_of: impl Fn(&T) -> u32) -> Option<Stretch> {
        let (list, first) = (&lists[number], call_of(lists[number].first()?));
        let calls = first..first + list.len() as u32;
        list.iter().map(call_of).eq(calls.clone()).then(|| Stretch { calls, start: lists.range(number).start })
    }

    #[inline]
    fn places(&self, calls: &Range<u32>) -> Range<usize> {
        let start = self.start + (calls.start - self.calls.start) as usize;
        start..start + calls.len()
    }
}

fn columns(blocks: &[(u32, Keys)]) -> (Vec<u32>, Lists<(u32, u32)>) {
    let mut numbers = HashMap::<Keys, u32>::default();
    let number = |&(_, keys): &(u32, Keys)| {
        let next = numbers.len() as u32;
        *numbers.entry(keys).or_insert(next)
    };
    let column_of: Vec<u32> = blocks.iter().map(number).collect();
    let entries =
        column_of.iter().zip(blocks).zip(0..).map(|((&column, &(call, _)), block)| (column as usize, (call, block)));
    let mut columns = Lists::grouped(numbers.len(), entries);
    (0..columns.len()).for_each(|column| columns[column].sort_unstable());
    (column_of, columns)
}

#[derive(Clone)]
pub(crate) struct Terms<'a> {
    stored: std::slice::Iter<'a, Term>,
    tails: &'a [Term],
    column: &'a [(u32, u32)],
}

impl Iterator for Terms<'_> {
    type Item = Term;

    #[inline(always)]
    fn next(&mut self) -> Option<Term> {
        while let ([tail, later_tails @ ..], [(callee, block), rest @ ..]) = (self.tails, self.column) {
            if tail.last == *callee {
                self.tails = later_tails;
                if later_tails.first().is_none_or(|next| next.last != *callee) {
                    self.column = rest;
                }
                return Some(Term { last: *block, ..*tail });
            } else if tail.last < *callee {
                self.tails = &self.tails[self.tails.partition_point(|tail| tail.last < *callee)..];
            } else {
                self.column = &self.column[self.column.partition_point(|(callee, _)| *callee < tail.last)..];
            }
        }
        self.stored.next().copied()
    }
}
