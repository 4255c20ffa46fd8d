//! Seeded property tests, through the public API alone.
//!
//! `SUMPROD_CASES=20` runs twenty times as many cases, and `SUMPROD_SEED=1234` starts them from that seed. A random
//! program that fails is shrunk, and reported with its seed.

mod agreement;
mod cases;
mod chains;
mod choices;
mod endless;
mod executions;
mod generate;
mod gradients;
mod language;
mod learning;
mod patterns;
mod regressions;
mod results;
mod shrink;
mod spans;
mod stories;
mod systems;
mod tails;
mod translation;
