//! The contractions that evaluate a rule's terms, and the layout of every tensor in them.

use smallvec::SmallVec;

use super::assemble::Demand;
use super::eliminate::{Elimination, Item, Lanes, Problem};
use super::factors::Factors;
use super::program::{Layout, Operand, Source};
use crate::fgg::NodeId;
use crate::kernel::{Axis, Chain, Contraction, RowIndex, Strides};

/// How many terms a block is taken to have, where it sums over an inner key such as a split point.
const TERMS_PER_BLOCK: f64 = 12.0;

/// Offsets into a tensor are 32 bits.
const MOST_ENTRIES: f64 = u32::MAX as f64;

/// An operand as scheduling sees it. Scheduling sets `layout` and `sort_by`.
pub(super) struct Input {
    pub lanes: Lanes,
    pub varies: bool,
    /// A factor's expected number of rows; `None` for a block, whose layout is its nonterminal's.
    pub rows: Option<f64>,
    /// For a sparse factor whose rows are known, the number of distinct values in each column.
    pub distinct: Vec<usize>,
    pub layout: Layout,
    /// The column that rows should be grouped by.
    pub sort_by: Option<usize>,
}

/// The largest tensor of a rule.
#[derive(Clone, Default)]
pub(crate) struct Widest {
    pub entries: f64,
    pub lanes: Vec<NodeId>,
    pub sizes: Vec<usize>,
}

pub(super) struct TooWide(pub Widest);

/// Tensors are numbered: the rule's operands, then one for each step's result.
#[derive(Default)]
pub(crate) struct Schedule {
    /// In order: those that need only constants, those done for each term, and those done once for each block.
    pub steps: Vec<Step>,
    pub term_start: usize,
    /// If steps remain from here, the last of a term's adds to a sum over terms, which they go on from.
    pub block_start: usize,
    pub tensor_count: usize,
    pub widest: Widest,
    pub summing: Summing,
    /// That of the steps for each term.
    pub term_cost: f64,
    /// The relative error of the sums in all steps, but for those over the rows of a chosen factor.
    pub rounding: f64,
}

/// How the terms of one block are best added up.
#[derive(Default)]
pub(crate) enum Summing {
    #[default]
    StepByStep,
    /// Each term in one go.
    Chain(Box<Chain>),
    /// All at once, as a matrix product: a term is just one outer product.
    OuterProducts,
    /// Several at once: a term is just one walk over a constant sparse factor, with two other operands.
    Walks,
}

pub(crate) struct Step {
    pub inputs: SmallVec<[usize; 4]>,
    pub output: usize,
    pub contraction: Contraction,
    /// If the first input is sparse, the strides of each of its columns in every tensor of the step.
    pub columns: Option<Vec<Strides>>,
    /// Where its rows are, if it is constant too.
    pub rows: Option<RowIndex>,
    pub cost: f64,
}

impl Schedule {
    pub fn constant_steps(&self) -> &[Step] {
        &self.steps[..self.term_start]
    }

    #[inline]
    pub fn term_steps(&self) -> &[Step] {
        &self.steps[self.term_start..self.block_start]
    }

    #[inline]
    pub fn block_steps(&self) -> &[Step] {
        &self.steps[self.block_start..]
    }

    /// The tensor that a term's last step adds to.
    pub fn sum_tensor(&self) -> usize {
        self.steps[self.block_start - 1].output
    }

    /// Does what needs the rows of the constant factors.
    pub(super) fn complete(&mut self, operands: &[Operand], factors: &Factors, demand: Demand) {
        for step in &mut self.steps {
            if let Some(columns) = &step.columns
                && let Source::Constant(factor) = operands[step.inputs[0]].source
            {
                step.rows = Some(RowIndex::new(factors.get(factor).rows(), columns));
            }
            self.rounding += step.contraction.rounding(step.rows.as_ref());
        }
        self.summing = match self.term_steps() {
            [only] if only.columns.is_none() && only.contraction.is_outer_product() => Summing::OuterProducts,
            [Step { rows: Some(rows), contraction, .. }] if contraction.is_walk_over_pairs(rows) => Summing::Walks,
            steps
                if demand.has_many_blocks
                    && steps.len() <= 2 * Chain::MOST_OPERANDS
                    && steps.iter().all(|step| step.columns.is_none()) =>
            {
                Chain::new(steps.iter().map(|step| (&step.contraction, &step.inputs[..], step.output)))
                    .map_or(Summing::StepByStep, |chain| Summing::Chain(Box::new(chain)))
            }
            _ => Summing::StepByStep,
        };
    }
}

