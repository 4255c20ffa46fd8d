//! Writes out how a rule hands the weight of getting to a call on to its callee, entry by entry.
//!
//! That is the rule's schedule, with the steps that lead from the callee's block transposed. Constants are folded, and
//! whatever is zero or unread is left out.

use smallvec::SmallVec;

use super::wave::RULE_REACH;
use crate::kernel::Product;
use crate::lists::Lists;
use crate::number::{ROUNDING, Wide};
use crate::plan::{Factor, Layout, Plan, RulePlan, Source, Step};
use crate::value::Store;

/// Rules with more products than this between them do as well on a chart, and take too long to write out.
const MOST_PRODUCTS: f64 = (1 << 17) as f64;
/// The part of [`RULE_REACH`] that constants may take.
const CONSTANT_REACH: i32 = RULE_REACH / 2;

/// A column that is filled from outside.
#[derive(Clone, Copy)]
pub(super) enum Given {
    /// An entry of the call.
    Caller(usize),
    /// One of the chosen factors, and an entry of it.
    Factor(usize, usize),
}

/// Columns are numbered: the given ones, then the sums.
#[derive(Default)]
pub(super) struct Arithmetic {
    pub given: Vec<Given>,
    pub sums: Lists<Product>,
    /// Each entry of the callee that gets a weight, with a column of its own. Without a callee, entry 0 is the total.
    pub results: Vec<(usize, usize)>,
    /// The relative error that the rule adds to that of the call and the chosen factors.
    pub error: f64,
    /// How many binary orders from 1 a weight in a chosen factor may be.
    pub factor_reach: i32,
}

/// A factor's weights, and their relative error.
pub(super) fn entries_of(factor: Factor<'_>, layout: &Layout, store: &Store) -> (Vec<Wide>, f64) {
    let mut entries = vec![Wide::ZERO; layout.len(factor.slots.len())];
    for (entry, &slot) in layout.entries(factor).zip(factor.slots) {
        entries[entry] = entries[entry] + store.weight(slot);
    }
    (entries, factor.slots.iter().map(|&slot| store.rounding_of(slot)).fold(0.0, f64::max) + layout.rounding(factor))
}

/// How many binary orders from 1 a weight is, unless it is zero.
pub(super) fn reach_of(weight: Wide) -> i32 {
    match weight {
        _ if weight.is_zero() => 0,
        _ if weight.is_infinite() => i32::from(i16::MAX),
        _ => weight.split().1.abs().min(i16::MAX.into()) as i32 + 1,
    }
}

impl Arithmetic {
    /// `None` if some rule is too large, or has a constant that is too far from 1.
    pub fn of_all(plan: &Plan) -> Option<Vec<Arithmetic>> {
        let steps = plan.rules.iter().flat_map(|rule| &rule.schedule).flat_map(|schedule| &schedule.steps);
        let size = |step: &Step| match (&step.columns, &step.rows) {
            // The rows of a chosen sparse factor differ from call to call.
            (Some(_), None) => f64::INFINITY,
            _ => step.contraction.points(step.rows.as_ref()).max(step.contraction.output_len) as f64,
        };
        (steps.map(size).sum::<f64>() <= MOST_PRODUCTS).then_some(())?;
        plan.rules
            .iter()
            .map(|rule| if rule.key_outputs.is_some() { Self::new(plan, rule) } else { Some(Self::default()) })
            .collect()
    }

    pub fn column_count(&self) -> usize {
        self.given.len() + self.sums.len()
    }

