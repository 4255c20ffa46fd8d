//! The order in which blocks are evaluated.
//!
//! Left recursion makes calls cyclic while their blocks are not, so it is blocks that are ordered.

use std::ops::Range;

use super::Chart;
use super::chart::Run;
use crate::graph::{Graph, visit_components};
use crate::limits::{Stop, Watch};
use crate::plan::Plan;

/// How many blocks share one pass over a rule's constant tensors at most.
pub(super) const BATCH: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Each block needs only those before it.
    Sequence,
    /// No block needs another.
    Batch,
    Cycle,
}

/// Parts of the chart, each after those that it needs.
#[derive(Default)]
pub(crate) struct Order {
    blocks: Vec<u32>,
    parts: Vec<(Range<u32>, Kind)>,
    /// Whether blocks that do not need each other have been gathered.
    pub is_batched: bool,
    /// If so, a block may come before one that it needs, and whoever evaluates them must look out for that.
    pub is_guess: bool,
}

struct Dependencies<'a> {
    chart: &'a Chart,
    watch: &'a Watch<'a>,
    is_done: Vec<bool>,
    /// For each list on each side of a run, a range whose sources are known to be done.
    done: [Vec<Range<usize>>; 2],
    order: Order,
    stop: Option<Stop>,
}

/// The runs of one row or column mostly contain each other, so each source is looked at about once.
#[inline(always)]
fn push_undone(wanted: Range<usize>, done: &mut Range<usize>, sources: &[u32], is_done: &[bool], into: &mut Vec<u32>) {
    let (before, known) =
        (into.len(), done.start.clamp(wanted.start, wanted.end)..done.end.clamp(wanted.start, wanted.end));
    for part in [wanted.start..known.start, known.end..wanted.end] {
        for &source in &sources[part] {
            if !is_done[source as usize] {
                into.push(source);
            }
        }
    }
    if into.len() == before {
        *done = wanted;
    }
}

impl Graph for Dependencies<'_> {
    fn successors(&mut self, block: u32, into: &mut Vec<u32>) {
        if self.stop.is_some() {
            return;
        }
        let terms = self.chart.terms_beside_runs(
            block,
            #[inline(always)]
            |Run { common, lists, places: [left, right], .. }| {
                let (sides, is_done) = (self.chart.sides(), &self.is_done);
                common.iter().filter(|&&source| !is_done[source as usize]).for_each(|&source| into.push(source));
                push_undone(left, &mut self.done[0][lists[0]], &sides[0], is_done, into);
                push_undone(right, &mut self.done[1][lists[1]], &sides[1], is_done, into);
            },
        );
        let mut count = 0;
        for term in terms {
            self.chart.for_each_operand(term, |source| {
                if !self.is_done[source as usize] {
                    into.push(source);
                }
            });
            count += 1;
        }
        self.stop = self.stop.or(self.watch.tick(20 + 2 * count).err());
    }

    #[inline(always)]
    fn component(&mut self, members: &[u32], is_cyclic: bool) {
        members.iter().for_each(|&block| self.is_done[block as usize] = true);
        self.order.push(members.iter().copied(), if is_cyclic { Kind::Cycle } else { Kind::Sequence });
    }
}

impl Order {
    pub fn new(
        plan: &Plan,
        chart: &Chart,
        wanted: impl Iterator<Item = u32> + Clone,
        watch: &Watch<'_>,
    ) -> Result<Order, Stop> {
        let order =
            Self::as_numbered(chart, wanted.clone()).map_or_else(|| Self::by_components(chart, wanted, watch), Ok)?;
        let gains_by_batches = plan
            .rules
            .iter()
            .filter_map(|rule| rule.schedule.as_ref())
            .any(|schedule| !schedule.block_steps().is_empty());
        Ok(if gains_by_batches { order.in_batches(chart) } else { order })
    }

    /// In a chart with joins, a block is mostly found after all that it needs, or presumed before. Making sure takes
    /// a third as long as adding up single numbers does, and there a wrong guess shows at no cost.
    pub(super) fn guessed(plan: &Plan, chart: &Chart) -> Option<Order> {
        (chart.has_joins() && !plan.has_axes()).then_some(())?;
        let is_found = |&block: &u32| !chart.found.is_presumed(plan, block);
        let (mut blocks, presumed): (Vec<u32>, Vec<u32>) = (0..chart.block_count() as u32).partition(is_found);
        blocks.extend(presumed.iter().rev());
        Some(Order { parts: vec![(0..blocks.len() as u32, Kind::Sequence)], blocks, is_batched: false, is_guess: true })
    }