pub(super) fn is_sparse(rows: f64, entries: f64) -> bool {
    entries >= 256.0 && 8.0 * rows <= entries
}

fn distinct(lanes: &[u32]) -> Lanes {
    let mut lanes = Lanes::from(lanes);
    lanes.sort_unstable();
    lanes.dedup();
    lanes
}

pub(super) fn schedule(
    inputs: &mut [Input],
    block: &[NodeId],
    sizes: &[usize],
    demand: Demand,
) -> Result<Option<Schedule>, TooWide> {
    let tensors: Vec<usize> = (0..inputs.len()).filter(|&at| !inputs[at].lanes.is_empty()).collect();
    if tensors.is_empty() && block.is_empty() {
        return Ok(None);
    }
    let block: Lanes = block.iter().map(|lane| lane.0).collect();
    let kept = distinct(&block);
    let constant_share = if demand.has_many_blocks { 0.02 } else { 1.0 };
    let problem = |members: &[usize], extra: Option<Item>, kept| {
        let item = |&at: &usize| {
            let Input { lanes, varies, rows, .. } = &inputs[at];
            let entries = lanes.iter().map(|&lane| sizes[lane as usize] as f64).product();
            Item { lanes: distinct(lanes), sparse_rows: rows.filter(|&rows| is_sparse(rows, entries)), varies: *varies }
        };
        Problem { operands: members.iter().map(item).chain(extra).collect(), kept, sizes, constant_share }.solve()
    };
    let whole = problem(&tensors, None, &kept);
    let (varying, constant): (Vec<usize>, Vec<usize>) = tensors.iter().partition(|&&at| inputs[at].varies);
    let lanes_of =
        |members: &[usize]| distinct(&members.iter().flat_map(|&at| inputs[at].lanes.clone()).collect::<Vec<_>>());
    let (mut shared, outer) = (lanes_of(&varying), lanes_of(&constant));
    shared.retain(|lane| outer.binary_search(lane).is_ok() || kept.contains(lane));
    // Summing the varying operands over all terms first lets the constant ones be applied once for each block.
    let two_stages = (demand.has_many_terms && !varying.is_empty() && !constant.is_empty())
        .then(|| {
            (
                problem(&varying, None, &shared),
                problem(&constant, Some(Item { lanes: shared.clone(), sparse_rows: None, varies: true }), &kept),
            )
        })
        .filter(|(each, once)| TERMS_PER_BLOCK * each.cost + once.cost < TERMS_PER_BLOCK * whole.cost);
    let mut builder =
        Builder { tensor_count: inputs.len(), inputs, sizes, constant: Vec::new(), widest: Widest::default() };
    let (term_steps, block_steps) = match two_stages {
        None => (builder.build(&whole, &tensors, &block, None)?.0, Vec::new()),
        Some((each, once)) => {
            let sum = builder.new_tensor();
            let (block_steps, sum_axes) = builder.build(&once, &[&constant[..], &[sum]].concat(), &block, None)?;
            (builder.build(&each, &varying, &sum_axes, Some(sum))?.0, block_steps)
        }
    };
    let Builder { constant, tensor_count, widest, .. } = builder;
    let (term_start, block_start) = (constant.len(), constant.len() + term_steps.len());
    let term_cost = term_steps.iter().map(|step| step.cost).sum();
    let steps = constant.into_iter().chain(term_steps).chain(block_steps).collect();
    Ok(Some(Schedule { steps, term_start, block_start, tensor_count, widest, term_cost, ..Schedule::default() }))
}

struct Builder<'a> {
    inputs: &'a mut [Input],
    sizes: &'a [usize],
    tensor_count: usize,
    constant: Vec<Step>,
    widest: Widest,
}

