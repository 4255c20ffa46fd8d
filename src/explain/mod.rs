//! Tells a modeller what inference will cost and which lines cause it, from the plan and a search that weighs nothing.

mod census;
mod gather;
mod json;
mod text;

use census::Cycles;

use crate::query::Extent;

#[derive(Clone, Debug)]
pub(crate) struct Report {
    extent: Extent,
    /// In multiply-adds, with each step's overhead, as the planner reckons them. Solving cycles comes on top.
    operations: f64,
    /// In bytes.
    weight_memory: f64,
    search_memory: f64,
    /// The costliest first, as are the rules.
    parts: Vec<Part>,
    rules: Vec<RuleCost>,
    /// The functions that have no nonterminal of their own.
    inlined: Vec<String>,
    widest: Option<WidestStep>,
    recursions: Vec<Recursion>,
    /// Whether the results are listed, although their total may be all that is wanted.
    lists_results: bool,
}

/// A line of the source, and its text from where the cause starts if it is long.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    number: usize,
    text: String,
}

/// A nonterminal: a function, the program, or a piece of either that is tabled by itself.
#[derive(Clone, Debug)]
struct Part {
    name: String,
    is_whole: bool,
    line: usize,
    arguments: Vec<Port>,
    results: Vec<Port>,
    calls: usize,
    blocks: usize,
    block_len: usize,
    terms: usize,
    operations: f64,
}

#[derive(Clone, Debug)]
struct Port {
    name: String,
    /// `key`, `lane` or `fixed`.
    role: &'static str,
    size: usize,
    examples: Vec<String>,
}

#[derive(Clone, Debug)]
struct RuleCost {
    part: String,
    lines: Vec<Line>,
    terms: usize,
    blocks: usize,
    operations: f64,
}

/// The largest table that summing out lanes needs.
#[derive(Clone, Debug)]
struct WidestStep {
    part: String,
    entries: f64,
    lanes: Vec<(String, usize)>,
    lines: Vec<Line>,
}

/// Nonterminals that call each other.
#[derive(Clone, Debug)]
struct Recursion {
    functions: Vec<String>,
    /// Whether no rule makes more than one call back into it.
    is_linear: bool,
    /// Those calls; if it is not linear, only of the rules with several.
    lines: Vec<Line>,
    cycles: Cycles,
}
