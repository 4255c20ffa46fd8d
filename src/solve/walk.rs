//! Walks down from a block to one execution, undoing each sum by a choice among its products.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Evaluation;
use super::chart::Term;
use super::term::{Given, Made, make_room};
use crate::cycle::Halt;
use crate::kernel::{Axis, Strides, Tensor, heaviest_product};
use crate::lists::Lists;
use crate::number::Wide;
use crate::plan::{Factor, Layout, RuleId, Source, Step};
use crate::value::Value;
use crate::weight::Semiring;

/// Picks one of several alternatives, given their weights. Some may be zero, and those it does not pick.
pub(crate) trait Choice {
    fn choose(&mut self, weights: &[Wide]) -> usize;

    /// Whether it always picks the first of the heaviest, so that it need not be asked.
    fn is_greedy(&self) -> bool {
        false
    }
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
    Drawn(Value),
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
    /// For each rule that has been met, its operands that draw or call, last first.
    goals: Vec<Option<Vec<usize>>>,
    /// Empty places for partial products.
    spare: Made<T>,
    is_greedy: bool,
}

impl<'a, T: Tensor> Walker<'a, T> {
    pub fn new(evaluation: &'a Evaluation<'a, T>) -> Self {
        Walker {
            evaluation,
            rows: HashMap::default(),
            weights: Vec::new(),
            lines: Vec::new(),
            entries: Vec::new(),
            goals: vec![None; evaluation.plan.rules.len()],
            spare: Made::new(),
            is_greedy: false,
        }
    }

    /// What one execution draws, in order. The total must be neither zero nor infinite.
    pub fn walk(&mut self, choice: &mut impl Choice) -> Result<Vec<Value>, Halt> {
        let (results, weights): (Vec<_>, Vec<_>) =
            self.evaluation.results().map(|(root, entry, weight)| ((root, entry), weight.upper())).unzip();
        self.is_greedy = choice.is_greedy();
        let (root, entry) = results[choice.choose(&weights)];
        let (mut goals, mut draws) = (vec![Goal::Block(root, entry)], Vec::new());
        while let Some(goal) = goals.pop() {
            self.evaluation.effort.watch.tick(500)?;
            match goal {
                Goal::Draw(factor, entry) => draws.push(self.draw(factor, entry, choice)?),
                Goal::Drawn(point) => draws.push(point),
                Goal::Block(block, entry) => {
                    let term = self.choose_term(block, entry, choice)?;
                    self.push_operands(term, &mut goals);
                }
            }
        }
        Ok(draws)
    }

