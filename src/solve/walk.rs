//! Walks down from a block to one execution, undoing each sum by a choice among its products.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Evaluation;
use super::chart::Term;
use super::term::{Given, Made};
use crate::cycle::Halt;
use crate::id::Lists;
use crate::kernel::{Axis, Strides, Tensor, with_each};
use crate::number::Wide;
use crate::plan::{Factor, Layout, RuleId, Source, Step};
use crate::value::Value;
use crate::weight::Semiring;

/// Picks one of several alternatives, given their weights. Some may be zero, and those it does not pick.
pub(crate) trait Choice {
    fn choose(&mut self, weights: &[Wide]) -> usize;
}

/// A factor, by its source or as a rule's constant operand.
#[derive(Clone, Copy)]
enum FactorName {
    Chosen(u32),
    Constant(RuleId, usize),
}

enum Goal {
    Block(u32, usize),
    Draw(FactorName, usize),
}

/// A term with the tensors that it made, or a rule's sum over terms with those that were made of that.
struct Candidate<T> {
    term: Term,
    is_sum: bool,
    made: Made<T>,
}

type Candidates<T> = SmallVec<[Candidate<T>; 2]>;

/// Alternatives whose entries lie along one axis.
struct Line<'a> {
    /// The place of its first weight.
    first: usize,
    candidate: usize,
    start: Strides,
    axis: Option<&'a Axis>,
}

pub(crate) struct Walker<'a, T: Tensor> {
    evaluation: &'a Evaluation<'a, T>,
    /// For each chosen factor that has drawn, the rows that add to each entry.
    rows: HashMap<u32, Lists<u32>>,
    /// The alternatives of the choice at hand.
    weights: Vec<Wide>,
    lines: Vec<Line<'a>>,
    /// The entry that the execution goes through in each tensor of the rule at hand.
    entries: Vec<usize>,
}

impl<'a, T: Tensor> Walker<'a, T> {
    pub fn new(evaluation: &'a Evaluation<'a, T>) -> Self {
        Walker { evaluation, rows: HashMap::default(), weights: Vec::new(), lines: Vec::new(), entries: Vec::new() }
    }

    /// What one execution draws, in order. The total must be neither zero nor infinite.
    pub fn walk(&mut self, choice: &mut impl Choice) -> Result<Vec<Value>, Halt> {
        let (results, weights): (Vec<_>, Vec<_>) =
            self.evaluation.results().map(|(root, entry, weight)| ((root, entry), weight.upper())).unzip();
        let (root, entry) = results[choice.choose(&weights)];
        let (mut goals, mut draws) = (vec![Goal::Block(root, entry)], Vec::new());
        while let Some(goal) = goals.pop() {
            self.evaluation.effort.watch.tick(500)?;
            match goal {
                Goal::Draw(factor, entry) => draws.push(self.draw(factor, entry, choice)?),
                Goal::Block(block, entry) => {
                    let term = self.choose_term(block, entry, choice)?;
                    self.push_operands(term, &mut goals);
                }
            }
        }
        Ok(draws)
    }

    fn push_operands(&self, term: Term, goals: &mut Vec<Goal>) {
        let operands = &self.evaluation.plan.rule(term.rule).operands;
        let mut wanted = SmallVec::<[usize; 8]>::new();
        (0..operands.len())
            .filter(|&at| operands[at].draws || operands[at].source == Source::Block)
            .for_each(|at| wanted.push(at));
        wanted.sort_by_key(|&at| operands[at].edge);
        goals.extend(wanted.into_iter().rev().map(|at| {
            let entry = if operands[at].lanes.is_empty() { 0 } else { self.entries[at] };
            match operands[at].source {
                Source::Block => Goal::Block(self.evaluation.chart.operand(term, at), entry),
                Source::ChosenFactor => Goal::Draw(FactorName::Chosen(self.evaluation.chart.operand(term, at)), entry),
                Source::Constant(_) => Goal::Draw(FactorName::Constant(term.rule, at), entry),
            }
        }));
    }

