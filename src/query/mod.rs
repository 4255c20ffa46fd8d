//! The questions that can be asked of a model. All run one schedule, forwards or backwards.

mod best;
mod counts;
mod execution;
mod explore;
mod faults;
mod parted;
mod prepared;
mod sample;
mod survey;
mod total;
mod tracking;
mod zero;

pub(crate) use best::best;
pub(crate) use counts::{Derivatives, counts};
pub(crate) use execution::Executed;
pub(crate) use explore::Run;
pub(crate) use prepared::{Prepared, Purpose};
pub(crate) use sample::sample;
pub(crate) use survey::{Extent, Survey, survey};
pub(crate) use total::{Proofs, Totals, total};
pub(crate) use tracking::{Numbers, with_numbers};
