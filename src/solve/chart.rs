//! The terms of each block.
//!
//! Terms that end in a tail call with many results are not stored but joined anew each time, from the caller's list of
//! callees and the list of calls that have the result. That is what keeps a parser's memory quadratic.
//! Nor are the terms of a range stored, one for each split point that is drawn.

use std::ops::Range;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::ranges::Ranges;
use super::search::Pending;
use super::{Found, Keys};
use crate::lists::{Grouping, Lists};
use crate::plan::{Factor, FactorId, Operand, Plan, RuleId, Step};
use crate::value::Value;

/// While searching, an operand is a block, or a factor of the plan or of the run.
const FACTOR: u32 = 1 << 31;
const PLANNED: u32 = 1 << 30;
/// Stands last in a term that has no operands.
pub(super) const NO_OPERAND: u32 = u32::MAX;

pub(super) fn factor_operand(factor: FactorId, is_planned: bool) -> u32 {
    FACTOR | if is_planned { PLANNED } else { 0 } | factor.0
}

/// Marks the `len` of a term in a range. The rest of `len` is then its place there, and `start` the range's number.
const IN_RANGE: u32 = 1 << 31;

/// A column has a stretch for each function with its result, or many where calls fail here and there.
const MOST_STRETCHES: usize = 4;

/// A rule with its keys fixed: the sources of the operands that it chose. All but the last lie in a shared list.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub rule: RuleId,
    pub(super) start: u32,
    pub(super) len: u32,
    pub last: u32,
}

/// The terms that a search has found.
pub(super) struct Gathered {
    pub stored: Grouping<Term>,
    /// Each with its call.
    pub tails: Vec<(u32, Term)>,
    pub ranges: Ranges,
    pub operands: Vec<u32>,
}

/// Sources are numbered: the blocks, then the number one, then the factors that some term uses.
pub(crate) struct Chart {
    pub found: Found,
    /// The start symbol's blocks.
    pub roots: Vec<u32>,
    pub(super) pending: Vec<Pending>,
    terms: Lists<Term>,
    /// By call, in the order of their callees, whose ranks stand in `last`.
    tails: Lists<Term>,
    /// For each call, its tails, if they are of one rule with one operand before the call.
    tail_stretches: Vec<Option<Stretch>>,
    /// For each column, all its entries, unless they take more than [`MOST_STRETCHES`].
    column_stretches: Lists<Stretch>,
    ranges: Ranges,
    /// What runs read: the first operand of each tail and the block of each entry of a column, and then the lines.
    sides: [Vec<u32>; 2],
    /// For each block, its column: the ranks of the calls that have its keys as a result, ascending, each with that block.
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
        Gathered { stored: terms, mut tails, mut ranges, mut operands }: Gathered,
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
        let stored = stored.chain(ranges.of_blocks.items_mut().iter_mut().map(|range| &mut range.head));
        for term in stored.chain(pending.iter_mut().filter_map(|pending| Some(&mut pending.so_far.as_mut()?.0))) {
            (0..term.len).for_each(|index| renumber(&mut operands[(term.start + index) as usize], term.rule, index));
            renumber(&mut term.last, term.rule, term.len);
        }
        let ranks = if tails.is_empty() { Vec::new() } else { ranks(plan, &found) };
        let (column_of, columns) = if tails.is_empty() { Default::default() } else { columns(&found.blocks, &ranks) };
        let numbered = tails;
        let ranked = |&(call, term): &(u32, Term)| (call as usize, Term { last: ranks[term.last as usize], ..term });
        let mut tails = Lists::grouped(ranks.len(), numbered.iter().map(ranked));
        drop(numbered);
        (0..tails.len()).for_each(|call| tails[call].sort_by_key(|term| term.last));