    fn factor(&self, name: FactorName) -> (Factor<'a>, &'a Layout) {
        let Evaluation { plan, chart, .. } = *self.evaluation;
        let (factor, operand) = match name {
            FactorName::Chosen(source) => chart.factor(plan, source),
            FactorName::Constant(rule, at) => match &plan.rule(rule).operands[at] {
                operand @ &crate::plan::Operand { source: Source::Constant(id), .. } => (plan.factors.get(id), operand),
                _ => unreachable!("a constant operand is named as one"),
            },
        };
        (factor, &operand.layout)
    }

    fn draw(&mut self, name: FactorName, entry: usize, choice: &mut impl Choice) -> Result<Value, Halt> {
        let (factor, layout) = self.factor(name);
        if matches!(layout, Layout::Sparse) || factor.slots.len() == 1 {
            return Ok(factor.slots[entry.min(factor.slots.len() - 1)].point);
        }
        let entries = factor.rows().zip(0..).map(|(coordinates, row)| (layout.entry(row as usize, coordinates), row));
        let index = || Lists::grouped(layout.len(0), entries);
        let rows = match name {
            FactorName::Chosen(source) => &self.rows.entry(source).or_insert_with(index)[entry],
            FactorName::Constant(rule, at) => &self.evaluation.constant(rule)?.rows[at].get_or_init(index)[entry],
        };
        if let [only] = rows {
            return Ok(factor.slots[*only as usize].point);
        }
        let weighed = rows
            .iter()
            .map(|&row| factor.slots[row as usize])
            .map(|slot| (slot.point, self.evaluation.weight_of(slot).upper()));
        let (points, weights): (Vec<Value>, Vec<Wide>) = weighed.filter(|(_, weight)| !weight.is_zero()).unzip();
        Ok(points[choice.choose(&weights)])
    }

    /// Lists as alternatives the products that a step adds to one entry.
    fn offer(
        &mut self,
        candidate: usize,
        step: &'a Step,
        given: Given<'_, T>,
        made: &Made<T>,
        scale: Wide,
        entry: usize,
    ) {
        let evaluation = self.evaluation;
        with_each(
            &step.inputs,
            |&input| evaluation.tensor(input, given, made),
            |inputs| {
                let scale = inputs.iter().fold(scale, |scale, input| scale * input.unit());
                step.contraction.for_each_line_into(
                    evaluation.rows_of(step, given.term).as_deref(),
                    entry,
                    |start, axis| {
                        if axis.is_none()
                            && inputs.iter().zip(start).rev().any(|(input, &at)| input.relative(at).is_zero())
                        {
                            return;
                        }
                        let first = self.weights.len();
                        T::products_along(inputs, start, axis, scale, &mut self.weights);
                        self.lines.push(Line { first, candidate, start: Strides::from_slice(start), axis });
                    },
                );
            },
        );
    }

    /// Chooses among what was offered, and returns the candidate and the entries.
    fn settle(&mut self, choice: &mut impl Choice) -> Result<(usize, Strides), Halt> {
        // Only weights that were rounded from bounds can have lost all their products.
        let chosen = self
            .weights
            .iter()
            .any(|weight| !weight.is_zero())
            .then(|| choice.choose(&self.weights))
            .ok_or(Halt::Imprecise)?;
        let Line { first, candidate, mut start, axis } =
            self.lines.swap_remove(self.lines.partition_point(|line| line.first <= chosen) - 1);
        start
            .iter_mut()
            .zip(axis.iter().flat_map(|axis| &axis.strides))
            .for_each(|(at, stride)| *at += (chosen - first) * stride);
        self.weights.clear();
        self.lines.clear();
        Ok((candidate, start))
    }

    fn record(&mut self, step: &Step, at: &[usize]) {
        step.inputs.iter().zip(at).for_each(|(&input, &entry)| self.entries[input] = entry);
    }