impl Builder<'_> {
    fn new_tensor(&mut self) -> usize {
        self.tensor_count += 1;
        self.tensor_count - 1
    }

    /// The stride of `lane` in a tensor with these axes. A lane that is on two axes runs along their diagonal.
    fn stride(&self, axes: &[u32], lane: u32) -> usize {
        let step = |(stride, next): (usize, usize), &axis: &u32| {
            (stride + if axis == lane { next } else { 0 }, next * self.sizes[axis as usize])
        };
        axes.iter().rev().fold((0, 1), step).0
    }

    fn len(&mut self, axes: &[u32]) -> Result<usize, TooWide> {
        let entries: f64 = axes.iter().map(|&lane| self.sizes[lane as usize] as f64).product();
        if entries > self.widest.entries {
            let sizes = axes.iter().map(|&lane| self.sizes[lane as usize]).collect();
            self.widest = Widest { entries, lanes: axes.iter().copied().map(NodeId).collect(), sizes };
        }
        if entries > MOST_ENTRIES { Err(TooWide(self.widest.clone())) } else { Ok(entries as usize) }
    }

    /// The steps that are not constant, and the axes chosen for the last operand.
    ///
    /// Every tensor whose layout is free has its axes in the order of elimination. A sum is then over the outermost
    /// axis, and the inner ones of all tensors in a step line up in long runs.
    fn build(
        &mut self,
        plan: &Elimination,
        members: &[usize],
        result: &[u32],
        target: Option<usize>,
    ) -> Result<(Vec<Step>, Lanes), TooWide> {
        let mut rank = vec![0; self.sizes.len()];
        plan.order.iter().chain(result).enumerate().for_each(|(place, &lane)| rank[lane as usize] = place);
        let in_order = |lanes: &[u32]| {
            let mut lanes = distinct(lanes);
            lanes.sort_by_key(|&lane| rank[lane as usize]);
            lanes
        };
        let mut axes: Vec<Lanes> = plan.items.iter().map(|item| in_order(&item.lanes)).collect();
        for (item, input) in members.iter().enumerate().filter_map(|(item, &at)| Some((item, self.inputs.get(at)?))) {
            if input.rows.is_none() {
                axes[item] = input.lanes.clone();
            }
        }
        axes[plan.items.len() - 1] = result.into();
        let widest = (members.len()..axes.len()).max_by(|&a, &b| axes[a].len().cmp(&axes[b].len()));
        widest.map(|item| self.len(&axes[item])).transpose()?;
        let (mut tensors, mut steps) = (members.to_vec(), Vec::new());
        for (product, made) in plan.products.iter().zip(members.len()..) {
            let is_last = made + 1 == plan.items.len();
            tensors.push(target.filter(|_| is_last).unwrap_or_else(|| self.new_tensor()));
            let dense = &product.inputs[usize::from(product.is_sparse)..];
            for &item in dense {
                let (len, axes) = (self.len(&axes[item])?, &axes[item]);
                if let Some(lanes) = self.inputs.get(tensors[item]).map(|input| input.lanes.clone()) {
                    self.inputs[tensors[item]].layout =
                        Layout::Dense(lanes.iter().map(|&lane| self.stride(axes, lane)).collect(), len);
                }
            }
            let output_len = self.len(&axes[made])?;
            let strides = |lane: u32| -> Strides {
                let row = product.is_sparse.then_some(0);
                row.into_iter().chain(dense.iter().chain([&made]).map(|&item| self.stride(&axes[item], lane))).collect()
            };
            let walked =
                if product.is_sparse { self.inputs[tensors[product.inputs[0]]].lanes.clone() } else { Lanes::new() };
            let all: Vec<u32> = dense.iter().chain([&made]).flat_map(|&item| axes[item].clone()).collect();
            let looped = in_order(&all).into_iter().filter(|lane| !walked.contains(lane));
            let loops = looped.map(|lane| Axis { len: self.sizes[lane as usize], strides: strides(lane) }).collect();
            let columns = product.is_sparse.then(|| walked.iter().map(|&lane| strides(lane)).collect());
            if product.is_sparse {
                let input = &mut self.inputs[tensors[product.inputs[0]]];
                // Rows that share an entry of a varying vector are skipped together when that entry is zero.
                let gates = |column: &usize| {
                    dense.iter().any(|&item| plan.items[item].varies && axes[item][..] == [walked[*column]])
                };
                input.sort_by = (0..input.distinct.len()).filter(gates).min_by_key(|&column| input.distinct[column]);
                input.layout = Layout::Sparse;
            }
            let step = Step {
                inputs: product.inputs.iter().map(|&item| tensors[item]).collect(),
                output: tensors[made],
                contraction: Contraction::new(product.inputs.len(), loops, output_len),
                columns,
                rows: None,
                cost: product.cost,
            };
            if plan.items[made].varies || is_last { steps.push(step) } else { self.constant.push(step) }
        }
        Ok((steps, members.len().checked_sub(1).map_or(Lanes::new(), |last| axes[last].clone())))
    }
}
