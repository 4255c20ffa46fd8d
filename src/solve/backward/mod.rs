//! The derivative of the logarithm of the total in every weight, by running the schedule backwards.

mod batched;
mod cyclic;
mod factors;
mod fused;
mod transposed;

use std::borrow::Cow;

use smallvec::SmallVec;

pub(crate) use factors::Derivatives;
use factors::is_tracked;
use transposed::Transposed;

use super::Evaluation;
use super::chart::Term;
use super::order::BATCH;
use super::term::{Given, Made, make_room};
use crate::cycle::Halt;
use crate::kernel::{Chain, ChainBack, Tensor, with_each};
use crate::number::Wide;
use crate::plan::{RuleId, Schedule, Source, Step, Summing};

/// For each block of a counted function, the derivative of the logarithm of the total in each of its entries.
pub(crate) struct Adjoints<T> {
    scalars: Vec<Wide>,
    tensors: Vec<Option<T>>,
}

impl<T: Tensor<Weight = Wide>> Adjoints<T> {
    pub fn entry(&self, source: u32, entry: usize) -> Wide {
        match self.tensors.get(source as usize) {
            Some(Some(tensor)) => tensor.get(entry),
            _ => self.scalars[source as usize],
        }
    }

    fn put(&mut self, block: u32, adjoint: Adjoint<T>) {
        match adjoint {
            Adjoint::Scalar(scalar) => self.scalars[block as usize] = scalar,
            Adjoint::Tensor(tensor) => self.tensors[block as usize] = Some(tensor),
        }
    }
}

/// What flows back into one rule's constants, from all its terms.
struct RuleAdjoints<T> {
    scale: Wide,
    /// Whether a number that is wanted goes into the constant scale, and into each tensor.
    wants_scale: bool,
    is_wanted: Vec<bool>,
    tensors: Made<T>,
    /// For each tensor, from the one step that reads it.
    transposed: Vec<Option<Transposed<T>>>,
    /// For each set of wanted operands that has been met, as bits, and whether the result is known.
    chains: Vec<((u8, bool), ChainBack<T>)>,
}

impl<T: Tensor<Weight = Wide>> RuleAdjoints<T> {
    /// The way back from a step to one of its inputs, and the adjoints of the rule's tensors.
    #[inline]
    fn way_back(&mut self, step: &Step, place: usize, len: usize) -> (&mut Transposed<T>, &mut Made<T>) {
        let way = self.transposed[step.inputs[place]]
            .get_or_insert_with(|| Transposed::new(step.contraction.transposed(place, len)));
        (way, &mut self.tensors)
    }

    fn flush(&mut self, schedule: &Schedule) -> Result<(), Halt> {
        if let Summing::Chain(chain) = &schedule.summing {
            for (operand, &tensor) in chain.operands.iter().enumerate() {
                let Some(adjoint) = &mut self.tensors[tensor] else { continue };
                self.chains.iter_mut().for_each(|(_, way)| adjoint.finish_chains(way, operand));
            }
        }
        let mut ways = self
            .transposed
            .iter_mut()
            .zip(&mut self.tensors)
            .filter_map(|(way, adjoint)| way.as_mut().zip(adjoint.as_mut()));
        Ok(ways.try_for_each(|(way, adjoint)| way.flush(adjoint))?)
    }
}

/// What flows back into one block.
enum Adjoint<T> {
    Scalar(Wide),
    Tensor(T),
}

impl<T: Tensor<Weight = Wide>> Adjoint<T> {
    #[inline]
    fn as_tensor(&self) -> Result<Cow<'_, T>, Halt> {
        Ok(match self {
            Adjoint::Scalar(scalar) => Cow::Owned(T::from_entries(1, [(0, *scalar)].into_iter())?),
            Adjoint::Tensor(tensor) => Cow::Borrowed(tensor),
        })
    }
}

/// For each rule, once a term of it has been met.
type Rules<T> = Vec<Option<Box<RuleAdjoints<T>>>>;