    fn new(plan: &Plan, rule: &RulePlan) -> Option<Arithmetic> {
        let (mut writer, mut error) = (Writer::default(), ROUNDING + rule.rounding());
        let steps = rule.schedule.as_ref().map_or(&[][..], |schedule| &schedule.steps);
        let mut tensors = vec![Vec::new(); rule.schedule.as_ref().map_or(rule.operands.len(), |own| own.tensor_count)];
        let (mut scalars, mut callee, mut factors) = (Vec::new(), None, 0);
        for (index, operand) in rule.operands.iter().enumerate() {
            tensors[index] = match operand.source {
                Source::Block => {
                    callee = Some(index).filter(|_| !operand.lanes.is_empty());
                    continue;
                }
                Source::ChosenFactor => {
                    factors += 1;
                    (0..operand.layout.len(0)).map(|entry| writer.given(Given::Factor(factors - 1, entry))).collect()
                }
                Source::Constant(id) => {
                    let (entries, own_error) = entries_of(plan.factors.get(id), &operand.layout, &plan.store);
                    error += own_error;
                    entries.into_iter().map(|coefficient| Entry { coefficient, column: None }).collect()
                }
            };
            scalars.extend(tensors[index].first().copied().filter(|_| operand.lanes.is_empty()));
        }
        // Each step that leads from the callee, with the place and the length of the input that does.
        let (mut path, mut from_callee) = (Vec::new(), callee.map(|at| (at, rule.operands[at].layout.len(0))));
        for step in steps {
            match from_callee.and_then(|(tensor, len)| Some((step.inputs.iter().position(|&at| at == tensor)?, len))) {
                Some(input) => {
                    path.push((step, input));
                    from_callee = Some((step.output, step.contraction.output_len));
                }
                None => tensors[step.output] = writer.contract(step, &tensors, None),
            }
        }
        let entries = 0..plan.nonterminals[rule.nonterminal.index()].block_len;
        let mut flow: Vec<Entry> = entries.map(|entry| writer.given(Given::Caller(entry))).collect();
        if let (Some(last), None) = (steps.last(), callee) {
            let products = flow.iter().zip(&tensors[last.output]).map(|(&a, &b)| [a, b].into_iter().collect());
            flow = vec![writer.sum(products.collect())];
        }
        for &(step, (place, len)) in path.iter().rev() {
            flow = writer.contract(step, &tensors, Some(Transposed { place, len, flow: &flow }));
        }
        let scaled = |entry| writer.own_column([entry].into_iter().chain(scalars.iter().copied()).collect());
        let results: Vec<Option<u32>> = flow.into_iter().map(scaled).collect();
        let factor_reach = (RULE_REACH - CONSTANT_REACH) / factors.max(1) as i32;
        writer.reaches.iter().all(|&reach| reach <= CONSTANT_REACH).then(|| Arithmetic {
            error,
            factor_reach,
            ..writer.finish(&results)
        })
    }
}

/// A number, perhaps times a column.
#[derive(Clone, Copy)]
struct Entry {
    coefficient: Wide,
    column: Option<u32>,
}

/// Entries to be multiplied.
type Factors = SmallVec<[Entry; 3]>;

/// The input of a step that is to be made, from what flows into the step's result.
#[derive(Clone, Copy)]
struct Transposed<'a> {
    place: usize,
    len: usize,
    flow: &'a [Entry],
}

#[derive(Default)]
struct Writer {
    /// Each column, after those that it reads.
    columns: Vec<Result<Vec<Product>, Given>>,
    /// For each, how many binary orders constants and sums can have moved it.
    reaches: Vec<i32>,
}

impl Writer {
    fn add(&mut self, column: Result<Vec<Product>, Given>) -> u32 {
        let reach = |product: &Product| {
            let read = [product.first].into_iter().chain(product.second).map(|read| self.reaches[read as usize]);
            // A coefficient is zero only if it is too small for a double.
            let own = if product.coefficient == 0.0 { Wide::INFINITY } else { product.coefficient.into() };
            read.fold(reach_of(own), i32::saturating_add)
        };
        let carry = column.iter().flatten().count().next_power_of_two().ilog2() as i32;
        self.reaches.push(column.iter().flatten().map(reach).max().unwrap_or(0).saturating_add(carry));
        self.columns.push(column);
        self.columns.len() as u32 - 1
    }

