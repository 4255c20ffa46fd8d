//! The calls of one nonterminal that have come equally far, and the weight of getting to each of their entries.

use std::ops::Range;

use super::calls::{Calls, Extension};
use super::{Ended, is_stretch, pick, require};
use crate::fgg::NonterminalId;
use crate::kernel::Column;
use crate::number::{Wide, power_of_two};
use crate::value::{Store, Value};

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
    /// The greatest relative error in its weights.
    pub error: f64,
    calls: Calls,
    /// A column for each entry, to be scaled by each call's power of two.
    weights: Vec<Vec<f64>>,
    exponents: Vec<i32>,
}

#[inline]
fn first_difference(a: &[i32], b: &[i32]) -> Option<usize> {
    (a != b).then(|| a.iter().zip(b).take_while(|(a, b)| a == b).count())
}

impl Wave {
    /// Makes it an empty wave of another nonterminal, and keeps its memory.
    pub fn reset(mut self, nonterminal: NonterminalId, keys: usize, entries: usize, depth: u32) -> Wave {
        self.calls.reset(keys);
        self.weights.resize_with(entries, Vec::new);
        self.weights.iter_mut().for_each(Vec::clear);
        self.exponents.clear();
        Wave { nonterminal: nonterminal.index(), depth, error: 0.0, ..self }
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

    pub fn keys(&self) -> &[Vec<Value>] {
        self.calls.keys()
    }

    pub fn weights(&self, entry: usize) -> &[f64] {
        &self.weights[entry]
    }

    pub fn exponent(&self, call: u32) -> f64 {
        self.exponents[call as usize].into()
    }

    /// The call with each row's keys, if the calls stay on a line. A new one starts with its caller's exponent.
    pub fn enter_line(
        &mut self,
        keys: &[Vec<Value>],
        axes: &[usize],
        (from, callers): (&Wave, &[u32]),
        store: &Store,
    ) -> Option<Vec<u32>> {
        let Extension { known, first_call } = self.calls.extend_line(keys, axes, store)?;
        let exponent = |&caller: &u32| from.exponents[caller as usize];
        self.exponents.splice(..0, callers[..known.start].iter().map(exponent));
        self.exponents.extend(callers[known.end..].iter().map(exponent));
        for column in &mut self.weights {
            column.splice(..0, std::iter::repeat_n(0.0, known.start));
            column.resize(self.calls.len(), 0.0);
        }
        Some((first_call..first_call + callers.len() as u32).collect())
    }

    /// The same for some of the rows, wherever they lie. Their calls are appended to `callees`.
    pub fn enter(
        &mut self,
        keys: &[Vec<Value>],
        rows: Range<usize>,
        (from, callers): (&Wave, &[u32]),
        callees: &mut Vec<u32>,
    ) {
        let fresh = self.calls.scatter(keys, rows, callees);
        self.exponents.extend(fresh.iter().map(|&row| from.exponents[callers[row as usize] as usize]));
        self.weights.iter_mut().for_each(|column| column.resize(self.calls.len(), 0.0));
    }

    /// Adds to each callee its row of the columns, from `first` on. `results` pairs entries with their columns.
    pub fn receive(
        &mut self,
        callees: &[u32],
        (from, callers): (&Wave, &[u32]),
        results: &[(usize, usize)],
        columns: &mut [Column],
        first: usize,
    ) -> Result<(), Ended> {
        let has_weight =
            |columns: &[Column], row: usize| results.iter().any(|own| columns[own.1].0[first + row] != 0.0);
        let are_in_line = is_stretch(callees.iter().copied()) && is_stretch(callers.iter().copied());
        let add_row = |wave: &mut Wave, columns: &mut [Column], row: usize| {
            let take = |&(entry, column): &(usize, usize)| (entry, std::mem::take(&mut columns[column].0[first + row]));
            wave.add_unaligned(callees[row] as usize, results.iter().map(take), from.exponent(callers[row]))
        };
        if are_in_line {
            let [to, by] = [callees[0], callers[0]].map(|call| call as usize..call as usize + callees.len());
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
        // Adding one row moves its callee's exponent, which another row may have had. So each search starts anew.
        while let Some(row) = callees.iter().zip(callers).enumerate().position(|(row, (&callee, &caller))| {
            self.exponents[callee as usize] != from.exponents[caller as usize] && has_weight(columns, row)
        }) {
            add_row(self, columns, row)?;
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
