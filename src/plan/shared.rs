//! The tables that runs have made for keys which all of them know, such as the words of a lexicon.
//!
//! A corpus of short sentences would otherwise spend its time making each word's table again.

use std::sync::{Arc, PoisonError, RwLock};

use foldhash::HashMap;

use super::factors::Factors;
use super::program::RuleId;
use super::rows::Met;
use crate::fgg::Row;

/// No more tables are kept once they have this many rows, so that memory does not grow with a corpus.
const MOST_ROWS: usize = 1 << 21;
/// What keeping one more table or factor costs, in rows.
const OVERHEAD: usize = 32;

/// A rule, one of its steps, and the keys.
pub(crate) type TableName = (RuleId, u32, Row);

pub(crate) struct SharedTable {
    pub factors: Factors,
    pub met: Met,
    /// The shared factors are numbered, and these from here on.
    pub first_number: u32,
}

#[derive(Default)]
struct Kept {
    /// `None` for a table that cannot be shared.
    tables: HashMap<TableName, Option<Arc<SharedTable>>>,
    factors: u32,
    rows: usize,
}

#[derive(Default)]
pub(crate) struct SharedTables(RwLock<Kept>);

impl SharedTables {
    /// `None` if `make` gives none, or there is no more room.
    pub fn get<E>(
        &self,
        name: TableName,
        make: impl FnOnce() -> Result<Option<SharedTable>, E>,
    ) -> Result<Option<Arc<SharedTable>>, E> {
        let kept = self.0.read().unwrap_or_else(PoisonError::into_inner);
        match kept.tables.get(&name) {
            Some(known) => return Ok(known.clone()),
            None if kept.rows >= MOST_ROWS => return Ok(None),
            None => drop(kept),
        }
        let made = make()?;
        let Kept { tables, factors, rows } = &mut *self.0.write().unwrap_or_else(PoisonError::into_inner);
        let keep = || {
            let (count, size) = made.as_ref().map_or((0, 0), |own| (own.factors.len(), own.factors.row_count()));
            let first_number = *factors;
            (*factors, *rows) = (*factors + count as u32, *rows + size + OVERHEAD * (1 + count));
            made.map(|made| Arc::new(SharedTable { first_number, ..made }))
        };
        Ok(tables.entry(name).or_insert_with(keep).clone())
    }
}
