//! Terms that differ only in a drawn point and in the two blocks that it picks, kept as one range.

use super::chart::Term;
use crate::lists::Lists;

#[derive(Clone, Copy)]
pub(super) struct TermRange {
    /// Lists all operands, with the number one in place of the two blocks.
    pub head: Term,
    /// Which of those is the draw, and which are the blocks.
    pub draw: u32,
    pub calls: [u32; 2],
    pub first_point: i32,
    pub len: u32,
    /// For the left block and the right: its line, and its place there at the first point.
    pub lines: [u32; 2],
    pub offsets: [u32; 2],
}

/// All is empty in a chart without ranges.
#[derive(Default)]
pub(super) struct Ranges {
    pub of_blocks: Lists<TermRange>,
    pub lines: [Lists<u32>; 2],
}

impl Ranges {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.of_blocks.items().is_empty()
    }

    /// The numbers of a block's ranges.
    #[inline]
    pub fn of(&self, block: u32) -> std::ops::Range<usize> {
        if self.is_empty() { 0..0 } else { self.of_blocks.range(block as usize) }
    }

    #[inline]
    pub fn get(&self, number: usize) -> &TermRange {
        &self.of_blocks.items()[number]
    }

    /// Where a range's blocks on one side lie among those of all lines.
    #[inline]
    pub fn places(&self, range: &TermRange, side: usize) -> std::ops::Range<usize> {
        let start = self.lines[side].range(range.lines[side] as usize).start + range.offsets[side] as usize;
        start..start + range.len as usize
    }

    #[inline]
    pub fn block(&self, range: &TermRange, side: usize, offset: u32) -> u32 {
        self.lines[side].items()[self.places(range, side).start + offset as usize]
    }

    /// The blocks that have ranges, line by line and the short first: long ones mostly need those.
    pub fn blocks_in_order(&self) -> Vec<u32> {
        let rank = |range: &TermRange| (self.lines[1][range.lines[1] as usize].len() as u32, range.lines[1], range.len);
        let ranked =
            self.of_blocks.iter().zip(0..).filter_map(|(own, block)| Some((own.iter().map(rank).max()?, block)));
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(_, block)| block).collect()
    }
}