    fn push_operands(&mut self, term: Term, goals: &mut Vec<Goal>) {
        let operands = &self.evaluation.plan.rule(term.rule).operands;
        let wanted = self.goals[term.rule.index()].get_or_insert_with(|| {
            let mut wanted: Vec<usize> =
                (0..operands.len()).filter(|&at| operands[at].draws || operands[at].source == Source::Block).collect();
            wanted.sort_by_key(|&at| operands[at].edge);
            wanted.reverse();
            wanted
        });
        goals.extend(wanted.iter().map(|&at| {
            let entry = if operands[at].lanes.is_empty() { 0 } else { self.entries[at] };
            match operands[at].source {
                Source::Block => Goal::Block(self.evaluation.chart.operand(term, at), entry),
                Source::ChosenFactor => match self.evaluation.chart.point(term, at) {
                    Some(point) => Goal::Drawn(point),
                    None => Goal::Draw(FactorName::Chosen(self.evaluation.chart.operand(term, at)), entry),
                },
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
        let entries = layout.entries(factor).zip(0..);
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
        let (evaluation, rows) = (self.evaluation, self.evaluation.rows_of(step, given.term));
        let inputs: SmallVec<[&T; 4]> =
            step.inputs.iter().map(|&input| evaluation.tensor(input, given, made)).collect();
        let scale = inputs.iter().fold(scale, |scale, input| scale * input.unit());
        let mut add_line = |start: &[usize], axis: Option<&'a Axis>| {
            if axis.is_some() || inputs.iter().zip(start).rev().all(|(input, &at)| !input.relative(at).is_zero()) {
                self.lines.push(Line { first: self.weights.len(), candidate, start: Strides::from_slice(start), axis });
                T::products_along(&inputs, start, axis, scale, &mut self.weights);
            }
        };
        let doubles = || inputs.iter().map(|input| input.doubles()).collect::<Option<SmallVec<[&[f64]; 4]>>>();
        match rows
            .as_deref()
            .filter(|_| self.is_greedy && !step.contraction.has_loops())
            .and_then(|rows| Some((rows, doubles()?)))
        {
            // The mantissa goes in so that near ties are rounded as they are in a full list.
            Some((rows, doubles)) => step
                .contraction
                .heaviest_row_into(rows, entry, &doubles, scale.split().0)
                .into_iter()
                .for_each(|start| add_line(&start, None)),
            None => step.contraction.for_each_line_into(rows.as_deref(), entry, add_line),
        }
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

    /// Goes back through steps whose results' entries are known. Their partial products are made if a choice needs them.
    fn retrace(
        &mut self,
        steps: &'a [Step],
        given: Given<'_, T>,
        made: &mut Made<T>,
        choice: &mut impl Choice,
    ) -> Result<(), Halt> {
        for (index, step) in steps.iter().enumerate().rev() {
            let line = step.columns.is_none().then(|| step.contraction.line_into(self.entries[step.output])).flatten();
            if let Some((only, None)) = &line {
                self.record(step, only);
                continue;
            }
            let is_missing = |&input: &usize| {
                made[input].is_none()
                    && given.constant[input].is_none()
                    && self.evaluation.source_of(given.term, input).is_none()
            };
            if step.inputs.iter().any(is_missing) {
                self.evaluation.make(&steps[..index], given, made, true)?;
            }
            let at = match line.filter(|_| self.is_greedy).and_then(|line| self.heaviest_on(line, step, given, made)) {
                Some(at) => at,
                None => {
                    self.offer(0, step, given, made, Wide::ONE, self.entries[step.output]);
                    self.settle(choice)?.1
                }
            };
            self.record(step, &at);
        }
        Ok(())
    }

    /// The entries of the first of the heaviest products on a line, where they are products of two doubles.
    #[inline]
    fn heaviest_on(
        &self,
        (mut at, axis): (Strides, Option<&Axis>),
        step: &Step,
        given: Given<'_, T>,
        made: &Made<T>,
    ) -> Option<Strides> {
        let (&[first, second], axis) = (&step.inputs[..], axis?) else { return None };
        let turned =
            given.term.and_then(|term| self.evaluation.constant(term.rule).ok()).map_or(&[][..], |own| &own.turned);
        let along = |input: usize, place: usize| {
            let (tensor, start, stride) = (self.evaluation.tensor(input, given, made), at[place], axis.strides[place]);
            let is_column = stride > 1 && start < stride && stride * axis.len == tensor.len();
            // A recursion reads the columns of one matrix again and again.
            let line = match given.constant[input].as_ref().filter(|_| is_column).zip(turned.get(input)) {
                Some((matrix, turned)) => &turned.get_or_init(|| matrix.turned(stride)).doubles()?[start * axis.len..],
                None => return Some((&tensor.doubles()?[start..], stride)),
            };
            Some((line, 1))
        };
        let point = heaviest_product([along(first, 0)?, along(second, 1)?], axis.len)?;
        at.iter_mut().zip(&axis.strides).for_each(|(at, stride)| *at += point * stride);
        Some(at)
    }

    /// Goes back through a block's only term, unless that has steps for each block. `None` if there is more to choose.
    fn follow_only_term(&mut self, block: u32, entry: usize, choice: &mut impl Choice) -> Result<Option<Term>, Halt> {
        let (evaluation, mut terms) = (self.evaluation, self.evaluation.chart.terms(block));
        let (Some(term), None) = (terms.next(), terms.next()) else { return Ok(None) };
        let Some(schedule) = &evaluation.plan.rule(term.rule).schedule else { return Ok(Some(term)) };
        if !schedule.block_steps().is_empty() {
            return Ok(None);
        }
        let (given, mut made) = (
            Given { term: Some(term), constant: &evaluation.constant(term.rule)?.tensors },
            std::mem::take(&mut self.spare),
        );
        make_room(&mut made, schedule);
        self.entries.resize(self.entries.len().max(schedule.tensor_count), 0);
        self.entries[schedule.sum_tensor()] = entry;
        self.retrace(schedule.term_steps(), given, &mut made, choice)?;
        self.retrace(schedule.constant_steps(), given, &mut made, choice)?;
        schedule.term_steps().iter().for_each(|step| made[step.output] = None);
        self.spare = made;
        Ok(Some(term))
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
                make_room(&mut made, schedule);
                evaluation.make(earlier, given, &mut made, true)?;
                self.offer(candidates.len(), last, given, &made, scale, entry);
            }
        }
        candidates.push(Candidate { term, is_sum: false, made });
        Ok(())
    }

    /// Chooses a term of the block, and the entry of each of its operands.
    fn choose_term(&mut self, block: u32, entry: usize, choice: &mut impl Choice) -> Result<Term, Halt> {
        if let Some(term) = self.follow_only_term(block, entry, choice)? {
            return Ok(term);
        }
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
            let Candidate { term, is_sum, mut made } = candidates.swap_remove(chosen);
            let Some(schedule) = &evaluation.plan.rule(term.rule).schedule else { return Ok(term) };
            let given =
                Given { term: Some(term).filter(|_| !is_sum), constant: &evaluation.constant(term.rule)?.tensors };
            let (last, earlier) = if is_sum { schedule.block_steps() } else { schedule.term_steps() }
                .split_last()
                .expect("it has a step");
            self.entries.resize(self.entries.len().max(schedule.tensor_count), 0);
            self.record(last, &at);
            self.retrace(earlier, given, &mut made, choice)?;
            if !is_sum {
                return self.retrace(schedule.constant_steps(), given, &mut made, choice).map(|()| term);
            }
            candidates.clear();
            let sum_entry = self.entries[schedule.sum_tensor()];
            for other in evaluation.chart.terms(block).filter(|other| other.rule == term.rule) {
                self.offer_term(other, sum_entry, &mut candidates)?;
            }
        }
    }
}
