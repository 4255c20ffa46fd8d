//! The calls of one nonterminal that have come equally far, and the weight of getting to each of their entries.

use std::ops::Range;

use super::calls::{Calls, Extension};
use super::rows::Rows;
use super::{Ended, pick, prepend, require};
use crate::fgg::NonterminalId;
use crate::kernel::Column;
use crate::number::{Wide, power_of_two, rounding_of_sum};
use crate::value::{Series, Store, Value};

/// A settled call's greatest weight is within this many binary orders of 1. Exponents are multiples of it, so that
/// neighbours mostly share one.
const STEP: i32 = 128;
/// Its least weight that is not zero is within this many.
const SPREAD: i32 = 500;
/// So a rule may multiply by numbers that are this many from 1, all told, and nothing underflows.
pub(super) const RULE_REACH: i32 = 1000 - SPREAD;

#[derive(Default)]
pub(super) struct Wave {
    pub nonterminal: usize,
    /// How many calls led to its first.
    pub depth: u32,
    /// The greatest relative error in a term of its weights.
    error: f64,
    /// How many terms have been added to them.
    terms: usize,
    calls: Calls,
    /// A column for each entry, to be scaled by each call's power of two.
    weights: Vec<Vec<f64>>,
    exponents: Vec<i32>,
}

#[inline(always)]
fn first_difference(a: &[i32], b: &[i32]) -> Option<usize> {
    let differences = a.iter().zip(b).fold(0, |differences, (a, b)| differences | (a ^ b));
    (differences != 0).then(|| a.iter().zip(b).take_while(|(a, b)| a == b).count())
}

impl Wave {
    /// Makes it an empty wave of another nonterminal, and keeps its memory.
    pub fn reset(mut self, nonterminal: NonterminalId, keys: usize, entries: usize, depth: u32) -> Wave {
        self.calls.reset(keys);
        self.weights.resize_with(entries, Vec::new);
        self.weights.iter_mut().for_each(Vec::clear);
        self.exponents.clear();
        Wave { nonterminal: nonterminal.index(), depth, error: 0.0, terms: 0, ..self }
    }

    /// The start symbol's one call.
    pub fn first(start: NonterminalId) -> Wave {
        Wave {
            nonterminal: start.index(),
            calls: Calls::first(),
            weights: vec![vec![1.0]],
            exponents: vec![0],
            ..Wave::default()
        }
    }

    pub fn len(&self) -> usize {
        self.calls.len()
    }

    /// Takes note of some terms that it is to receive, and of their relative error.
    pub fn expect(&mut self, terms: usize, error: f64) {
        (self.terms, self.error) = (self.terms + terms, self.error.max(error));
    }

    /// The relative error of its weights, if each call has had about as many terms.
    pub fn error(&self) -> f64 {
        self.error + rounding_of_sum(self.terms.div_ceil(self.len().max(1)))
    }

    pub fn keys(&self) -> &[Series] {
        self.calls.keys()
    }

    pub fn weights(&self, entry: usize) -> &[f64] {
        &self.weights[entry]
    }

    pub fn exponent(&self, call: u32) -> f64 {
        self.exponents[call as usize].into()
    }

    /// The first row's call, if the calls stay on a line. A new one starts with its caller's exponent.
    pub fn enter_line(
        &mut self,
        keys: &[Series],
        axes: &[usize],
        (from, rows): (&Wave, &Rows),
        store: &Store,
    ) -> Option<u32> {
        let Extension { known, first_call } = self.calls.extend_line(keys, rows.len(), axes, store)?;
        let (exponent, later) = (|row: usize| from.exponents[rows.callers.at(row) as usize], known.end..rows.len());
        prepend(&mut self.exponents, (0..known.start).map(exponent));
        match later.clone().next().and_then(|_| rows.callers.stretch(later.clone())) {
            Some(callers) => self.exponents.extend_from_slice(&from.exponents[callers]),
            None => self.exponents.extend(later.map(exponent)),
        }
        for column in &mut self.weights {
            prepend(column, std::iter::repeat_n(0.0, known.start));
            column.resize(self.calls.len(), 0.0);
        }
        Some(first_call)
    }

    /// The same for some of the rows, wherever they lie. Their calls are appended to `callees`.
    pub fn enter(
        &mut self,
        keys: &[Vec<Value>],
        some: Range<usize>,
        (from, rows): (&Wave, &Rows),
        callees: &mut Vec<u32>,
    ) {
        let fresh = self.calls.scatter(keys, some, callees);
        self.exponents.extend(fresh.iter().map(|&row| from.exponents[rows.callers.at(row as usize) as usize]));
        self.weights.iter_mut().for_each(|column| column.resize(self.calls.len(), 0.0));
    }

