//! The public types. They hold no algorithm, and hide every type of the engine.

mod answer;
mod corpus;
mod counts;
mod data;
mod drawing;
mod exchange;
mod execution;
mod explanation;
mod fit;
mod gradients;
mod grammar;
mod imported;
mod inputs;
mod model;
mod options;
mod value;
mod workers;

pub use answer::{Answer, Bounds, Estimate, Outcome, Status, Weight};
pub use corpus::Corpus;
pub use counts::{CallCount, Counts, Entry};
pub use data::{Data, Datum};
pub use drawing::{Drawing, DrawingFormat};
pub use execution::{Execution, Executions, TraceEvent};
pub use explanation::Explanation;
pub use fit::{Fitting, Iteration};
pub use gradients::Gradients;
pub use grammar::Grammar;
pub use model::Model;
pub use options::Options;
pub use value::{Value, View};
