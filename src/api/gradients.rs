//! One input's gradients as plain arrays, for a caller that trains with them.

use std::sync::Arc;

use super::{Data, Model, Options};
use crate::query::{self, Purpose};
use crate::report::Result;

/// What [`Model::gradients`] answers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradients {
    /// The logarithm of the total.
    pub log_total: f64,
    /// For each name in turn, the derivative of `log_total` in each of its numbers. They come in the order of the
    /// entries of [`Model::counts`], which for nested lists is the order in which they are written.
    pub arrays: Vec<Vec<f64>>,
}

impl Model {
    /// The gradients of [`Model::counts`] for one input, without the cost of their keys. `None` if the total is zero.
    pub fn gradients(&self, data: &Data, of: &[&str], options: &Options) -> Result<Option<Gradients>> {
        let purpose = Purpose { tracked: self.tracked(of)?, ..Purpose::summing() };
        let ((derivatives, prepared), _) =
            self.ask(data, options, purpose, |run| Ok((query::counts(run)?, Arc::clone(run.prepared))))?;
        let Ok(derivatives) = derivatives else { return Ok(None) };
        let array = |name: &&str| {
            let (id, all) = (self.program.global(name), &prepared.numbers.all);
            // The numbers of one global lie side by side.
            let start = all.iter().position(|number| Some(number.global) == id).unwrap_or(all.len());
            let length = all[start..].partition_point(|number| Some(number.global) == id);
            derivatives.gradients[start..][..length].iter().map(|gradient| gradient.to_f64()).collect()
        };
        Ok(Some(Gradients { log_total: derivatives.total.ln(), arrays: of.iter().map(array).collect() }))
    }
}
