//! The keys of a wave's calls, each call once.
//!
//! Mostly the calls lie on a line: one key goes up by one from each to the next. So do the rows that come in, which then
//! match a stretch of the line and extend it at its ends. Only otherwise are keys hashed.

use std::ops::Range;

use foldhash::HashMap;

use super::is_stretch;
use crate::value::{Series, Store, Value};

#[derive(Default)]
pub(super) struct Calls {
    keys: Vec<Series>,
    len: usize,
    /// The key that goes up by one, and its size in the first call.
    line: Option<(usize, i32)>,
    /// Numbers for the first two keys, the first three, and so on. Those for all keys are the calls'.
    numbers: Vec<HashMap<u64, u32>>,
}

/// Where rows went that lie on the line.
pub(super) struct Extension {
    /// The rows that were there already. Those before and after them are new first and last calls.
    pub known: Range<usize>,
    pub first_call: u32,
}

impl Calls {
    /// The start symbol's one call.
    pub fn first() -> Calls {
        Calls { len: 1, ..Calls::default() }
    }

    pub fn reset(&mut self, keys: usize) {
        self.keys.clear();
        self.keys.resize(keys, Series::Listed(Vec::new()));
        self.numbers.resize_with(keys.max(2) - 1, HashMap::default);
        self.numbers.iter_mut().for_each(HashMap::clear);
        (self.len, self.line) = (0, None);
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn keys(&self) -> &[Series] {
        &self.keys
    }

    /// `None` unless the calls stay on a line. The first rows choose its key from `axes`.
    pub fn extend_line(&mut self, keys: &[Series], rows: usize, axes: &[usize], store: &Store) -> Option<Extension> {
        let start_along = |axis: usize| {
            if let Some(sizes) = keys[axis].even_sizes(store) {
                return (sizes.step == 1 || rows == 1).then_some((axis, sizes.first));
            }
            let sizes = store.sizes(&keys[axis].listed(rows));
            is_stretch(sizes.iter().map(|&size| size as u32)).then(|| (axis, sizes[0]))
        };
        let ((axis, start), first) = match self.line {
            Some((axis, first)) => (start_along(axis)?, first),
            None if self.len == 0 => axes.iter().find_map(|&axis| start_along(axis)).map(|line| (line, line.1))?,
            None => return None,
        };
        let gap = i64::from(start) - i64::from(first);
        let (before, first_call) = (usize::try_from(-gap).unwrap_or(0), usize::try_from(gap).unwrap_or(0));
        let known = before..before + rows.checked_sub(before)?.min(self.len.checked_sub(first_call)?);
        let joined = |(own, key): (&Series, &Series)| {
            if self.len == 0 {
                return Some(key.clone());
            }
            Series::joined([(own, before), (key, first_call)]).or_else(|| {
                let (own, key) = (own.listed(self.len), key.listed(rows));
                Value::are_same(&own[first_call..][..known.len()], &key[known.clone()])
                    .then(|| Series::Listed([&key[..known.start], &own, &key[known.end..]].concat()))
            })
        };
        self.keys = self.keys.iter().zip(keys).map(joined).collect::<Option<_>>()?;
        (self.len, self.line) = (self.len + rows - known.len(), Some((axis, first.min(start))));
        Some(Extension { known, first_call: first_call as u32 })
    }

    /// Appends each row's call to `callees`, and returns the rows that have made new ones.
    pub fn scatter(&mut self, keys: &[Vec<Value>], rows: Range<usize>, callees: &mut Vec<u32>) -> Vec<u32> {
        if self.line.take().is_some() {
            let own: Vec<_> = self.keys.iter().map(|key| key.listed(self.len).into_owned()).collect();
            number(&mut self.numbers, &own, 0..self.len);
        }
        let (numbers, mut fresh) = (number(&mut self.numbers, keys, rows.clone()), Vec::new());
        for (row, &call) in (rows.start as u32..).zip(&numbers) {
            if call as usize == self.len + fresh.len() {
                fresh.push(row);
            }
        }
        self.keys
            .iter_mut()
            .zip(keys)
            .for_each(|(own, column)| own.listed_mut(self.len).extend(fresh.iter().map(|&row| column[row as usize])));
        self.len += fresh.len();
        callees.extend(numbers);
        fresh
    }

    /// Puts calls that came in out of order on a line, if they make one, so that later waves are in order again.
    /// Returns where each was before. No call may be added afterwards.
    pub fn straighten(&mut self, axis: usize, store: &Store) -> Option<Vec<u32>> {
        let sizes = self.line.is_none().then(|| store.sizes(&self.keys[axis].listed(self.len)))?;
        let (least, mut order) = (*sizes.iter().min()?, vec![u32::MAX; self.len]);
        for (call, size) in (0..).zip(sizes) {
            *order.get_mut(size.abs_diff(least) as usize).filter(|place| **place == u32::MAX)? = call;
        }
        self.keys.iter_mut().for_each(|key| *key = key.picked(&order));
        Some(order)
    }
}

/// Numbers the rows' keys, one more key at a time. Keys that have not been met get the next number.
fn number(known: &mut [HashMap<u64, u32>], keys: &[Vec<Value>], rows: Range<usize>) -> Vec<u32> {
    let id = |key: usize, row: usize| keys.get(key).map_or(0, |column| column[row].distance_from(Value::UNIT) as u32);
    let mut numbers: Vec<u32> = rows.clone().map(|row| id(0, row)).collect();
    for (known, key) in known.iter_mut().zip(1..) {
        for (number, row) in numbers.iter_mut().zip(rows.clone()) {
            let next = known.len() as u32;
            *number = *known.entry(u64::from(*number) << 32 | u64::from(id(key, row))).or_insert(next);
        }
    }
    numbers
}
