//! The calls of one nonterminal that have come equally far, and the weight of getting to each of their entries.

use std::ops::Range;

use foldhash::HashMap;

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

#[derive(Default)]
pub(super) struct Wave {
    pub nonterminal: usize,
    /// How many calls led to its first.
    pub depth: u32,
    /// The greatest relative error in its weights.
    pub error: f64,
    /// A column for each key.
    keys: Vec<Vec<Value>>,
    /// Numbers for the first two keys, the first three, and so on; and for all of them, which are those of the calls.
    prefixes: Vec<HashMap<u64, u32>>,
    calls: HashMap<u64, u32>,
    /// A column for each entry, to be scaled by each call's power of two.
    weights: Vec<Vec<f64>>,
    exponents: Vec<i32>,
}

/// Two keys, or the number of some keys and one more.
#[inline(always)]
fn pair(first: u32, second: Value) -> u64 {
    u64::from(first) << 32 | second.distance_from(Value::UNIT) as u64
}

impl Wave {
    /// Makes it an empty wave of another nonterminal, and keeps its memory.
    pub fn reset(mut self, nonterminal: NonterminalId, keys: usize, entries: usize, depth: u32) -> Wave {
        self.keys.resize_with(keys, Vec::new);
        self.prefixes.resize_with(keys.saturating_sub(2), HashMap::default);
        self.weights.resize_with(entries, Vec::new);
        self.keys.iter_mut().for_each(Vec::clear);
        self.prefixes.iter_mut().chain([&mut self.calls]).for_each(HashMap::clear);
        self.weights.iter_mut().for_each(Vec::clear);
        self.exponents.clear();
        Wave { nonterminal: nonterminal.index(), depth, error: 0.0, ..self }
    }

    /// The start symbol's one call.
    pub fn first(start: NonterminalId) -> Wave {
        Wave { nonterminal: start.index(), weights: vec![vec![1.0]], exponents: vec![0], ..Wave::default() }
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
        self.exponents[call as usize].into()
    }

    /// Appends to `callees` the call with each of these rows' keys. A new one starts with its caller's exponent.
    pub fn enter(
        &mut self,
        keys: &[Vec<Value>],
        rows: Range<usize>,
        (from, callers): (&Wave, &[u32]),
        callees: &mut Vec<u32>,
    ) {
        let column = |at: usize| keys.get(at).map(|column| &column[rows.clone()]);
        let mut numbers: Vec<u32> = match column(0).filter(|_| keys.len() > 1) {
            Some(first) => first.iter().map(|key| key.distance_from(Value::UNIT) as u32).collect(),
            None => vec![0; rows.len()],
        };
        for (known, middle) in self.prefixes.iter_mut().zip((1..).map_while(column)) {
            for (number, &key) in numbers.iter_mut().zip(middle) {
                let next = known.len() as u32;
                *number = *known.entry(pair(*number, key)).or_insert(next);
            }
        }
        let (last, mut fresh) = (column(keys.len().wrapping_sub(1)), Vec::with_capacity(rows.len()));
        callees.extend((0..).zip(numbers).map(|(row, number): (u32, u32)| {
            let (next, key) = (self.calls.len() as u32, last.map_or(Value::UNIT, |last| last[row as usize]));
            *self.calls.entry(pair(number, key)).or_insert_with(|| {
                fresh.push(row);
                next
            })
        }));
        self.exponents.extend(fresh.iter().map(|&row| from.exponents[callers[row as usize] as usize]));
        for (own, column) in self.keys.iter_mut().zip(keys) {
            own.extend(fresh.iter().map(|&row| column[rows.start + row as usize]));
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
        let has_weight =
            |columns: &[Column], row: usize| results.iter().any(|own| columns[own.1].0[first + row] != 0.0);
        // Adding one row moves its callee's exponent, which another row may have had. So each search starts anew.
        while let Some(row) = callees.iter().zip(callers).enumerate().position(|(row, (&callee, &caller))| {
            self.exponents[callee as usize] != from.exponents[caller as usize] && has_weight(columns, row)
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
