//! Gradients of the logarithm of the total, and how often calls are expected to occur.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::explore::Run;
use super::sample::Improper;
use crate::cycle::Halt;
use crate::fgg::Piece;
use crate::kernel::Tensor;
use crate::number::Wide;
use crate::plan::Role;
use crate::report::{Error, Result};
use crate::solve::{self, Adjoints, Evaluation, Keep, Weighed, backward, weigh};
use crate::value::{Op, Origin, Slot, Store, Tag, Value};

pub(crate) struct Derivatives {
    pub store: Arc<Store>,
    pub total: Wide,
    /// For each tracked number.
    pub gradients: Vec<Wide>,
    /// A tracked number that the total is no polynomial in, with positive coefficients, as it would be in a weight.
    pub non_weight: Option<usize>,
    /// For each call of the counted function: its arguments and then its result, and its expected count.
    pub calls: Vec<(Vec<Value>, f64)>,
}

struct Differentiation {
    number_count: usize,
}

/// The values on a function's ports, and how often they are expected.
type PortCounts = Vec<(Vec<Value>, f64)>;

impl Weighed<Wide> for Differentiation {
    type Output = Result<(Wide, Vec<Wide>, Option<usize>, PortCounts), Improper>;

    fn using<T: Tensor<Weight = Wide>>(&mut self, evaluation: &Evaluation<'_, T>) -> Result<Self::Output, Halt> {
        let total = match Improper::check(evaluation) {
            Ok(total) => total,
            Err(improper) => return Ok(Err(improper)),
        };
        let mut chain = ChainRule {
            store: &evaluation.chart.found.store,
            gradients: vec![Wide::ZERO; self.number_count],
            derived: BTreeMap::new(),
            non_weight: None,
        };
        let adjoints = backward(evaluation, &mut chain)?;
        chain.finish();
        Ok(Ok((total, chain.gradients, chain.non_weight, port_counts(evaluation, &adjoints))))
    }
}

/// Carries derivatives back through the program's own arithmetic.
struct ChainRule<'a> {
    store: &'a Store,
    gradients: Vec<Wide>,
    derived: BTreeMap<Value, Wide>,
    non_weight: Option<usize>,
}

impl solve::Derivatives for ChainRule<'_> {
    fn add_in_slot(&mut self, slot: Slot, derivative: Wide) {
        if !self.add(slot.source, derivative) && self.store.family(slot.source).is_some() {
            for (number, slope) in self.store.slopes(slot) {
                self.add(number, derivative * slope);
                self.mark_non_weight(number);
            }
        }
    }

    fn in_inputs(&mut self) -> &mut [Wide] {
        &mut self.gradients
    }
}

impl ChainRule<'_> {
    /// False if `number` is not a tracked one.
    #[inline]
    fn add(&mut self, number: Value, derivative: Wide) -> bool {
        let sum = match self.store.origin(number) {
            Some(Origin::Input(index)) => &mut self.gradients[index as usize],
            Some(Origin::Along(..) | Origin::Derived(..)) => self.derived.entry(number).or_default(),
            None => return false,
        };
        *sum = *sum + derivative;
        true
    }

    fn mark_non_weight(&mut self, mut number: Value) {
        while let (None, Some(origin)) = (self.non_weight, self.store.origin(number)) {
            match origin {
                Origin::Input(index) => self.non_weight = Some(index as usize),
                Origin::Along(from, ..) | Origin::Derived(_, _, from) => number = from,
            }
        }
    }

    /// A number is interned after those that it is computed from, so the latest has all its derivative.
    fn finish(&mut self) {
        while let Some((number, derivative)) = self.derived.pop_last() {
            match self.store.origin(number) {
                Some(Origin::Along(root, slope, is_polynomial)) => {
                    self.add(root, derivative * Wide::from_bits(slope));
                    if !is_polynomial {
                        self.mark_non_weight(root);
                    }
                }
                Some(Origin::Derived(op, left, right)) => {
                    let partials = self.store.partials(op, left, right);
                    self.add(left, derivative * partials.0);
                    self.add(right, derivative * partials.1);
                    if !matches!(op, Op::Add | Op::Multiply) {
                        self.mark_non_weight(right);
                    }
                }
                Some(Origin::Input(_)) | None => {}
            }
        }
    }
}

fn port_counts<T: Tensor<Weight = Wide>>(evaluation: &Evaluation<'_, T>, adjoints: &Adjoints<T>) -> PortCounts {
    let (plan, found, mut counts) = (evaluation.plan, &evaluation.chart.found, Vec::new());
    for &block in
        evaluation.order.blocks().iter().filter(|&&block| plan.fgg[found.nonterminal_of(block)].signature.is_some())
    {
        let (ports, (call, results)) =
            (&plan.nonterminals[found.nonterminal_of(block).index()], found.blocks[block as usize]);
        let output_entries: usize = ports.outputs.iter().map(Role::size).product();
        for entry in 0..ports.block_len {
            let count = adjoints.entry(block, entry) * evaluation.entry(block, entry);
            if !count.is_zero() {
                let inputs = found.values_on(&ports.inputs, found.calls[call as usize].1, entry / output_entries);
                counts.push((
                    [inputs, found.values_on(&ports.outputs, results, entry % output_entries)].concat(),
                    count.to_f64(),
                ));
            }
        }
    }
    counts
}

fn assemble(piece: &Piece, ports: &mut impl Iterator<Item = Value>, store: &mut Store) -> Value {
    match piece {
        Piece::Port => ports.next().map_or(Value::UNIT, |value| store.canonical(value)),
        Piece::Erased => store.node(Tag::Erased, &[]),
        Piece::Tuple(pieces) => {
            let parts: Vec<Value> = pieces.iter().map(|piece| assemble(piece, ports, store)).collect();
            store.tuple(&parts)
        }
    }
}

/// The inner error is that of a total of zero, which a corpus may pass over.
pub(crate) fn counts(run: &Run<'_>) -> Result<Result<Derivatives, Error>> {
    let explored = run.explore()?;
    let mut job = Differentiation { number_count: run.prepared.numbers.all.len() };
    let weighed = weigh(&explored.planned.compiled, &explored.chart, Keep::Sums, run.watch, &mut job);
    let (total, gradients, non_weight, port_counts) = match weighed.map_err(|halt| explored.failure(halt))? {
        Ok(found) => found,
        Err(Improper::Zero) => return Ok(Err(Improper::Zero.error(run, &explored))),
        Err(infinite) => return Err(infinite.error(run, &explored)),
    };
    let (fgg, mut store) = (&explored.planned.plan().fgg, explored.chart.found.store);
    let signature =
        fgg.nonterminals.iter().find_map(|nonterminal| nonterminal.signature.as_deref()).unwrap_or_default();
    let mut calls = BTreeMap::<Vec<Value>, f64>::new();
    for (ports, count) in port_counts {
        let mut ports = ports.into_iter();
        *calls.entry(signature.iter().map(|piece| assemble(piece, &mut ports, &mut store)).collect()).or_default() +=
            count;
    }
    let mut calls: Vec<_> = calls.into_iter().collect();
    calls.sort_by(|a, b| {
        a.0.iter()
            .zip(&b.0)
            .map(|(&a, &b)| store.order(a, b))
            .find(|order| order.is_ne())
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    Ok(Ok(Derivatives { store: Arc::new(store), total, gradients, non_weight, calls }))
}