    fn given(&mut self, given: Given) -> Entry {
        Entry { coefficient: Wide::ONE, column: Some(self.add(Err(given))) }
    }

    /// Its coefficient, and its columns, which are made two at most.
    fn multiply(&mut self, factors: &[Entry]) -> (Wide, Option<Product>) {
        let coefficient = factors.iter().fold(Wide::ONE, |product, entry| product * entry.coefficient);
        let mut columns = factors.iter().filter_map(|entry| entry.column).filter(|_| !coefficient.is_zero());
        let mut product = columns.next().map(|first| Product { coefficient: 1.0, first, second: columns.next() });
        for next in columns {
            product = product.map(|so_far| Product { first: self.add(Ok(vec![so_far])), second: Some(next), ..so_far });
        }
        (coefficient, product.map(|product| Product { coefficient: coefficient.to_f64(), ..product }))
    }

    /// Either all of the products that are not zero have a column, or none has.
    fn sum(&mut self, terms: Vec<Factors>) -> Entry {
        let terms: Vec<_> = terms.iter().map(|factors| self.multiply(factors)).collect();
        let coefficient = terms.iter().map(|term| term.0).sum();
        let products: Vec<Product> = terms.into_iter().filter_map(|term| term.1).collect();
        match products[..] {
            [] => Entry { coefficient, column: None },
            [Product { first, second: None, .. }] => Entry { coefficient, column: Some(first) },
            _ => Entry { coefficient: Wide::ONE, column: Some(self.add(Ok(products))) },
        }
    }

    fn own_column(&mut self, factors: Factors) -> Option<u32> {
        self.multiply(&factors).1.map(|product| self.add(Ok(vec![product])))
    }

    fn contract(&mut self, step: &Step, tensors: &[Vec<Entry>], transposed: Option<Transposed<'_>>) -> Vec<Entry> {
        let output = step.inputs.len();
        let (target, len) = transposed.map_or((output, step.contraction.output_len), |way| (way.place, way.len));
        let mut sums = vec![Vec::new(); len];
        step.contraction.for_each_point(step.rows.as_ref(), |at| {
            let factor = |place: usize| match transposed {
                Some(Transposed { flow, .. }) if place == target => flow[at[output]],
                _ => tensors[step.inputs[place]][at[place]],
            };
            sums[at[target]].push((0..output).map(factor).collect());
        });
        sums.into_iter().map(|terms| self.sum(terms)).collect()
    }

    /// Numbers the columns that the results need.
    fn finish(self, results: &[Option<u32>]) -> Arithmetic {
        let mut is_needed = vec![false; self.columns.len()];
        results.iter().flatten().for_each(|&column| is_needed[column as usize] = true);
        for (at, column) in self.columns.iter().enumerate().rev() {
            for product in column.iter().flatten().take(if is_needed[at] { usize::MAX } else { 0 }) {
                [product.first].into_iter().chain(product.second).for_each(|read| is_needed[read as usize] = true);
            }
        }
        let mut needed: Vec<usize> = (0..self.columns.len()).filter(|&at| is_needed[at]).collect();
        needed.sort_by_key(|&at| self.columns[at].is_ok());
        let (mut arithmetic, mut numbers) = (Arithmetic::default(), vec![0; self.columns.len()]);
        for at in needed {
            numbers[at] = arithmetic.column_count() as u32;
            let renumbered = |product: &Product| Product {
                first: numbers[product.first as usize],
                second: product.second.map(|second| numbers[second as usize]),
                ..*product
            };
            match &self.columns[at] {
                Ok(products) => arithmetic.sums.push(products.iter().map(renumbered)),
                Err(given) => arithmetic.given.push(*given),
            }
        }
        let numbered = |(entry, column): (usize, &Option<u32>)| Some((entry, numbers[(*column)? as usize] as usize));
        Arithmetic { results: results.iter().enumerate().filter_map(numbered).collect(), ..arithmetic }
    }
}
