//! Doubles that share one exponent: the fast tensor.
//!
//! Each tensor knows how small and how large its entries can be, so it is known beforehand whether a product could
//! underflow. Where one could, nothing is rounded to zero: the caller is told, and starts again with an exponent for
//! each entry.

use std::marker::PhantomData;

use super::dense::contract;
use super::simd::{Extremes, Plain};
use super::{Axis, Chain, ChainBack, Contraction, OutOfRange, PROCESSOR, RowIndex, Tensor, WalksBack, pool, with_each};
use crate::number::{Wide, binary_exponent, power_of_two, rounding_of_exponent};

/// Entries and partial products stay within this many binary orders of 1.
const RANGE: i32 = 1000;
/// The exponent is moved only when the greatest entry has drifted this far from 1.
const DRIFT: i32 = 48;
/// Bounds within this many binary orders of 1 leave room enough without a look at the entries.
const ROUGHLY_SETTLED: i32 = 128;
/// Tensors from this length on start at a cache line, where vector loads are twice as fast.
const ALIGNED_FROM: usize = 256;

pub(crate) struct Scaled<W> {
    storage: Box<[f64]>,
    exponent: f64,
    padding: u8,
    /// The entries that are not zero are within 2^`low` and 2^`high`. `None` if all are zero.
    orders: Option<(i16, i16)>,
    semiring: PhantomData<W>,
}

impl<W: Plain> Clone for Scaled<W> {
    fn clone(&self) -> Self {
        let mut copy = self.to_overwrite();
        copy.entries_mut().copy_from_slice(self.entries());
        copy
    }
}

impl<W> Drop for Scaled<W> {
    #[inline]
    fn drop(&mut self) {
        pool::recycle(std::mem::take(&mut self.storage));
    }
}

fn storage_len(len: usize) -> usize {
    if len < ALIGNED_FROM { len } else { len + 7 }
}

impl<W: Plain> Scaled<W> {
    #[inline]
    fn in_storage(storage: Box<[f64]>) -> Self {
        let padding = if storage.len() < ALIGNED_FROM { 0 } else { storage.as_ptr().align_offset(64).min(7) as u8 };
        Scaled { storage, exponent: 0.0, padding, orders: None, semiring: PhantomData }
    }

    /// One with the same length, exponent and bounds, whose entries are yet to be written.
    fn to_overwrite(&self) -> Self {
        let mut like = Self::in_storage(pool::reused(self.storage.len()).unwrap_or_else(|| self.storage.clone()));
        (like.exponent, like.orders) = (self.exponent, self.orders);
        like
    }

    #[inline]
    pub(super) fn entries(&self) -> &[f64] {
        &self.storage[usize::from(self.padding)..][..self.len()]
    }

    #[inline]
    pub(super) fn entries_mut(&mut self) -> &mut [f64] {
        let len = self.len();
        &mut self.storage[usize::from(self.padding)..][..len]
    }

    #[inline]
    pub(super) fn exponent(&self) -> f64 {
        self.exponent
    }

    /// How many binary orders from 1 an entry can be.
    #[inline]
    pub(super) fn reach(&self) -> i32 {
        self.orders.map_or(0, |(low, high)| i32::from(low.abs().max(high.abs())))
    }

    /// Divides the entries by 2^`bits`, and makes up for it in the exponent.
    #[inline(never)]
    fn shift(&mut self, bits: i32) {
        let factor = power_of_two(-bits);
        self.entries_mut().iter_mut().for_each(|entry| *entry *= factor);
        self.exponent += f64::from(bits);
        self.orders = self.orders.map(|(low, high)| (low - bits as i16, high - bits as i16));
    }

