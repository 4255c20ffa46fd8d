//! The tables that depend on keys, each made once for each value of those.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;

use super::{Cursor, Search};
use crate::fgg::Row;
use crate::limits::Stop;
use crate::plan::{Bench, Domain, Recipe, RuleId, Site, Table, Tables};
use crate::solve::Found;
use crate::solve::agenda::Task;
use crate::value::Value;

/// How many points of a distribution without end are drawn at first. Each later window doubles the count.
const FIRST_WINDOW: u64 = 16;

/// The table that a step has made for some keys; of a distribution without end, for the window from `first` on.
pub(super) struct Tabulated {
    hash: u64,
    step: (RuleId, u32),
    first: u64,
    keys: Row,
    table: Table,
    /// The distribution, if it has points beyond the window.
    unfinished: Option<Value>,
}

fn window_end(first: u64) -> u64 {
    (2 * first).max(FIRST_WINDOW)
}

impl Search<'_> {
    /// The step's table for the keys in the registers; of a distribution without end, the window from `first` on.
    #[inline(always)]
    pub(super) fn table(&mut self, at: Cursor, site: &Site, first: u64) -> Result<Table, Stop> {
        let (recipe, keys, axes) = match &site.tables {
            Tables::Planned(table) => return Ok(*table),
            Tables::OnDemand { recipe, keys, axes } => (recipe, keys, axes),
        };
        let (step, values) = ((at.rule, at.step), keys.iter().map(|key| self.registers[key.index()]));
        let mut hasher = FixedState::default().build_hasher();
        (step, first).hash(&mut hasher);
        values.clone().for_each(|value| value.hash(&mut hasher));
        let is_same = |made: &Tabulated| {
            made.step == step && made.first == first && made.keys.iter().zip(values.clone()).all(|(&a, b)| a == b)
        };
        let &Tabulated { table, unfinished, .. } = match self.tables.find(hasher.finish(), is_same) {
            Some(made) => made,
            None => {
                let (keys, (table, unfinished)) = (values.collect(), self.tabulate(at, recipe, axes, first)?);
                let made = Tabulated { hash: hasher.finish(), step, first, keys, table, unfinished };
                &*self.tables.insert_unique(made.hash, made, |made| made.hash).into_mut()
            }
        };
        if let Some(distribution) = unfinished {
            self.leave_for_later(at, distribution, window_end(first));
        }
        Ok(table)
    }

    #[cold]
    fn tabulate(
        &mut self,
        at: Cursor,
        recipe: &Recipe,
        axes: &[Domain],
        first: u64,
    ) -> Result<(Table, Option<Value>), Stop> {
        let Found { store, globals, factors, .. } = &mut self.found;
        let bench = Bench { store, registers: &mut self.registers, globals, watch: self.watch };
        let relation = recipe.tabulate(bench, first..window_end(first))?;
        let table = factors.add(&relation, axes, None);
        if relation.met.fault {
            self.suspect(at);
        }
        Ok((table, relation.met.unfinished))
    }

    /// Puts the points of a distribution without end on the agenda, from `first` on.
    #[cold]
    fn leave_for_later(&mut self, at: Cursor, distribution: Value, first: u64) {
        let log_weight = self.log_weight_at(at) + self.found.store.tail_weight(distribution, first).ln();
        let waiter = self.save(at);
        match &mut self.heaviest {
            Some(agenda) => agenda.push(Task::Draw(waiter, first), log_weight),
            None => self.is_abandoned = true,
        }
    }
}
