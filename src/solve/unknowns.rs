//! Which unknowns stand for the blocks of a cycle.

use foldhash::HashMap;

const NONE: u32 = u32::MAX;

/// The first unknown of each block. A cycle that is much of its chart repays a place for each source.
pub(super) enum Firsts {
    Few(HashMap<u32, u32>),
    Many(Vec<u32>),
}

impl Firsts {
    pub fn new(firsts: impl ExactSizeIterator<Item = (u32, u32)>, sources: usize) -> Firsts {
        if 64 * firsts.len() <= sources {
            return Firsts::Few(firsts.collect());
        }
        let mut all = vec![NONE; sources];
        firsts.for_each(|(block, first)| all[block as usize] = first);
        Firsts::Many(all)
    }

    /// `None` for a source outside the cycle.
    #[inline]
    pub fn get(&self, source: u32) -> Option<u32> {
        match self {
            Firsts::Few(few) => few.get(&source).copied(),
            Firsts::Many(all) => Some(all[source as usize]).filter(|&first| first != NONE),
        }
    }

    #[inline]
    pub fn of(&self, block: u32) -> u32 {
        self.get(block).expect("the block is in the cycle")
    }
}