        let mut sides: [Vec<u32>; 2] = [
            tails.items().iter().map(|tail| operands.get(tail.start as usize).copied().unwrap_or(one)).collect(),
            columns.items().iter().map(|entry| entry.1).collect(),
        ];
        sides.iter_mut().zip(&ranges.lines).for_each(|(side, lines)| side.extend(lines.items()));
        let plain = |call: usize| {
            let (own, rule) = (&tails[call], tails[call].first()?.rule);
            let mut stretches = Stretch::all_of(&tails, call, |tail| tail.last);
            let is_plain = own.iter().all(|tail| tail.len == 1 && tail.rule == rule);
            stretches.next().filter(|_| is_plain && stretches.next().is_none())
        };
        let (tail_stretches, mut column_stretches) = ((0..tails.len()).map(plain).collect(), Lists::default());
        for column in 0..columns.len() {
            let stretches = Stretch::all_of(&columns, column, |entry| entry.0);
            let first: SmallVec<[_; MOST_STRETCHES + 1]> = stretches.take(MOST_STRETCHES + 1).collect();
            column_stretches.push(Some(first).filter(|all| all.len() <= MOST_STRETCHES).unwrap_or_default());
        }
        Chart {
            found,
            roots,
            pending,
            terms,
            tails,
            tail_stretches,
            column_stretches,
            ranges,
            sides,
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

    /// Whether there are terms that are not stored.
    #[inline]
    pub fn has_runs(&self) -> bool {
        self.has_joins() || !self.ranges.is_empty()
    }

    /// The blocks that have ranges, in an order that is nearly one to evaluate them in.
    pub(super) fn blocks_with_ranges(&self) -> Vec<u32> {
        self.ranges.blocks_in_order()
    }

    /// How many lists the runs' left sources lie in, and their right ones.
    pub(super) fn list_counts(&self) -> [usize; 2] {
        [self.tails.len() + self.ranges.lines[0].len(), self.columns.len() + self.ranges.lines[1].len()]
    }

    pub fn source_count(&self) -> usize {
        self.block_count() + 1 + self.factors.len()
    }

    pub fn factor_sources(&self) -> Range<u32> {
        self.block_count() as u32 + 1..self.source_count() as u32
    }

    /// A factor's name, and the rule and operand that it serves.
    #[inline]
    fn origin(&self, source: u32) -> (u32, RuleId, u32) {
        self.factors[source as usize - self.block_count() - 1]
    }

    /// The factor that a source is, and the operand that it serves as.
    pub fn factor<'a>(&'a self, plan: &'a Plan, source: u32) -> (Factor<'a>, &'a Operand) {
        let (name, rule, operand) = self.origin(source);
        let factors = if name & PLANNED != 0 { &plan.factors } else { &self.found.factors };
        (factors.get(FactorId(name & !(FACTOR | PLANNED))), &plan.rule(rule).operands[operand as usize])
    }

