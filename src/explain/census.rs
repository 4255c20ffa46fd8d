//! Counts what a search has found: calls, blocks, terms, the values of keys, and cycles.

use foldhash::HashSet;

use crate::graph::{Graph, visit_components};
use crate::limits::{Stop, Watch};
use crate::plan::{Plan, Role};
use crate::query::{Extent, Survey};
use crate::solve::{Chart, Keys};
use crate::value::{Store, Value};

/// How many values of an argument are shown.
pub(super) const EXAMPLES: usize = 3;

/// The values that a key took.
#[derive(Clone, Default)]
pub(super) struct Seen {
    pub all: HashSet<Value>,
    pub first: Vec<Value>,
}

#[derive(Clone, Default)]
pub(super) struct NonterminalCount {
    pub calls: usize,
    pub blocks: usize,
    /// For each key among its inputs, and among its outputs.
    pub keys: [Vec<Seen>; 2],
    pub cycles: Cycles,
}

/// The groups of blocks whose weights depend on each other.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cycles {
    pub count: usize,
    pub most_unknowns: usize,
    pub is_nonlinear: bool,
}

/// Of the blocks that the answer needs.
#[derive(Clone, Copy, Default)]
pub(super) struct RuleCount {
    pub terms: usize,
    pub blocks: usize,
    last_block: Option<u32>,
}

pub(super) struct Census {
    pub nonterminals: Vec<NonterminalCount>,
    pub rules: Vec<RuleCount>,
    /// The weights in the blocks that the answer needs.
    pub entries: f64,
}

struct Counter<'a> {
    plan: &'a Plan,
    chart: &'a Chart,
    watch: &'a Watch<'a>,
    census: Census,
    is_done: Vec<bool>,
    stop: Option<Stop>,
}

impl Cycles {
    pub fn and(self, other: Cycles) -> Cycles {
        Cycles {
            count: self.count + other.count,
            most_unknowns: self.most_unknowns.max(other.most_unknowns),
            is_nonlinear: self.is_nonlinear || other.is_nonlinear,
        }
    }
}

impl Graph for Counter<'_> {
    fn successors(&mut self, block: u32, into: &mut Vec<u32>) {
        let mut count = 0;
        for term in self.chart.terms(block).take(if self.stop.is_some() { 0 } else { usize::MAX }) {
            let rule = &mut self.census.rules[term.rule.index()];
            rule.terms += 1;
            rule.blocks += usize::from(rule.last_block.replace(block) != Some(block));
            into.extend(self.chart.operands(term).filter(|&source| !self.is_done[source as usize]));
            count += 1;
        }
        self.stop = self.stop.or(self.watch.tick(20 + 4 * count).err());
    }

    fn component(&mut self, members: &[u32], is_cyclic: bool) {
        let owner = |block: u32| self.chart.found.nonterminal_of(block).index();
        let unknowns: usize = members.iter().map(|&block| self.plan.nonterminals[owner(block)].block_len).sum();
        self.census.entries += unknowns as f64;
        if is_cyclic {
            // All else that the members need is done.
            let mut terms = members.iter().flat_map(|&block| self.chart.terms(block));
            let is_nonlinear = terms
                .any(|term| self.chart.operands(term).filter(|&source| !self.is_done[source as usize]).count() > 1);
            let cycles = &mut self.census.nonterminals[owner(members[0])].cycles;
            *cycles = cycles.and(Cycles { count: 1, most_unknowns: unknowns, is_nonlinear });
        }
        members.iter().for_each(|&block| self.is_done[block as usize] = true);
    }
}

fn note_keys(seen: &mut [Seen], keys: Keys, store: &Store) {
    let count = seen.len();
    for (index, seen) in seen.iter_mut().enumerate() {
        let value = keys.get(store, index, count);
        if seen.all.insert(value) && seen.first.len() < EXAMPLES {
            seen.first.push(value);
        }
    }
}

impl Census {
    pub fn new(Survey { planned, chart, extent }: &Survey, watch: &Watch<'_>) -> Result<Census, Stop> {
        let (plan, found) = (planned.plan(), &chart.found);
        let keys = |ports: &[Role]| ports.iter().filter(|port| **port == Role::Key).map(|_| Seen::default()).collect();
        let mut nonterminals: Vec<NonterminalCount> = (plan.nonterminals.iter())
            .map(|own| NonterminalCount { keys: [keys(&own.inputs), keys(&own.outputs)], ..Default::default() })
            .collect();
        for &(id, keys) in &found.calls {
            watch.tick(30)?;
            nonterminals[id.index()].calls += 1;
            note_keys(&mut nonterminals[id.index()].keys[0], keys, &found.store);
        }
        for &(call, keys) in &found.blocks {
            watch.tick(30)?;
            let own = &mut nonterminals[found.calls[call as usize].0.index()];
            own.blocks += 1;
            note_keys(&mut own.keys[1], keys, &found.store);
        }
        let census = Census { nonterminals, rules: vec![RuleCount::default(); plan.rules.len()], entries: 0.0 };
        let is_done = (0..chart.source_count()).map(|source| source >= chart.block_count()).collect();
        let mut counter = Counter { plan, chart, watch, census, is_done, stop: None };
        // Until a search is over, any block may turn out to be needed.
        let wanted =
            if *extent == Extent::Complete { chart.roots.clone() } else { (0..found.blocks.len() as u32).collect() };
        visit_components(&mut counter, chart.block_count(), wanted);
        counter.stop.map_or(Ok(counter.census), Err)
    }
}