    /// Makes room for `points` products of `inputs` and `scale`. Returns the double to scale them by, if they are not zero.
    #[inline(always)]
    pub(super) fn admit(&mut self, inputs: &[&Self], scale: Wide, points: usize) -> Result<Option<f64>, OutOfRange> {
        let (mut low, mut high, mut least_partial, mut most_partial, mut exponent) = (0, 0, 0, 0, 0.0);
        for input in inputs {
            let Some((own_low, own_high)) = input.orders.map(|(low, high)| (i32::from(low), i32::from(high))) else {
                return Ok(None);
            };
            (low, high, exponent) = (low + own_low, high + own_high, exponent + input.exponent);
            (least_partial, most_partial) = (least_partial + own_low.min(0), most_partial + own_high.max(0));
        }
        if !scale.is_positive_and_finite() {
            return if scale.is_zero() { Ok(None) } else { Err(OutOfRange) };
        }
        let (mantissa, bits) = scale.split();
        if self.orders.is_none() {
            self.exponent = exponent + bits;
        }
        // The sum of fewer than 2^64 terms is covered by the room between `RANGE` and a double's, as `high` bounds each term.
        let count = points.max(1).ilog2() as i32 + 2;
        let mut gap = (exponent + bits - self.exponent).clamp(-1e6, 1e6) as i32;
        if let Some((own_low, _)) = self.orders.filter(|_| gap > RANGE / 2) {
            if i32::from(own_low) - gap < -RANGE || gap > RANGE {
                return Err(OutOfRange);
            }
            self.shift(gap);
            gap = 0;
        }
        if least_partial + gap.min(0) < -RANGE || most_partial + gap.max(0) + count > RANGE - DRIFT {
            return Err(OutOfRange);
        }
        let (low, high) = ((low + gap) as i16, (high + gap + count) as i16);
        self.orders = Some(self.orders.map_or((low, high), |own| (own.0.min(low), own.1.max(high))));
        Ok(Some(mantissa * power_of_two(gap)))
    }
}

impl<W: Plain> Tensor for Scaled<W> {
    type Weight = W;
    const COST: f64 = 0.3;
    const ENTRY_BYTES: usize = size_of::<f64>();
    const SUM_OF_PRODUCTS: Option<super::SumOfProducts<W>> = Some(super::runs::sum_of_products);

    #[inline]
    fn zeros(len: usize) -> Self {
        Self::in_storage(pool::zeros(storage_len(len)))
    }

    fn from_entries(len: usize, entries: impl Iterator<Item = (usize, W)> + Clone) -> Result<Self, OutOfRange> {
        let greatest = entries.clone().fold(Wide::ZERO, |greatest, (_, weight)| greatest.max(weight.upper()));
        let mut tensor = Self::zeros(len);
        if !greatest.is_positive_and_finite() {
            return if greatest.is_zero() { Ok(tensor) } else { Err(OutOfRange) };
        }
        tensor.exponent = greatest.split().1;
        let unit = Wide::scaled(1.0, -tensor.exponent);
        for (entry, weight) in entries.filter(|(_, weight)| !weight.is_zero()) {
            let scaled = Some((weight.upper() * unit).to_f64())
                .filter(|&scaled| binary_exponent(scaled) > -RANGE + DRIFT)
                .ok_or(OutOfRange)?;
            tensor.entries_mut()[entry] = W::join(tensor.entries()[entry], scaled);
        }
        tensor.orders = Some((0, 0));
        tensor.settle();
        Ok(tensor)
    }

    #[inline]
    fn error_of_exponents(&self) -> f64 {
        rounding_of_exponent(self.exponent)
    }

    #[inline]
    fn len(&self) -> usize {
        if self.storage.len() < ALIGNED_FROM { self.storage.len() } else { self.storage.len() - 7 }
    }

    #[inline]
    fn get(&self, entry: usize) -> W {
        match self.entries()[entry] {
            0.0 => W::zero(),
            mantissa => Wide::scaled(mantissa, self.exponent).into(),
        }
    }

    #[inline]
    fn add_contraction(
        &mut self,
        contraction: &Contraction,
        rows: Option<&RowIndex>,
        inputs: &[&Self],
        scale: &W,
    ) -> Result<(), OutOfRange> {
        if let Some(scale) = self.admit(inputs, scale.upper(), contraction.points(rows))? {
            let output = self.entries_mut();
            with_each(
                inputs,
                |input| input.entries(),
                |inputs| contract::<W>(*PROCESSOR, contraction, rows, inputs, output, scale),
            );
        }
        Ok(())
    }