    /// The step that walks the rows of the factor that a source is, if that is sparse.
    pub(super) fn walk_over<'a>(&self, plan: &'a Plan, source: u32) -> Option<&'a Step> {
        let (_, rule, operand) = self.origin(source);
        let mut steps = plan.rule(rule).schedule.as_ref()?.steps.iter();
        steps.find(|step| step.columns.is_some() && step.inputs[0] == operand as usize)
    }

    /// A number for a source that is the same factor in every run that has it.
    pub(super) fn lasting_name(&self, source: u32) -> Option<u32> {
        let name = self.origin(source).0 & !FACTOR;
        if name & PLANNED != 0 { Some(name) } else { *self.found.shared_numbers.get(name as usize)? }
    }

    #[inline(always)]
    fn listed(&self, term: Term) -> &[u32] {
        &self.operands[term.start as usize..][..term.len as usize]
    }

    /// The point that a term in a range has drawn, if `operand` is that draw. Its factor stands for all points.
    pub(super) fn point(&self, term: Term, operand: usize) -> Option<Value> {
        let range = (term.len & IN_RANGE != 0).then(|| self.ranges.get(term.start as usize))?;
        let point = i64::from(range.first_point) + i64::from(term.len & !IN_RANGE);
        Value::inline(point).filter(|_| range.draw as usize == operand)
    }

    #[inline(always)]
    pub fn operand(&self, term: Term, index: usize) -> u32 {
        if term.len & IN_RANGE == 0 {
            return self.listed(term).get(index).copied().unwrap_or(term.last);
        }
        let range = self.ranges.get(term.start as usize);
        match range.calls.map(|place| place as usize == index) {
            [true, _] => self.ranges.block(range, 0, term.len & !IN_RANGE),
            [_, true] => term.last,
            _ => self.listed(range.head)[index],
        }
    }

    #[inline]
    pub fn operands(&self, term: Term) -> impl Iterator<Item = u32> + Clone + '_ {
        let count = if term.len & IN_RANGE == 0 { term.len + 1 } else { self.ranges.get(term.start as usize).head.len };
        (0..count as usize).map(move |index| self.operand(term, index))
    }

    /// The same, for loops that are too short to bear the cost of an iterator.
    #[inline(always)]
    pub fn for_each_operand(&self, term: Term, mut visit: impl FnMut(u32)) {
        if term.len & IN_RANGE != 0 {
            return self.operands(term).for_each(visit);
        }
        self.listed(term).iter().for_each(|&source| visit(source));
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

    /// Visits a block's runs: the ranges, and the joined terms if they are one unbroken run of one rule. A sum over split
    /// points is, and then needs no search for matching callees. Returns the other terms.
    #[inline(always)]
    pub(super) fn terms_beside_runs(&self, block: u32, mut visit: impl FnMut(Run<'_>)) -> Terms<'_> {
        let (stored, ranges) = (self.terms[block as usize].iter(), &self.ranges);
        let mut others = Terms { stored, tails: &[], column: &[], ranges, numbers: 0..0, offset: 0 };
        if self.has_joins() {
            match self.joined_run(block) {
                Some(run) => visit(run),
                None => (others.tails, others.column) = self.tails_and_column(block),
            }
        }
        for number in ranges.of(block) {
            visit(self.range_run(number));
        }
        others
    }

    #[inline(always)]
    fn joined_run(&self, block: u32) -> Option<Run<'_>> {
        let (call, column) = (self.found.blocks[block as usize].0 as usize, self.column_of[block as usize] as usize);
        let tails = self.tail_stretches[call].as_ref()?;
        let shared = |own: &Stretch| tails.ranks.start.max(own.ranks.start)..tails.ranks.end.min(own.ranks.end);
        let mut meeting = self.column_stretches[column].iter().filter(|entries| !shared(entries).is_empty());
        let entries = meeting.next().filter(|_| meeting.next().is_none())?;
        let places = [tails.places(&shared(entries)), entries.places(&shared(entries))];
        let first = Term { last: self.sides[1][places[1].start], ..self.tails.items()[places[0].start] };
        Some(Run { first, common: &[], lists: [call, column], places })
    }

    #[inline(always)]
    fn range_run(&self, number: usize) -> Run<'_> {
        let (range, lists) = (self.ranges.get(number), [self.tails.len(), self.columns.len()]);
        let places = |side: usize| {
            let (own, before) =
                (self.ranges.places(range, side), self.sides[side].len() - self.ranges.lines[side].items().len());
            before + own.start..before + own.end
        };
        Run {
            first: term_in_range(&self.ranges, number, 0),
            common: self.listed(range.head),
            lists: [0, 1].map(|side| lists[side] + range.lines[side] as usize),
            places: [0, 1].map(places),
        }
    }

    /// The left sources and the right ones, as a [`Run`] numbers them.
    pub fn sides(&self) -> &[Vec<u32>; 2] {
        &self.sides
    }

    #[inline(always)]
    fn tails_and_column(&self, block: u32) -> (&[Term], &[(u32, u32)]) {
        match self.column_of.get(block as usize) {
            Some(&column) => {
                (&self.tails[self.found.blocks[block as usize].0 as usize], &self.columns[column as usize])
            }
            None => (&[], &[]),
        }
    }

    #[inline(always)]
    pub fn terms(&self, block: u32) -> Terms<'_> {
        let (tails, column) = self.tails_and_column(block);
        let (stored, ranges) = (self.terms[block as usize].iter(), &self.ranges);
        Terms { stored, tails, column, ranges, numbers: ranges.of(block), offset: 0 }
    }
}

