//! The calls of one nonterminal that have come equally far, and the weight of getting to each of their entries.

use std::ops::Range;

use hashbrown::HashTable;

use super::{Ended, require};
use crate::fgg::NonterminalId;
use crate::kernel::Column;
use crate::number::{Wide, binary_exponent, power_of_two};
use crate::value::Value;

/// A settled call's greatest weight is within this many binary orders of 1. Exponents are multiples of it, so that
/// neighbours mostly share one.
const STEP: i32 = 128;
/// Its least weight that is not zero is within this many.
const SPREAD: i32 = 500;
/// So a rule may multiply by numbers that are this many from 1, all told, and nothing underflows.
pub(super) const RULE_REACH: i32 = 1000 - SPREAD;

pub(super) struct Wave {
    pub nonterminal: NonterminalId,
    /// How many calls led to its first.
    pub depth: u32,
    /// The greatest relative error in its weights.
    pub error: f64,
    /// A column for each key.
    keys: Vec<Vec<Value>>,
    /// Each call by its fingerprint.
    calls: HashTable<(u64, u32)>,
    /// A column for each entry, to be scaled by each call's power of two.
    weights: Vec<Vec<f64>>,
    exponents: Vec<i64>,
}

/// For each row, the first two keys side by side, mixed with a hash of the others. So those two need no comparing.
fn fingerprints(keys: &[Vec<Value>], rows: Range<usize>) -> Vec<u64> {
    let mut prints = vec![0u64; rows.len()];
    for (at, column) in keys.iter().enumerate() {
        let multiplier = if at < 2 { 1 << (32 * at) } else { hash(at as u64) | 1 };
        for (print, key) in prints.iter_mut().zip(&column[rows.clone()]) {
            *print = print.wrapping_add(multiplier.wrapping_mul(key.distance_from(Value::UNIT) as u64));
        }
    }
    prints
}

#[inline]
fn hash(fingerprint: u64) -> u64 {
    let product = u128::from(fingerprint) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

impl Wave {
    pub fn new(nonterminal: NonterminalId, keys: usize, entries: usize, depth: u32) -> Wave {
        let (keys, weights) = (vec![Vec::new(); keys], vec![Vec::new(); entries]);
        Wave { nonterminal, depth, error: 0.0, keys, calls: HashTable::new(), weights, exponents: Vec::new() }
    }

    /// The start symbol's one call.
    pub fn first(start: NonterminalId) -> Wave {
        Wave { weights: vec![vec![1.0]], exponents: vec![0], ..Wave::new(start, 0, 1, 0) }
    }

    pub fn len(&self) -> usize {
        self.exponents.len()
    }

    pub fn keys(&self) -> &[Vec<Value>] {
        &self.keys
    }

    pub fn weights(&self, entry: usize) -> &[f64] {
        &self.weights[entry]
    }

    pub fn exponent(&self, call: u32) -> f64 {
        self.exponents[call as usize] as f64
    }

    /// Appends to `callees` the call with each of these rows' keys. A new one starts with its caller's exponent.
    pub fn enter(
        &mut self,
        keys: &[Vec<Value>],
        rows: Range<usize>,
        (from, callers): (&Wave, &[u32]),
        callees: &mut Vec<u32>,
    ) {
        if self.exponents.is_empty() {
            self.calls.reserve(2 * rows.len(), |call| hash(call.0));
            self.exponents.reserve(2 * rows.len());
        }
        let mut fresh = Vec::with_capacity(rows.len());
        for ((row, print), &caller) in rows.clone().zip(fingerprints(keys, rows)).zip(callers) {
            let is_same = |&(other, call): &(u64, u32)| {
                other == print && (2..keys.len()).all(|at| self.keys[at][call as usize] == keys[at][row])
            };
            if let Some(&(_, call)) = self.calls.find(hash(print), is_same) {
                callees.push(call);
                continue;
            }
            callees.push(self.len() as u32);
            self.calls.insert_unique(hash(print), (print, self.len() as u32), |call| hash(call.0));
            self.exponents.push(from.exponents[caller as usize]);
            (2..keys.len()).for_each(|at| self.keys[at].push(keys[at][row]));
            fresh.push(row);
        }
        for (own, column) in self.keys.iter_mut().zip(keys).take(2) {
            own.extend(fresh.iter().map(|&row| column[row]));
        }
        self.weights.iter_mut().for_each(|column| column.resize(self.exponents.len(), 0.0));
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
        let is_aligned =
            |wave: &Wave, row: usize| wave.exponents[callees[row] as usize] == from.exponents[callers[row] as usize];
        // Adding one row moves its callee's exponent, which another row may have had.
        while let Some(row) = (0..callees.len()).find(|&row| {
            !is_aligned(self, row) && results.iter().any(|&(_, column)| columns[column].0[first + row] != 0.0)
        }) {
            let take = |&(entry, column): &(usize, usize)| (entry, std::mem::take(&mut columns[column].0[first + row]));
            self.add_unaligned(callees[row] as usize, results.iter().map(take), from.exponent(callers[row]))?;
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
        self.weights.iter().map(|column| Wide::scaled(column[call], self.exponents[call] as f64)).collect()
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
        self.exponents[call] = exponent as i64;
        Ok(())
    }

    /// Must be called between the last addition to the weights and their use.
    pub fn settle(&mut self) -> Result<(), Ended> {
        let mut greatest = self.weights.first().cloned().unwrap_or_default();
        for column in self.weights.iter().skip(1) {
            greatest.iter_mut().zip(column).for_each(|(most, &own)| *most = if own > *most { own } else { *most });
        }
        for (call, &most) in greatest.iter().enumerate() {
            if binary_exponent(most).abs() > STEP && most != 0.0 {
                self.set(call, &self.weights_of(call))?;
            }
        }
        let is_in_range = |weight: f64| (weight == 0.0) | (weight >= power_of_two(-SPREAD));
        require(self.weights.iter().all(|column| column.iter().fold(true, |all, &weight| all & is_in_range(weight))))
    }
}