    fn add_contractions(
        jobs: &mut [(&Self, &mut Self)],
        contraction: &Contraction,
        rows: Option<&RowIndex>,
        inputs: &[&Self],
        varying: usize,
    ) -> Result<(), OutOfRange> {
        match inputs.len() == 2
            && rows.is_none()
            && Self::multiply_all(jobs, contraction, varying, inputs[1 - varying])?
        {
            true => Ok(()),
            false => super::one_by_one(jobs, contraction, rows, inputs, varying),
        }
    }

    fn add_products(
        &mut self,
        contraction: &Contraction,
        sparse: Option<(&Self, &RowIndex)>,
        terms: &[([&Self; 2], W)],
    ) -> Result<(), OutOfRange> {
        let is_done = match sparse {
            Some(sparse) => self.add_walks(contraction, sparse, terms)?,
            None => self.add_outer(contraction, terms)?,
        };
        if is_done { Ok(()) } else { super::pair_by_pair(self, contraction, sparse, terms) }
    }

    #[inline]
    fn add_chain(&mut self, chain: &Chain, operands: &[&Self], scale: &W) -> Result<bool, OutOfRange> {
        self.run_chain(chain, operands, scale)
    }

    fn turned(&self, row_len: usize) -> Self {
        let mut turned = self.to_overwrite();
        super::turn(self.entries(), row_len, turned.entries_mut());
        turned
    }

    #[inline]
    fn doubles(&self) -> Option<&[f64]> {
        Some(self.entries())
    }

    fn add_adjoints_of_walks(
        &mut self,
        walks: WalksBack<'_, Self>,
        of_pairs: &mut [[Self; 2]],
    ) -> Result<bool, OutOfRange> {
        self.add_walks_back(walks, of_pairs)
    }

    fn add_adjoints_of_chain(
        way: &mut ChainBack<Self>,
        operands: &[&Self],
        known: (Wide, Option<&Self>),
        adjoints: &mut [Option<Self>],
    ) -> Result<bool, OutOfRange> {
        way.run(operands, known, adjoints)
    }

    fn finish_chains(&mut self, way: &mut ChainBack<Self>, operand: usize) {
        way.flush(operand, self);
    }

    #[inline]
    fn unit(&self) -> Wide {
        Wide::scaled(1.0, self.exponent)
    }

    #[inline(always)]
    fn relative(&self, entry: usize) -> Wide {
        self.storage[usize::from(self.padding) + entry].into()
    }

    #[inline]
    fn products_along(inputs: &[&Self], start: &[usize], axis: Option<&Axis>, scale: Wide, products: &mut Vec<Wide>) {
        let (&[a, b], Some(axis)) = (inputs, axis) else {
            return super::point_by_point(inputs, start, axis, scale, products);
        };
        // These very products were admitted on the way up, so none underflows.
        let (a, b, strides) = (&a.entries()[start[0]..], &b.entries()[start[1]..], (axis.strides[0], axis.strides[1]));
        products.extend((0..axis.len).map(|step| scale * (a[step * strides.0] * b[step * strides.1]).into()));
    }

    #[inline]
    fn settle_roughly(&mut self) {
        if self.reach() > ROUGHLY_SETTLED {
            self.settle();
        }
    }

    #[inline]
    fn settle(&mut self) {
        if self.orders.is_none() {
            return;
        }
        let (least, greatest) = PROCESSOR.dispatch(Extremes(self.entries()));
        let (low, high) = (binary_exponent(least), binary_exponent(greatest) + 1);
        self.orders = (greatest > 0.0).then_some((low as i16, high as i16));
        if greatest > 0.0 && high.abs() > DRIFT {
            self.shift(high.min(low + RANGE));
        }
    }
}
