//! Edges, and what the terminal ones mean.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::FixedState;
use smallvec::SmallVec;

use super::{Env, Expr, NodeId, NonterminalId};
use crate::report::Span;
use crate::value::{Fault, Pattern, Slot, Store, Value};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Edge {
    pub label: Label,
    /// The nodes that it defines.
    pub outputs: SmallVec<[NodeId; 2]>,
    pub span: Span,
    /// Which arm it selects, where sibling rules part ways at edges of one span.
    pub branch: u32,
    /// Tells apart the copies of one span that inlining has made: a hash of the calls that it was inlined through.
    pub copy: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Label {
    /// `v = formula`.
    Compute(Expr),
    /// `formula = true` or `formula = false`.
    Test(Expr, bool),
    /// `formula = pattern`, which defines the pattern's variables.
    Match(Expr, Arm),
    /// `distribution(v)`. With an arm it defines the arm's variables instead of `v`.
    Sample(Expr, Option<Arm>),
    /// `distribution(value)`; the value comes first.
    Observe(Expr, Expr),
    Factor(Expr),
    /// The factor that is always zero.
    Fail,
    /// One where the inner factor is an error, and zero elsewhere.
    Faults(Box<Label>),
    /// A nonterminal edge, with its inputs.
    Call(NonterminalId, Vec<NodeId>),
}

/// One arm of a `case`. It knows the others, since the first match wins and no match at all is an error.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Arm {
    pub patterns: Arc<[Pattern]>,
    pub index: usize,
}

/// The values of an edge's outputs.
pub(crate) type Row = SmallVec<[Value; 4]>;

impl Arm {
    pub fn pattern(&self) -> &Pattern {
        &self.patterns[self.index]
    }

    /// Whether this is the arm that `value` takes. If so, `bound` holds what it binds.
    #[inline]
    pub fn takes(&self, store: &Store, value: Value, bound: &mut Row) -> Result<bool, Fault> {
        for (index, pattern) in self.patterns.iter().enumerate() {
            bound.clear();
            if pattern.matches(store, value, bound)? {
                return Ok(index == self.index);
            }
        }
        Err(Fault::NoMatch(value))
    }
}

impl Edge {
    pub fn new(label: Label, outputs: impl IntoIterator<Item = NodeId>, span: Span) -> Edge {
        Edge { label, outputs: outputs.into_iter().collect(), span, branch: 0, copy: 0 }
    }

    pub fn compute(output: NodeId, formula: Expr, span: Span) -> Edge {
        Edge::new(Label::Compute(formula), [output], span)
    }

    pub fn callee(&self) -> Option<NonterminalId> {
        match self.label {
            Label::Call(callee, _) => Some(callee),
            _ => None,
        }
    }

    /// Whether it can neither weigh, reject nor fail.
    pub fn is_inert(&self) -> bool {
        matches!(&self.label, Label::Compute(formula) if formula.is_total())
    }

    pub fn mark_as_inlined_through(&mut self, call: &Edge) {
        self.copy = FixedState::default().hash_one((self.copy, call.span, call.copy));
    }

    pub fn rename(&mut self, new_name: &mut impl FnMut(NodeId) -> NodeId) {
        self.outputs.iter_mut().for_each(|node| *node = new_name(*node));
        if let Label::Call(_, args) = &mut self.label {
            args.iter_mut().for_each(|node| *node = new_name(*node));
        }
        self.label.formulas_mut().for_each(|formula| formula.rename(new_name));
    }
}

impl Label {
    pub fn formulas(&self) -> impl Iterator<Item = &Expr> + Clone {
        let mut label = self;
        while let Label::Faults(inner) = label {
            label = inner;
        }
        let pair = match label {
            Label::Compute(e) | Label::Test(e, _) | Label::Match(e, _) | Label::Sample(e, _) | Label::Factor(e) => {
                [Some(e), None]
            }
            Label::Observe(value, distribution) => [Some(value), Some(distribution)],
            Label::Fail | Label::Faults(_) | Label::Call(..) => [None, None],
        };
        pair.into_iter().flatten()
    }

    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let mut label = self;
        while let Label::Faults(inner) = label {
            label = inner;
        }
        let pair = match label {
            Label::Compute(e) | Label::Test(e, _) | Label::Match(e, _) | Label::Sample(e, _) | Label::Factor(e) => {
                [Some(e), None]
            }
            Label::Observe(value, distribution) => [Some(value), Some(distribution)],
            Label::Fail | Label::Faults(_) | Label::Call(..) => [None, None],
        };
        pair.into_iter().flatten()
    }

    pub fn for_each_input(&self, visit: &mut impl FnMut(NodeId)) {
        match self {
            Label::Call(_, args) => args.iter().copied().for_each(visit),
            _ => self.formulas().for_each(|formula| formula.for_each_node(visit)),
        }
    }

    /// The nodes that it reads, each once, in ascending order.
    pub fn inputs(&self) -> SmallVec<[NodeId; 4]> {
        let mut nodes = SmallVec::new();
        self.for_each_input(&mut |node| nodes.push(node));
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Whether it weighs one for at most one row of outputs, and zero for the rest.
    pub fn is_deterministic(&self) -> bool {
        matches!(self, Label::Compute(_) | Label::Test(..) | Label::Match(..) | Label::Fail)
    }

    /// What it draws from, if it draws.
    pub fn distribution(&self) -> Option<&Expr> {
        match self {
            Label::Faults(inner) => inner.distribution(),
            Label::Sample(distribution, _) => Some(distribution),
            _ => None,
        }
    }

    /// Whether its slots record a draw.
    pub fn draws(&self) -> bool {
        self.distribution().is_some()
    }

    /// Whether a deterministic factor holds. If so, `outputs` has the values that it defines.
    #[inline]
    pub fn holds(&self, store: &mut Store, env: Env<'_>, outputs: &mut Row) -> Result<bool, Fault> {
        outputs.clear();
        match self {
            Label::Compute(formula) => outputs.push(formula.evaluate(store, env)?),
            Label::Test(formula, wanted) => return Ok(formula.evaluate(store, env)?.truth()? == *wanted),
            Label::Match(formula, arm) => {
                let value = formula.evaluate(store, env)?;
                return arm.takes(store, value, outputs);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The slot of an `Observe` or a `Factor`, unless it weighs zero.
    pub fn slot(&self, store: &mut Store, env: Env<'_>) -> Result<Option<Slot>, Fault> {
        match self {
            Label::Observe(value, distribution) => {
                let (value, distribution) = (value.evaluate(store, env)?, distribution.evaluate(store, env)?);
                store.observe(distribution, value)
            }
            Label::Factor(formula) => formula.evaluate(store, env).and_then(|weight| store.factor(weight)),
            _ => Ok(None),
        }
    }
}
