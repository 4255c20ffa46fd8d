//! Puts calls in an order in which each should come after all its callers. That it does is checked as they are made.
//!
//! Among functions that call each other without moving on, one may get a second wave at a level. Weights only add up, so
//! that costs nothing but time.

use super::indices::Indices;
use crate::fgg::{NonterminalId, Wiring};
use crate::graph::Components;
use crate::plan::{Action, NonterminalPlan, Plan, Role, RulePlan};
use crate::simplify::growth;
use crate::solve::Found;
use crate::value::{Series, Store, Value};

/// Where a wave comes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    /// One recursion is over before the next begins.
    recursion: u32,
    /// How far the keys have come, all told.
    level: i32,
    /// The nonterminal's, after those of its callers.
    turn: u32,
}

impl Place {
    pub fn is_level_with(self, other: Place) -> bool {
        (self.recursion, self.level) == (other.recursion, other.level)
    }
}

/// A nonterminal that a cycle of calls returns to. Any other is run at the level of its caller.
struct Head {
    recursion: u32,
    /// For each key, whether it is computed from its own earlier values.
    steers: Vec<bool>,
}

/// What the plan alone tells of the order.
pub(super) struct Layout {
    heads: Vec<Option<Head>>,
    turns: Vec<u32>,
}

impl Layout {
    /// `None` unless the grammar is linear, has one result, and has waves of more than one call.
    pub fn new(plan: &Plan) -> Option<Layout> {
        let calls =
            |rule: &RulePlan| rule.steps.iter().filter(|step| matches!(step.action, Action::Call { .. })).count();
        let is_suited = plan.nonterminals[plan.fgg.start.index()].block_len == 1
            && plan.nonterminals.iter().all(|own| Role::key_count(&own.outputs) == 0)
            && plan.nonterminals.iter().any(|own| Role::key_count(&own.inputs) > 1)
            && plan.rules.iter().all(|rule| calls(rule) <= 1);
        let (fgg, wiring) = is_suited.then(|| (&plan.fgg, Wiring::new(&plan.fgg)))?;
        let (steers, recursions) = (growth(fgg, &wiring, &plan.store).steers, Components::all(&fgg.call_graph()));
        let (callees_first, closes_cycle) = fgg.callees_first();
        let head = |id: NonterminalId| {
            let keys = plan.nonterminals[id.index()].inputs.iter().enumerate().filter(|(_, port)| **port == Role::Key);
            closes_cycle[id.index()].then(|| Head {
                recursion: u32::MAX - recursions.of[id.index()],
                steers: keys.map(|(at, _)| steers[wiring.parameter(id, at).index()]).collect(),
            })
        };
        let (heads, mut turns): (Vec<_>, _) = (fgg.ids().map(head).collect(), vec![0; fgg.nonterminals.len()]);
        callees_first.iter().rev().zip(0..).for_each(|(id, turn)| turns[id.index()] = turn);
        let is_wide = heads.iter().flatten().any(|head| head.steers.iter().filter(|&&steers| steers).count() > 1);
        is_wide.then_some(Layout { heads, turns })
    }
}

pub(super) struct Course<'a> {
    layout: &'a Layout,
    /// For each key of each head: 1 if it rises, -1 if it falls, and 0 if it does both or neither.
    directions: Vec<Vec<i32>>,
    /// For each nonterminal, the keys that its waves may lie along.
    axes: Vec<Vec<usize>>,
}

impl<'a> Course<'a> {
    /// Takes each key to go on as it does in the calls that have been found.
    pub fn new(layout: &'a Layout, plan: &Plan, found: &Found) -> Self {
        let directions = |(id, head): (usize, &Option<Head>)| {
            let steers = head.as_ref().map_or(&[][..], |head| &head.steers);
            let direction = |key: usize| {
                let own = found.calls.iter().filter(|call| call.0.index() == id && steers[key]);
                let keys: Vec<Value> = own.map(|call| call.1.get(&found.store, key, steers.len())).collect();
                let sizes = found.store.sizes(&keys);
                // A recursion may be started by several calls.
                let early = &sizes[..sizes.len().div_ceil(4)];
                i32::from(sizes.iter().max() > early.iter().max()) - i32::from(sizes.iter().min() < early.iter().min())
            };
            (0..steers.len()).map(direction).collect()
        };
        let directions: Vec<Vec<i32>> = layout.heads.iter().enumerate().map(directions).collect();
        let axes = |(own, directions): (&NonterminalPlan, &Vec<i32>)| {
            (0..Role::key_count(&own.inputs)).filter(|&key| directions.get(key) != Some(&0)).collect()
        };
        Course { layout, axes: plan.nonterminals.iter().zip(&directions).map(axes).collect(), directions }
    }

    pub fn axes(&self, nonterminal: usize) -> &[usize] {
        &self.axes[nonterminal]
    }

    pub fn start(&self, start: NonterminalId) -> Place {
        Place { recursion: 0, level: 0, turn: self.layout.turns[start.index()] }
    }

    /// The level of each of `len` calls, as the bits of an `i32`.
    pub fn levels(&self, callee: NonterminalId, keys: &[Series], len: usize, store: &Store) -> Indices {
        let moving = keys.iter().zip(&self.directions[callee.index()]).filter(|(_, way)| **way != 0);
        let even = moving.clone().try_fold((0i32, 0i64), |(first, step), (key, way)| {
            let sizes = key.even_sizes(store)?;
            Some((first.wrapping_add(sizes.first.wrapping_mul(*way)), step + i64::from(sizes.step * way)))
        });
        if let Some((level, 0)) = even {
            return Indices::Same(level as u32);
        }
        let mut levels = vec![0u32; len];
        for (key, &direction) in moving {
            for (level, size) in levels.iter_mut().zip(store.sizes(&key.listed(len))) {
                *level = if direction > 0 { level.wrapping_add(size as u32) } else { level.wrapping_sub(size as u32) };
            }
        }
        let differences = levels.iter().fold(0, |differences, level| differences | (level ^ levels[0]));
        if differences == 0 { Indices::Same(levels[0]) } else { Indices::Listed(levels) }
    }

    pub fn place(&self, callee: NonterminalId, level: u32, caller: Place) -> Place {
        let turn = self.layout.turns[callee.index()];
        match &self.layout.heads[callee.index()] {
            Some(head) => Place { recursion: head.recursion, level: level as i32, turn },
            None => Place { turn, ..caller },
        }
    }
}