struct Backward<'a, T: Tensor> {
    evaluation: &'a Evaluation<'a, T>,
    adjoints: Adjoints<T>,
    /// Whether a derivative is wanted in each source. It is not within the cycle at hand, which is solved for.
    is_wanted: Vec<bool>,
    rules: Rules<T>,
    /// Whether derivatives are wanted in the rules' constants.
    wants_constants: bool,
    /// What stands in for `is_wanted` and `rules` during sweeps over a cycle.
    for_sweeps: (Vec<bool>, Rules<T>),
    /// The partial products of the term at hand.
    made: Made<T>,
    /// Room for the adjoints of the operands of the chain at hand.
    lent: [Option<T>; Chain::MOST_OPERANDS],
    /// Whether no wanted number is zero, so that nothing flows through an entry that is.
    skips_zeros: bool,
    /// The relative errors of the cycles so far, added up: they may all lie on one way down.
    error_of_cycles: f64,
}

/// Reports the derivative in each slot that has a tracked number. The total must be neither zero nor infinite.
pub(crate) fn backward<T: Tensor<Weight = Wide>>(
    evaluation: &Evaluation<'_, T>,
    report: &mut impl Derivatives,
) -> Result<Adjoints<T>, Halt> {
    let Evaluation { plan, chart, order, .. } = *evaluation;
    let adjoints = Adjoints {
        scalars: vec![Wide::ZERO; chart.source_count()],
        tensors: evaluation.tensors.iter().map(|_| None).collect(),
    };
    let mut pass = Backward {
        evaluation,
        adjoints,
        is_wanted: vec![true; chart.block_count()],
        rules: plan.rules.iter().map(|_| None).collect(),
        wants_constants: true,
        for_sweeps: Default::default(),
        made: Made::new(),
        lent: Default::default(),
        skips_zeros: !chart.found.store.has_tracked_edge(),
        error_of_cycles: 0.0,
    };
    pass.is_wanted.push(false);
    pass.is_wanted.extend(
        chart.factor_sources().map(|source| is_tracked(&evaluation.chart.found.store, chart.factor(plan, source).0)),
    );
    let seed = Wide::ONE / evaluation.results().map(|(.., weight)| weight).sum();
    for &root in &chart.roots {
        pass.set(root, vec![seed; evaluation.entry_count(root)])?;
    }
    let mut taken = Vec::new();
    for (group, is_cyclic) in order.groups().rev() {
        if is_cyclic {
            pass.close_cycle(group)?;
        }
        for &block in group {
            pass.is_wanted[block as usize] = false;
            if let Some(adjoint) = pass.take(block) {
                taken.push((block, adjoint));
            }
        }
        pass.blocks(&taken)?;
        while let Some((block, adjoint)) = taken.pop() {
            if plan.fgg[chart.found.nonterminal_of(block)].signature.is_some() {
                pass.adjoints.put(block, adjoint);
            }
        }
    }
    pass.report(report)?;
    Ok(pass.adjoints)
}

/// For each of some numbers, the product of all the others. No division is used, as any may be zero.
fn products_of_others(numbers: impl Iterator<Item = Wide>, start: Wide) -> SmallVec<[Wide; 8]> {
    let numbers: SmallVec<[Wide; 8]> = numbers.collect();
    let mut products: SmallVec<[Wide; 8]> =
        numbers.iter().scan(start, |product, &number| Some(std::mem::replace(product, *product * number))).collect();
    products.iter_mut().zip(&numbers).rev().fold(Wide::ONE, |later, (product, &number)| {
        *product = *product * later;
        later * number
    });
    products
}

