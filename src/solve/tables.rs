//! The tables that depend on keys, each made once for each value of those.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::Found;
use crate::fgg::Row;
use crate::limits::{Stop, Watch};
use crate::plan::{Bench, Domain, Factors, Met, Plan, Recipe, RuleId, SharedTable, Site, Table, Tables};
use crate::value::{Store, Value};

/// How many points of a distribution without end are drawn at first. Each later window doubles the count.
const FIRST_WINDOW: u64 = 16;

/// A step of a rule; and of a distribution without end, the first point of a window.
#[derive(Clone, Copy, PartialEq, Hash)]
pub(super) struct Request {
    pub rule: RuleId,
    pub step: u32,
    pub first: u64,
}

impl Request {
    pub fn window_end(self) -> u64 {
        (2 * self.first).max(FIRST_WINDOW)
    }
}

struct Tabulated {
    hash: u64,
    request: Request,
    keys: Row,
    table: Table,
    unfinished: Option<Value>,
}

pub(super) struct KeyedTables<'a> {
    plan: &'a Plan,
    made: HashTable<Tabulated>,
}

impl<'a> KeyedTables<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        KeyedTables { plan, made: HashTable::new() }
    }

    /// The table for the keys in the registers. A fault is reported only when the table is made.
    #[inline(always)]
    pub fn get(
        &mut self,
        request: Request,
        site: &Site,
        registers: &mut [Value],
        found: &mut Found,
        watch: &Watch<'_>,
    ) -> Result<(Table, Met), Stop> {
        let (recipe, keys, axes) = match &site.tables {
            Tables::Planned(table) => return Ok((*table, Met::default())),
            Tables::OnDemand { recipe, keys, axes } => (recipe, keys, axes),
        };
        let (values, mut hasher) =
            (keys.iter().map(|key| registers[key.index()]), FixedState::default().build_hasher());
        request.hash(&mut hasher);
        values.clone().for_each(|value| value.hash(&mut hasher));
        let is_same =
            |made: &Tabulated| made.request == request && made.keys.iter().zip(values.clone()).all(|(&a, b)| a == b);
        if let Some(made) = self.made.find(hasher.finish(), is_same) {
            return Ok((made.table, Met { fault: false, unfinished: made.unfinished }));
        }
        let keys = values.collect();
        let (table, met) = self.tabulate(request, &keys, (recipe, axes), registers, found, watch)?;
        let made = Tabulated { hash: hasher.finish(), request, keys, table, unfinished: met.unfinished };
        self.made.insert_unique(made.hash, made, |made| made.hash);
        Ok((table, met))
    }

    #[cold]
    fn tabulate(
        &self,
        request: Request,
        keys: &Row,
        (recipe, axes): (&Recipe, &[Domain]),
        registers: &mut [Value],
        Found { store, globals, factors, shared_numbers, .. }: &mut Found,
        watch: &Watch<'_>,
    ) -> Result<(Table, Met), Stop> {
        let mut tabulate_in = |store: &mut Store| {
            recipe.tabulate(Bench { store, registers, globals, watch }, request.first..request.window_end())
        };
        // A table that takes new values is left to each run, so that no run's values depend on what others have done.
        let make_for_all = || {
            let (mut scratch, mut factors) = (Store::over(&self.plan.store), Factors::default());
            let relation = tabulate_in(&mut scratch)?;
            Ok((!scratch.has_own_values()).then(|| {
                factors.add(&relation, axes, None);
                SharedTable { factors, met: relation.met, first_number: 0 }
            }))
        };
        if let Some(all) = &self.plan.shared
            && request.first == 0
            && !keys.iter().any(|&key| store.is_own(key))
            && let Some(shared) = all.get((request.rule, request.step, keys.clone()), make_for_all)?
        {
            shared_numbers.resize(factors.len(), None);
            shared_numbers.extend((shared.first_number..).take(shared.factors.len()).map(Some));
            return Ok((factors.append(&shared.factors), shared.met));
        }
        let relation = tabulate_in(store)?;
        Ok((factors.add(&relation, axes, None), relation.met))
    }
}