    /// Goes back through steps whose results' entries are known.
    fn retrace(
        &mut self,
        steps: &'a [Step],
        given: Given<'_, T>,
        made: &Made<T>,
        choice: &mut impl Choice,
    ) -> Result<(), Halt> {
        for step in steps.iter().rev() {
            self.offer(0, step, given, made, Wide::ONE, self.entries[step.output]);
            let (_, at) = self.settle(choice)?;
            self.record(step, &at);
        }
        Ok(())
    }

    /// Offers a term's part in an entry of its block, or of its rule's sum over terms.
    fn offer_term(&mut self, term: Term, entry: usize, candidates: &mut Candidates<T>) -> Result<(), Halt> {
        let (evaluation, mut made) = (self.evaluation, Made::new());
        let constant = evaluation.constant(term.rule)?;
        let scale = evaluation.scale_of(term, constant).0.upper();
        match evaluation.plan.rule(term.rule).schedule.as_ref() {
            _ if scale.is_zero() => return Ok(()),
            None => {
                self.lines.push(Line {
                    first: self.weights.len(),
                    candidate: candidates.len(),
                    start: Strides::new(),
                    axis: None,
                });
                self.weights.push(scale);
            }
            Some(schedule) => {
                let (last, earlier) = schedule.term_steps().split_last().expect("a term has a step");
                let given = Given { term: Some(term), constant: &constant.tensors };
                made.resize_with(schedule.tensor_count, || None);
                evaluation.make(earlier, given, &mut made, true)?;
                self.offer(candidates.len(), last, given, &made, scale, entry);
            }
        }
        candidates.push(Candidate { term, is_sum: false, made });
        Ok(())
    }

    /// Chooses a term of the block, and the entry of each of its operands.
    fn choose_term(&mut self, block: u32, entry: usize, choice: &mut impl Choice) -> Result<Term, Halt> {
        let (evaluation, mut candidates) = (self.evaluation, Candidates::<T>::new());
        for term in evaluation.chart.terms(block) {
            let block_steps =
                evaluation.plan.rule(term.rule).schedule.as_ref().map_or(&[][..], |schedule| schedule.block_steps());
            match block_steps.split_last() {
                None => self.offer_term(term, entry, &mut candidates)?,
                Some(_) if candidates.iter().any(|other| other.is_sum && other.term.rule == term.rule) => {}
                Some((last, earlier)) => {
                    let given = Given { term: None, constant: &evaluation.constant(term.rule)?.tensors };
                    let mut made = evaluation.sum_over_terms(block, term.rule)?;
                    evaluation.make(earlier, given, &mut made, true)?;
                    self.offer(candidates.len(), last, given, &made, Wide::ONE, entry);
                    candidates.push(Candidate { term, is_sum: true, made });
                }
            }
        }
        loop {
            let (chosen, at) = self.settle(choice)?;
            let Candidate { term, is_sum, made } = candidates.swap_remove(chosen);
            let Some(schedule) = &evaluation.plan.rule(term.rule).schedule else { return Ok(term) };
            let given =
                Given { term: Some(term).filter(|_| !is_sum), constant: &evaluation.constant(term.rule)?.tensors };
            let (last, earlier) = if is_sum { schedule.block_steps() } else { schedule.term_steps() }
                .split_last()
                .expect("it has a step");
            self.entries.resize(self.entries.len().max(schedule.tensor_count), 0);
            self.record(last, &at);
            self.retrace(earlier, given, &made, choice)?;
            if !is_sum {
                return self.retrace(schedule.constant_steps(), given, &made, choice).map(|()| term);
            }
            candidates.clear();
            let sum_entry = self.entries[schedule.sum_tensor()];
            for other in evaluation.chart.terms(block).filter(|other| other.rule == term.rule) {
                self.offer_term(other, sum_entry, &mut candidates)?;
            }
        }
    }
}
