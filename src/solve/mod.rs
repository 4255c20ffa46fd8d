//! Runs a plan: finds the blocks and their terms, orders them, and computes their weights.
//!
//! A *call* is a nonterminal with its input keys fixed. A *block* is a call with its output keys fixed too, and holds a
//! tensor over the lanes. A block's weight is a sum of *terms*, each one rule with all its keys fixed.

mod agenda;
mod backward;
mod chart;
mod converted;
mod evaluate;
mod found;
mod kept;
mod keys;
mod lost;
mod members;
mod order;
mod parallel;
mod ranges;
mod relay;
mod runs;
mod search;
mod stream;
mod sum;
mod sweep;
mod tables;
mod term;
mod unfold;
mod unknowns;
mod walk;
mod weigh;

pub(crate) use backward::{Adjoints, Derivatives, backward};
pub(crate) use chart::Chart;
pub(crate) use evaluate::{Evaluation, Keep};
pub(crate) use found::Found;
pub(crate) use keys::Keys;
pub(crate) use lost::{lost, lost_in_sum};
pub(crate) use search::{Progress, Search};
pub(crate) use walk::{Choice, Walker};
pub(crate) use weigh::{Compiled, Weighed, enclose, heaviest, reachable, weigh, weigh_to_explore};
