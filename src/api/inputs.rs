//! What data a model takes, and what it has.

use std::sync::Arc;

use super::{Model, Value};
use crate::limits::Limits;
use crate::report::Result;
use crate::value::{self, Store};

impl Model {
    /// The names that data can be given under: the inputs and the `const`s.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        self.program.globals.iter().map(|global| &*global.name)
    }

    /// The value of an input or a `const`. `None` if it needs data that is not yet bound.
    pub fn value(&self, name: &str) -> Result<Option<Value>> {
        let id = self.program.wanted_global(name)?;
        let (mut store, mut globals) = (Store::over(&self.store), self.given.to_vec());
        let limits = Limits::default();
        self.program.fill_in_constants(&mut globals, &[], &mut store, &limits.watch())?;
        let found = globals[id.index()];
        Ok((found != value::Value::ABSENT).then(|| Value::new(&Arc::new(store), found)))
    }
}
