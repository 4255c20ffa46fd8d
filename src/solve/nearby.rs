//! A hash map for pairs whose second halves tend to come in sequence, as positions and list suffixes do.

use std::hash::{BuildHasherDefault, Hasher};

use crate::value::Value;

pub(super) type NearbyMap<K> = std::collections::HashMap<(K, Value), u32, BuildHasherDefault<Nearby>>;

/// Gives eight consecutive values consecutive buckets, so that a long chain misses the cache an eighth as often.
#[derive(Default)]
pub(super) struct Nearby(u64);

impl Hasher for Nearby {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, half: u32) {
        self.0 = self.0 << 32 | u64::from(half);
    }

    #[inline]
    fn finish(&self) -> u64 {
        let product = u128::from(self.0 >> 3 ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        let within = self.0 & 7;
        // The table takes its bucket from the lowest bits, and its tag from the highest.
        ((product >> 64) as u64 ^ product as u64).wrapping_add(within | within << 57)
    }
}
