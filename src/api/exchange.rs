//! Writing a model as a grammar.

use std::path::Path;

use super::value::verbatim;
use super::{Data, Model, Options};
use crate::data;
use crate::exchange::export;
use crate::query::Purpose;
use crate::report::Result;
use crate::value::Store;

impl Model {
    /// The model with its bound data, as a grammar in the JSON of the `fggs` package.
    ///
    /// The start symbol has one external node, whose domain lists the results as they print. A model whose domains have
    /// no end, or whose text would be longer than `most_bytes`, is refused; so is one that can reach an error.
    pub fn to_fgg_json(&self, most_bytes: usize, options: &Options) -> Result<String> {
        let watch = &options.limits.watch();
        let prepared = self.prepare(&Purpose { keeps_result: true, ..Purpose::default() }, &[], watch)?;
        let show = |result, store: &Store| match &self.program.imported {
            Some(imported) => verbatim(&imported.outcome(result, store).1, store),
            None => store.print_up_to(result, most_bytes),
        };
        let exported = export(&prepared, most_bytes, &show, watch)?;
        if exported.has_faults {
            self.run(&Data::new(), options)?;
        }
        Ok(exported.json)
    }

    /// Writes [`Model::to_fgg_json`] to a file, which is never left half written.
    ///
    /// Nothing is written if that would replace a file that the model has read, or one of `protected`.
    pub fn save_fgg_json(
        &self,
        path: impl AsRef<Path>,
        protected: &[&Path],
        most_bytes: usize,
        options: &Options,
    ) -> Result<()> {
        data::save(path.as_ref(), &self.input_files(protected), || self.to_fgg_json(most_bytes, options))
    }
}
