//! Exact inference for recursive probabilistic programs.
//!
//! A program is translated to a factor graph grammar, and solved without enumerating its executions. Compile a
//! [`Model`] once, [`bind`](Model::bind) the data that stays the same, and ask it as often as you like:
//!
//! ```
//! use sumprod::{Data, Model, Options};
//!
//! let model = Model::new(
//!     "fun rest(w, x) = case sample p[x] of
//!          inl a => if w != nil and car(w) = a then cdr(w) else fail
//!        | inr (y, z) => rest(rest(w, y), z);
//!      condition(rest(w, S) = nil)",
//! )?;
//! let parser = model.bind(&Data::new().expression("p", r#"{S: {inr(S, S): 0.25, inl("a"): 0.75}}"#))?;
//!
//! // Three words have two trees, each with two branches and three leaves.
//! let answer = parser.run(&Data::new().text("w", "a a a"), &Options::new().exact(true))?;
//! assert_eq!(answer.total.exact.as_deref(), Some("27/512"));
//! assert!((answer.total.weight.to_f64() - 2.0 * 0.25f64.powi(2) * 0.75f64.powi(3)).abs() < 1e-12);
//! # Ok::<(), sumprod::Error>(())
//! ```
//!
//! [`Model::best`], [`Model::sample`], [`Model::counts`] and [`Model::fit`] ask more of the same model.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod cycle;
mod data;
mod draw;
mod exchange;
mod explain;
mod fgg;
mod graph;
mod id;
mod kernel;
mod limits;
mod lists;
mod number;
mod plan;
mod program;
mod query;
mod replay;
mod report;
mod simplify;
mod solve;
mod stack;
mod syntax;
mod translate;
mod value;
mod weight;

pub use api::{
    Answer, Bounds, CallCount, Corpus, Counts, Data, Datum, Drawing, DrawingFormat, Entry, Estimate, Execution,
    Executions, Explanation, Fitting, Gradients, Grammar, Iteration, Model, Options, Outcome, Status, TraceEvent,
    Value, View, Weight,
};
pub use report::{Diagnostic, Error, ErrorKind, Position, Result};
