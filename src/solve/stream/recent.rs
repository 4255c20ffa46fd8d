//! What a step has lately found for its one or two keys, which are mostly symbols of a small alphabet.

use super::Ended;
use crate::value::Value;

const PLACES: usize = 512;
/// Spreads pairs of symbols over those places, for alphabets up to this size.
const PAIR_STRIDE: u64 = 23;

/// Looks up one row.
pub(super) type Finder<'a, T> = &'a mut dyn FnMut(usize) -> Result<T, Ended>;

#[inline(always)]
fn name_of(key: Value) -> u64 {
    key.distance_from(Value::UNIT) as u64
}

/// Each with its keys as one number.
#[derive(Clone)]
pub(super) struct Recent<T>(Option<Box<[(u64, T); PLACES]>>);

impl<T: Copy> Recent<T> {
    pub const EMPTY: Self = Recent(None);

    /// What `find` gives for each row, given its key.
    pub fn look_up(&mut self, keys: &[Value], find: Finder<'_, T>) -> Result<Vec<T>, Ended> {
        self.by_names(keys.iter().map(|&key| name_of(key)), find)
    }

    pub fn look_up_pairs(&mut self, [first, last]: [&[Value]; 2], find: Finder<'_, T>) -> Result<Vec<T>, Ended> {
        let pair = |(&a, &b)| name_of(a) << 32 | (name_of(b) + PAIR_STRIDE * name_of(a)) & u64::from(u32::MAX);
        self.by_names(first.iter().zip(last).map(pair), find)
    }

    #[inline(always)]
    fn by_names(
        &mut self,
        names: impl ExactSizeIterator<Item = u64> + Clone,
        find: Finder<'_, T>,
    ) -> Result<Vec<T>, Ended> {
        let known = match &mut self.0 {
            Some(known) => known,
            None => self.0.insert(Box::new([(names.clone().next().unwrap_or(0), find(0)?); PLACES])),
        };
        // The loop that nearly always suffices has no way out.
        let mut misses = 0;
        let guess = |name: u64| {
            let (own, found) = known[name as usize % PLACES];
            misses |= own ^ name;
            found
        };
        let mut all: Vec<T> = names.clone().map(guess).collect();
        for (row, (name, own)) in names.zip(&mut all).enumerate().take(if misses == 0 { 0 } else { usize::MAX }) {
            let place = &mut known[name as usize % PLACES];
            if place.0 != name {
                *place = (name, find(row)?);
            }
            *own = place.1;
        }
        Ok(all)
    }
}
