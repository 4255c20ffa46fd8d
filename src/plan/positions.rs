//! Finds values along an axis.

use crate::value::Value;

pub(super) struct Positions<'a> {
    /// In the order of their ids.
    axis: &'a [Value],
    /// If worth making: for each 64 ids from the first on, which are on the axis, and how many come before.
    words: Vec<(u64, u32)>,
}

impl<'a> Positions<'a> {
    /// `lookups` is about how many values will be looked for.
    pub fn new(axis: &'a [Value], lookups: usize) -> Self {
        let span = axis.first().zip(axis.last()).map_or(0, |(&first, last)| last.distance_from(first) + 1);
        let mut words = Vec::new();
        if span > axis.len() && axis.len() + span / 64 <= 4 * lookups {
            words.resize(span.div_ceil(64), (0, 0));
            for (position, value) in axis.iter().enumerate().rev() {
                let offset = value.distance_from(axis[0]);
                words[offset / 64] = (words[offset / 64].0 | 1 << (offset % 64), position as u32);
            }
        }
        Positions { axis, words }
    }

    #[inline]
    pub fn of(&self, value: Value) -> Option<u32> {
        let offset = value.distance_from(*self.axis.first()?);
        if !self.words.is_empty() {
            let ((bits, before), own) = (*self.words.get(offset / 64)?, 1 << (offset % 64));
            return (bits & own != 0).then(|| before + (bits & (own - 1)).count_ones());
        }
        // Small integers and a table's own symbols mostly have consecutive ids.
        if self.axis.get(offset) == Some(&value) {
            return Some(offset as u32);
        }
        self.axis.binary_search(&value).ok().map(|at| at as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Store;

    #[test]
    fn a_value_is_found_where_it_is_however_many_are_looked_for() {
        let mut store = Store::new();
        let all: Vec<Value> = (-50..400).map(|integer| store.int(integer)).chain([Value::NIL]).collect();
        for step in [1, 3, 64, 150] {
            let axis: Vec<Value> = all[20..420].iter().copied().step_by(step).collect();
            for (lookups, &value) in [0, 1000].into_iter().flat_map(|n| all.iter().map(move |value| (n, value))) {
                let expected = axis.iter().position(|&other| other == value).map(|at| at as u32);
                assert_eq!(Positions::new(&axis, lookups).of(value), expected);
            }
        }
    }
}