/// Terms that are each a product of the common sources, a left one and a right one.
pub(super) struct Run<'a> {
    pub first: Term,
    pub common: &'a [u32],
    /// For each side, the list that it lies in, and its places among the sources of all lists.
    pub lists: [usize; 2],
    pub places: [Range<usize>; 2],
}

/// Items of a list that are for calls whose ranks follow each other without gaps.
struct Stretch {
    ranks: Range<u32>,
    /// Where it starts among the items of all lists.
    start: usize,
}

impl Stretch {
    fn all_of<T>(lists: &Lists<T>, number: usize, rank_of: fn(&T) -> u32) -> impl Iterator<Item = Stretch> {
        let mut end = lists.range(number).start;
        lists[number].chunk_by(move |a, b| rank_of(a) + 1 == rank_of(b)).map(move |items| {
            let (first, next) = (rank_of(&items[0]), end + items.len());
            Stretch { ranks: first..first + items.len() as u32, start: std::mem::replace(&mut end, next) }
        })
    }

    #[inline]
    fn places(&self, ranks: &Range<u32>) -> Range<usize> {
        let start = self.start + (ranks.start - self.ranks.start) as usize;
        start..start + ranks.len()
    }
}

/// Each call's place once they are grouped by nonterminal, so that no function's calls come between another's.
fn ranks(plan: &Plan, found: &Found) -> Vec<u32> {
    let numbered = found.calls.iter().zip(0..).map(|((nonterminal, _), call)| (nonterminal.index(), call));
    let (grouped, mut ranks) = (Lists::<usize>::grouped(plan.nonterminals.len(), numbered), vec![0; found.calls.len()]);
    grouped.items().iter().zip(0..).for_each(|(&call, rank)| ranks[call] = rank);
    ranks
}

fn columns(blocks: &[(u32, Keys)], ranks: &[u32]) -> (Vec<u32>, Lists<(u32, u32)>) {
    let mut numbers = HashMap::<Keys, u32>::default();
    let number = |&(_, keys): &(u32, Keys)| {
        let next = numbers.len() as u32;
        *numbers.entry(keys).or_insert(next)
    };
    let column_of: Vec<u32> = blocks.iter().map(number).collect();
    let entry =
        |((&column, &(call, _)), block): ((&u32, &(u32, Keys)), u32)| (column as usize, (ranks[call as usize], block));
    let entries = column_of.iter().zip(blocks).zip(0..).map(entry);
    let mut columns = Lists::grouped(numbers.len(), entries);
    (0..columns.len()).for_each(|column| columns[column].sort_unstable());
    (column_of, columns)
}

#[derive(Clone)]
pub(crate) struct Terms<'a> {
    stored: std::slice::Iter<'a, Term>,
    tails: &'a [Term],
    column: &'a [(u32, u32)],
    ranges: &'a Ranges,
    /// The ranges that are left, and how far the first has been read.
    numbers: Range<usize>,
    offset: u32,
}

impl Terms<'_> {
    #[inline(always)]
    fn next_in_range(&mut self) -> Option<Term> {
        let (number, offset) = (self.numbers.clone().next()?, self.offset);
        let range = self.ranges.get(number);
        (self.numbers.start, self.offset) =
            if offset + 1 == range.len { (number + 1, 0) } else { (number, offset + 1) };
        Some(term_in_range(self.ranges, number, offset))
    }
}

#[inline(always)]
fn term_in_range(ranges: &Ranges, number: usize, offset: u32) -> Term {
    let range = ranges.get(number);
    Term { rule: range.head.rule, start: number as u32, len: IN_RANGE | offset, last: ranges.block(range, 1, offset) }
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
        match self.stored.next() {
            Some(&term) => Some(term),
            None => self.next_in_range(),
        }
    }
}