impl<T: Tensor<Weight = Wide>> Backward<'_, T> {
    fn set(&mut self, block: u32, entries: Vec<Wide>) -> Result<(), Halt> {
        match self.evaluation.block_len(block) {
            None => self.adjoints.scalars[block as usize] = entries[0],
            Some(len) => {
                self.adjoints.tensors[block as usize] = Some(T::from_entries(len, entries.iter().copied().enumerate())?)
            }
        }
        Ok(())
    }

    fn take_rule(&mut self, rule: RuleId) -> Box<RuleAdjoints<T>> {
        self.rules[rule.index()].take().unwrap_or_else(|| {
            let (evaluation, plan) = (self.evaluation, self.evaluation.plan.rule(rule));
            let is_wanted = |operand: &crate::plan::Operand| match operand.source {
                Source::Constant(factor) => {
                    self.wants_constants
                        && is_tracked(&evaluation.chart.found.store, evaluation.plan.factors.get(factor))
                }
                _ => true,
            };
            let mut is_wanted: Vec<bool> = plan.operands.iter().map(is_wanted).collect();
            let wants_scale =
                (plan.chosen_count..plan.operands.len()).any(|at| is_wanted[at] && plan.operands[at].lanes.is_empty());
            is_wanted.resize(plan.schedule.as_ref().map_or(0, |schedule| schedule.tensor_count), false);
            for step in plan.schedule.iter().flat_map(|schedule| &schedule.steps) {
                is_wanted[step.output] = step.inputs.iter().any(|&input| is_wanted[input]);
            }
            let (tensors, transposed) =
                (is_wanted.iter().map(|_| None).collect(), is_wanted.iter().map(|_| None).collect());
            Box::new(RuleAdjoints {
                scale: Wide::ZERO,
                wants_scale,
                is_wanted,
                tensors,
                transposed,
                chains: Vec::new(),
            })
        })
    }

    /// Takes a block's adjoint away, unless that is zero.
    fn take(&mut self, block: u32) -> Option<Adjoint<T>> {
        match self.adjoints.tensors.get_mut(block as usize).and_then(Option::take) {
            Some(mut tensor) => {
                tensor.settle();
                Some(Adjoint::Tensor(tensor))
            }
            None => Some(std::mem::take(&mut self.adjoints.scalars[block as usize]))
                .filter(|scalar| !scalar.is_zero())
                .map(Adjoint::Scalar),
        }
    }

    /// Passes the adjoints of blocks on to their operands.
    fn blocks(&mut self, blocks: &[(u32, Adjoint<T>)]) -> Result<(), Halt> {
        for batch in blocks.chunks(BATCH) {
            let sums = if self.evaluation.order.is_batched { self.block_steps(batch)? } else { Vec::new() };
            for (place, (block, adjoint)) in batch.iter().enumerate() {
                self.block(*block, adjoint, sums.get(place).map_or(&[], Vec::as_slice))?;
            }
        }
        Ok(())
    }

    fn block(&mut self, block: u32, adjoint: &Adjoint<T>, sums: &[(RuleId, T)]) -> Result<(), Halt> {
        let (evaluation, mut tried) = (self.evaluation, SmallVec::<[(RuleId, bool); 2]>::new());
        for term in evaluation.chart.terms(block) {
            if tried.contains(&(term.rule, true)) {
                continue;
            }
            evaluation.effort.watch.tick(20)?;
            let mut own = self.take_rule(term.rule);
            match (&evaluation.plan.rule(term.rule).schedule, adjoint) {
                (None, Adjoint::Scalar(scalar)) => self.scalar_operands(term, &mut own, *scalar)?,
                (None, Adjoint::Tensor(_)) => unreachable!("each rule of a block with lanes has a schedule"),
                (Some(schedule), _) => {
                    let adjoint = sums
                        .iter()
                        .find(|sum| sum.0 == term.rule)
                        .map_or_else(|| adjoint.as_tensor(), |sum| Ok(Cow::Borrowed(&sum.1)))?;
                    if matches!(schedule.summing, Summing::OuterProducts | Summing::Walks)
                        && !tried.contains(&(term.rule, false))
                    {
                        tried.push((term.rule, self.pairs(block, term.rule, &mut own, &adjoint)?));
                    }
                    if !tried.contains(&(term.rule, true)) {
                        self.tensor_term((block, term), schedule, &mut own, &adjoint)?;
                    }
                }
            }
            self.rules[term.rule.index()] = Some(own);
        }
        Ok(())
    }

    /// `adjoint` is that of the product of the term's operands without axes.
    fn scalar_operands(&mut self, term: Term, own: &mut RuleAdjoints<T>, adjoint: Wide) -> Result<(), Halt> {
        let evaluation = self.evaluation;
        let numbers = evaluation.chart.operands(term).map(|source| evaluation.scalars[source as usize].0);
        let products = products_of_others(numbers.chain([evaluation.constant(term.rule)?.scale]), adjoint);
        for (source, &product) in
            evaluation.chart.operands(term).zip(&products).filter(|(source, _)| self.is_wanted[*source as usize])
        {
            if evaluation.tensors.get(source as usize).is_none_or(Option::is_none) {
                self.adjoints.scalars[source as usize] = self.adjoints.scalars[source as usize] + product;
            }
        }
        own.scale = own.scale + products[products.len() - 1];
        Ok(())
    }

    fn tensor_term(
        &mut self,
        (block, term): (u32, Term),
        schedule: &Schedule,
        own: &mut RuleAdjoints<T>,
        adjoint: &T,
    ) -> Result<(), Halt> {
        let (evaluation, steps) = (self.evaluation, schedule.term_steps());
        let (constant, mut wants_scale) = (evaluation.constant(term.rule)?, own.wants_scale);
        evaluation.chart.for_each_operand(term, |source| {
            wants_scale |= self.is_wanted[source as usize] && evaluation.tensors[source as usize].is_none();
        });
        if !wants_scale && self.chain((block, term), schedule, own, adjoint)? {
            return Ok(());
        }
        let (given, mut made) =
            (Given { term: Some(term), constant: &constant.tensors }, std::mem::take(&mut self.made));
        make_room(&mut made, schedule);
        evaluation.make(&steps[..steps.len() - usize::from(!wants_scale)], given, &mut made, true)?;
        if let Some(unscaled) = made[steps[steps.len() - 1].output].take() {
            self.scalar_operands(
                term,
                own,
                (0..unscaled.len()).map(|entry| unscaled.get(entry) * adjoint.get(entry)).sum(),
            )?;
        }
        self.steps(steps, given, &made, own, Some((adjoint, evaluation.scale_of(term, constant).0)))?;
        steps.iter().for_each(|step| made[step.output] = None);
        self.made = made;
        Ok(())
    }

    /// Passes adjoints from each step's result to its inputs. `last` is that of the last step's, and its scale.
    fn steps(
        &mut self,
        steps: &[Step],
        given: Given<'_, T>,
        made: &Made<T>,
        own: &mut RuleAdjoints<T>,
        mut last: Option<(&T, Wide)>,
    ) -> Result<(), Halt> {
        let evaluation = self.evaluation;
        let turned =
            given.term.map_or(Ok(&[][..]), |term| evaluation.constant(term.rule).map(|own| &own.turned[..]))?;
        for step in steps.iter().rev() {
            let mut gathered = own.tensors[step.output].take_if(|_| last.is_none());
            gathered.iter_mut().for_each(T::settle_roughly);
            let Some((adjoint, scale)) = last.take().or(gathered.as_ref().map(|adjoint| (adjoint, Wide::ONE))) else {
                continue;
            };
            let rows = evaluation.rows_of(step, given.term);

            for (place, &input) in step.inputs.iter().enumerate() {
                let source = evaluation.source_of(given.term, input);
                if !source.map_or(own.is_wanted[input], |source| self.is_wanted[source as usize]) {
                    continue;
                }
                let len = evaluation.tensor(input, given, made).len();
                let (way, own_adjoints) = own.way_back(step, place, len);
                let target = match source
                    .map_or(&mut own_adjoints[input], |source| &mut self.adjoints.tensors[source as usize])
                {
                    Some(target) => target,
                    empty => empty.insert(evaluation.zeros(len)?),
                };
                evaluation.effort.watch.tick((step.cost * T::COST) as usize)?;
                // What a step that is done again and again reads of the constants is worth keeping, or gathering.
                let is_constant = |place: usize| given.term.is_some() && given.constant[step.inputs[place]].is_some();
                let read =
                    |&other: &usize| if other == input { adjoint } else { evaluation.tensor(other, given, made) };
                with_each(&step.inputs, read, |inputs| match (inputs, &rows) {
                    (&[a, b], None) if is_constant(place) && way.contraction.is_outer_product() => {
                        way.defer(target, [a.clone(), b.clone()], scale)
                    }
                    (&[a, b], None) if is_constant(1 - place) => {
                        way.multiply_one(target, [a, b], place, &turned[step.inputs[1 - place]], scale)
                    }
                    _ => target.add_contraction(&way.contraction, rows.as_deref(), inputs, &scale),
                })?;
            }
        }
        Ok(())
    }
}