    /// Adds to the callees of some rows their part of the columns, which start at `first_row`. `results` pairs entries
    /// with their columns.
    #[inline(always)]
    pub fn receive(
        &mut self,
        (from, rows): (&Wave, &Rows),
        some: Range<usize>,
        results: &[(usize, usize)],
        columns: &mut [Column],
        first_row: usize,
    ) -> Result<(), Ended> {
        let first = some.start - first_row;
        let has_weight = |columns: &[Column], at: usize| results.iter().any(|own| columns[own.1].0[first + at] != 0.0);
        let add_row = |wave: &mut Wave, columns: &mut [Column], at: usize| {
            let take = |&(entry, column): &(usize, usize)| (entry, std::mem::take(&mut columns[column].0[first + at]));
            let (callee, caller) = (rows.callees.at(some.start + at), rows.callers.at(some.start + at));
            wave.add_unaligned(callee as usize, results.iter().map(take), from.exponent(caller))
        };
        if let Some((to, by)) = rows.callees.stretch(some.clone()).zip(rows.callers.stretch(some.clone())) {
            let mut next = 0;
            while let Some(gap) =
                first_difference(&self.exponents[to.clone()][next..], &from.exponents[by.clone()][next..])
            {
                if has_weight(columns, next + gap) {
                    add_row(self, columns, next + gap)?;
                }
                next += gap + 1;
            }
            for &(entry, column) in results {
                let sums = self.weights[entry][to.clone()].iter_mut();
                sums.zip(&columns[column].0[first..]).for_each(|(sum, part)| *sum += part);
            }
            return Ok(());
        }
        let (callees, callers) = (rows.callees.listed(some.clone()), rows.callers.listed(some.clone()));
        // Adding one row moves its callee's exponent, which another row may have had. So each search starts anew.
        while let Some(at) = callees.iter().zip(&*callers).enumerate().position(|(at, (&callee, &caller))| {
            self.exponents[callee as usize] != from.exponents[caller as usize] && has_weight(columns, at)
        }) {
            add_row(self, columns, at)?;
        }
        for &(entry, column) in results {
            let weights = &mut self.weights[entry];
            callees.iter().zip(&columns[column].0[first..]).for_each(|(&call, part)| weights[call as usize] += part);
        }
        Ok(())
    }

    #[cold]
    fn add_unaligned(
        &mut self,
        call: usize,
        parts: impl Iterator<Item = (usize, f64)>,
        exponent: f64,
    ) -> Result<(), Ended> {
        let mut sums = self.weights_of(call);
        parts.for_each(|(entry, part)| sums[entry] = sums[entry] + Wide::scaled(part, exponent));
        self.set(call, &sums)
    }

    fn weights_of(&self, call: usize) -> smallvec::SmallVec<[Wide; 8]> {
        self.weights.iter().map(|column| Wide::scaled(column[call], self.exponents[call].into())).collect()
    }

    /// Sets a call's weights, which are not all zero, on the exponent that suits them.
    fn set(&mut self, call: usize, weights: &[Wide]) -> Result<(), Ended> {
        let greatest = weights.iter().fold(Wide::ZERO, |greatest, &weight| greatest.max(weight));
        let exponent = (greatest.split().1 / f64::from(STEP)).round() * f64::from(STEP);
        for (column, weight) in self.weights.iter_mut().zip(weights).filter(|(_, weight)| !weight.is_zero()) {
            let (mantissa, bits) = weight.split();
            // What comes later may yet fill an entry up, so only `settle` asks for more room than this.
            require(bits - exponent > -1000.0)?;
            column[call] = mantissa * power_of_two((bits - exponent) as i32);
        }
        self.exponents[call] = exponent as i32;
        require(exponent.abs() < f64::from(i32::MAX))
    }

    /// Must be called between the last addition to the weights and their use.
    #[inline(always)]
    pub fn settle(&mut self, axis: Option<usize>, store: &Store) -> Result<(), Ended> {
        if let Some(order) = axis.and_then(|axis| self.calls.straighten(axis, store)) {
            self.weights.iter_mut().for_each(|column| pick(column, &order));
            pick(&mut self.exponents, &order);
        }
        let mut greatest = self.weights.first().cloned().unwrap_or_default();
        for column in self.weights.iter().skip(1) {
            greatest.iter_mut().zip(column).for_each(|(most, &own)| *most = if own > *most { own } else { *most });
        }
        let has_drifted = |most: f64| (most > power_of_two(STEP)) | (most < power_of_two(-STEP)) & (most != 0.0);
        for (first, some) in (0..).step_by(16).zip(greatest.chunks(16)) {
            if some.iter().fold(false, |any, &most| any | has_drifted(most)) {
                for (call, _) in (first..).zip(some).filter(|(_, most)| has_drifted(**most)) {
                    self.set(call, &self.weights_of(call))?;
                }
            }
        }
        let is_in_range = |weight: f64| (weight == 0.0) | (weight >= power_of_two(-SPREAD));
        require(self.weights.iter().all(|column| column.iter().fold(true, |all, &weight| all & is_in_range(weight))))
    }
}