    /// The blocks of a chain are found in the order of their use, or in its reverse, and then need no search.
    fn as_numbered(chart: &Chart, wanted: impl Iterator<Item = u32>) -> Option<Order> {
        let (count, root) = (chart.block_count() as u32, *chart.roots.first().filter(|_| !chart.has_runs())?);
        let (mut is_needed, mut is_ordered, roots_come_first) = (vec![false; chart.source_count()], true, root == 0);
        wanted.for_each(|block| is_needed[block as usize] = true);
        let from_the_roots = (0..count).map(|turn| if roots_come_first { turn } else { count - 1 - turn });
        for block in from_the_roots.clone() {
            for term in chart.terms(block).take(if is_needed[block as usize] { usize::MAX } else { 0 }) {
                chart.for_each_operand(term, |source| {
                    is_needed[source as usize] = true;
                    is_ordered &= source >= count || (source != block && (source > block) == roots_come_first);
                });
            }
            is_ordered.then_some(())?;
        }
        let mut order = Order { blocks: Vec::with_capacity(count as usize), ..Order::default() };
        order.push(from_the_roots.rev().filter(|&block| is_needed[block as usize]), Kind::Sequence);
        Some(order)
    }

    #[inline]
    fn push(&mut self, blocks: impl Iterator<Item = u32>, kind: Kind) {
        let start = self.blocks.len() as u32;
        self.blocks.extend(blocks);
        if kind == Kind::Cycle {
            // The order of the chart is that of its memory.
            self.blocks[start as usize..].sort_unstable();
        }
        match self.parts.last_mut() {
            Some((part, Kind::Sequence)) if kind == Kind::Sequence => part.end = self.blocks.len() as u32,
            _ => self.parts.push((start..self.blocks.len() as u32, kind)),
        }
    }

    pub fn blocks(&self) -> &[u32] {
        &self.blocks
    }

    pub(super) fn parts(&self) -> impl DoubleEndedIterator<Item = (&[u32], Kind)> {
        self.parts.iter().map(|(part, kind)| (&self.blocks[part.start as usize..part.end as usize], *kind))
    }

    /// The blocks that are evaluated together, and whether they are a cycle.
    pub fn groups(&self) -> impl DoubleEndedIterator<Item = (&[u32], bool)> {
        self.parts().flat_map(|(blocks, kind)| {
            blocks
                .chunks(if kind == Kind::Sequence { 1 } else { blocks.len() })
                .map(move |group| (group, kind == Kind::Cycle))
        })
    }

    pub fn has_cycle(&self) -> bool {
        self.parts.iter().any(|part| part.1 == Kind::Cycle)
    }

    fn by_components(chart: &Chart, wanted: impl Iterator<Item = u32>, watch: &Watch<'_>) -> Result<Order, Stop> {
        let is_done = (0..chart.source_count()).map(|source| source >= chart.block_count()).collect();
        let done = chart.list_counts().map(|count| vec![0..0; count]);
        let mut graph = Dependencies { chart, watch, is_done, done, order: Order::default(), stop: None };
        visit_components(&mut graph, chart.block_count(), wanted);
        graph.stop.map_or(Ok(graph.order), Err)
    }

    /// Gathers the blocks that are equally far from the leaves, such as all spans of one width.
    pub(super) fn in_batches(&self, chart: &Chart) -> Order {
        let (mut levels, mut groups) = (vec![0; chart.source_count()], Vec::new());
        for (group, is_cyclic) in self.groups() {
            let mut level = 1;
            chart.for_each_source(group, |source| level = level.max(levels[source as usize] + 1));
            group.iter().for_each(|&block| levels[block as usize] = level);
            groups.push((level, is_cyclic, group));
        }
        groups.sort_by_key(|&(level, is_cyclic, _)| (level, is_cyclic));
        let mut batched = Order { is_batched: true, ..Order::default() };
        for batch in groups.chunk_by(|a, b| a.0 == b.0 && !a.1 && !b.1).flat_map(|level| level.chunks(BATCH)) {
            batched.push(
                batch.iter().flat_map(|group| group.2).copied(),
                if batch[0].1 { Kind::Cycle } else { Kind::Batch },
            );
        }
        batched
    }

    /// For each source, the last block that reads it; `u32::MAX` for a root, and for what none reads.
    pub fn last_readers(&self, chart: &Chart) -> Vec<u32> {
        let mut last = vec![u32::MAX; chart.source_count()];
        for &block in &self.blocks {
            chart.for_each_source(&[block], |source| last[source as usize] = block);
        }
        chart.roots.iter().for_each(|&root| last[root as usize] = u32::MAX);
        last
    }
}
