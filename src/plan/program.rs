//! A rule as the engine runs it: a program over keys that finds its terms, and a contraction over lanes for each.

use smallvec::SmallVec;

use super::factors::{Factor, FactorId, Recipe, Table};
use super::ranges::RangeDraw;
use super::roles::{Domain, Role};
use super::schedule::Schedule;
use crate::fgg::{Expr, Label, NodeId, NonterminalId};
use crate::id::id_type;
use crate::number::{ROUNDING, longest_sum, rounding_of_sum};

id_type!(
    /// A rule among those of all nonterminals.
    RuleId
);

pub(crate) struct NonterminalPlan {
    pub inputs: Vec<Role>,
    pub outputs: Vec<Role>,
    /// The entries in one block: the product of the lanes' sizes, inputs first and the last fastest.
    pub block_len: usize,
    pub has_lanes: bool,
    /// Whether each call is taken to have its one block, without waiting to see; see `presume`.
    pub is_presumed: bool,
    pub rules: std::ops::Range<u32>,
}

impl NonterminalPlan {
    pub fn has_one_result(&self) -> bool {
        self.outputs.iter().all(|port| matches!(port, Role::Fixed(_)))
    }
}

pub(crate) struct RulePlan {
    pub nonterminal: NonterminalId,
    /// Its place among that nonterminal's rules.
    pub index: usize,
    /// Nodes are registers, and so are the formulas that are hoisted out of tables.
    pub register_count: usize,
    pub key_inputs: Vec<NodeId>,
    pub steps: Vec<KeyStep>,
    /// `None` if the rule weighs zero, and runs only for the errors that it may meet.
    pub key_outputs: Option<Vec<Expr>>,
    /// First those that the steps choose, in that order; then those that are the same in every term.
    pub operands: Vec<Operand>,
    pub chosen_count: usize,
    /// `None` if no operand has an axis, so that a term is a product of numbers.
    pub schedule: Option<Schedule>,
    pub range: Option<RangeDraw>,
}

impl RulePlan {
    /// The relative error of a term's products and sums.
    pub fn rounding(&self) -> f64 {
        ROUNDING * self.operands.len() as f64 + self.schedule.as_ref().map_or(0.0, |schedule| schedule.rounding)
    }

    /// Whether its terms differ only in numbers, which can then be added up before any tensor is touched.
    #[inline]
    pub fn chooses_numbers(&self) -> bool {
        self.operands[..self.chosen_count].iter().all(|operand| operand.lanes.is_empty())
    }
}

pub(crate) struct KeyStep {
    pub action: Action,
    /// The edge that it comes from.
    pub edge: usize,
    /// The registers that must be kept to go on from here later.
    pub live: SmallVec<[NodeId; 4]>,
}

pub(crate) enum Action {
    /// A deterministic edge among keys.
    Apply(Label, SmallVec<[NodeId; 2]>),
    /// Evaluates a part of a table's formula once, leaving the register absent on an error.
    Hoist(Expr, NodeId),
    /// The edge is an error for some values of its lanes.
    Suspect,
    /// The edge weighs zero whatever the keys, so it is the last step of a rule without outputs.
    Fail,
    /// Goes on with each factor of a table.
    Each(Site),
    /// Tabulates only to meet the errors, where the factor is selected later.
    Probe(Site),
    /// Goes on with the factor whose one key equals the formula.
    Select(Site, Expr),
    /// Goes on with each result. After a tail call the results' keys are the rule's own.
    Call { callee: NonterminalId, keys: Vec<Expr>, results: Vec<NodeId>, is_tail: bool },
}

/// A terminal edge that has, or depends on, keys.
#[derive(Clone)]
pub(crate) struct Site {
    pub tables: Tables,
    pub key_outputs: Vec<NodeId>,
}

impl Site {
    #[inline]
    pub fn is_planned(&self) -> bool {
        matches!(self.tables, Tables::Planned(_))
    }
}

#[derive(Clone)]
pub(crate) enum Tables {
    Planned(Table),
    /// Tabulated once for each assignment of these registers.
    OnDemand {
        recipe: Box<Recipe>,
        keys: Vec<NodeId>,
        axes: Vec<Domain>,
    },
}

pub(crate) struct Operand {
    pub source: Source,
    pub edge: usize,
    /// Whether its slots record a draw.
    pub draws: bool,
    /// The rule's lane along each of its axes.
    pub lanes: SmallVec<[u32; 4]>,
    pub layout: Layout,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    Block,
    ChosenFactor,
    Constant(FactorId),
}

/// How a factor's rows become a tensor.
#[derive(Clone, Default)]
pub(crate) enum Layout {
    #[default]
    Scalar,
    /// A stride for each axis, and the length.
    Dense(SmallVec<[usize; 4]>, usize),
    /// An entry for each row.
    Sparse,
}

impl Layout {
    pub fn len(&self, rows: usize) -> usize {
        match self {
            Layout::Scalar => 1,
            Layout::Dense(_, len) => *len,
            Layout::Sparse => rows,
        }
    }

    /// The relative error of adding up a factor's rows in turn.
    pub fn rounding(&self, factor: Factor<'_>) -> f64 {
        rounding_of_sum(longest_sum(self.len(factor.slots.len()), self.entries(factor)))
    }

    /// The entry that each of a factor's rows adds to.
    #[inline]
    pub fn entries(&self, factor: Factor<'_>) -> impl Iterator<Item = usize> + Clone {
        factor.rows().enumerate().map(|(row, coordinates)| self.entry(row, coordinates))
    }

    /// The entry that a row adds to.
    #[inline]
    fn entry(&self, row: usize, coordinates: &[u32]) -> usize {
        match self {
            Layout::Scalar => 0,
            Layout::Dense(strides, _) => {
                strides.iter().zip(coordinates).map(|(stride, &at)| stride * at as usize).sum()
            }
            Layout::Sparse => row,
        }
    }
}
