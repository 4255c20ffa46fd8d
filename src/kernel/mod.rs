//! Contractions of dense and sparse tensors: plain loops for any semiring, and SIMD for doubles.

mod batch;
mod chain;
mod columns;
mod contraction;
mod dense;
mod pool;
mod runs;
mod scaled;
mod shape;
mod simd;
mod sparse;
#[cfg(test)]
mod tests;
mod unchain;
mod update;
mod walks;

use std::ops::Range;
use std::sync::LazyLock;

pub(crate) use batch::WalksBack;
pub(crate) use chain::Chain;
pub(crate) use columns::{COLUMN_LEN, Column, Product, add_up_columns};
pub(crate) use contraction::{Axis, Contraction, RowIndex, Strides, with_each};
pub(crate) use dense::heaviest_product;
pub(crate) use runs::Numbers;
pub(crate) use scaled::Scaled;
pub(crate) use unchain::ChainBack;
pub(crate) use update::{Update, subtract_products};

use crate::number::Wide;
use crate::weight::Semiring;

/// The widest instruction set that this processor has.
pub(crate) static PROCESSOR: LazyLock<pulp::Arch> = LazyLock::new(pulp::Arch::new);

/// Runs plain loops in that instruction set, as far as they are inlined into `work`.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    PROCESSOR.dispatch(work)
}

/// The entries of a tensor span more than doubles with one shared exponent can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfRange;

type SumOfProducts<W> = fn(&[(&Numbers, Range<usize>); 2]) -> (W, f64);

/// Weights along some lanes, in one flat array.
pub(crate) trait Tensor: Sized + Clone + Send + Sync {
    type Weight: Semiring;
    /// Roughly how many nanoseconds a multiply-add takes.
    const COST: f64;
    const ENTRY_BYTES: usize;
    /// The sum of the products of two runs of numbers, and its relative error, if weights are kept as doubles.
    const SUM_OF_PRODUCTS: Option<SumOfProducts<Self::Weight>> = None;

    fn zeros(len: usize) -> Self;
    /// Entries that are listed twice add up.
    fn from_entries(
        len: usize,
        entries: impl Iterator<Item = (usize, Self::Weight)> + Clone,
    ) -> Result<Self, OutOfRange>;
    fn len(&self) -> usize;
    fn get(&self, entry: usize) -> Self::Weight;

    /// The greatest [`Semiring::error_of_exponent`] among its entries.
    fn error_of_exponents(&self) -> f64 {
        (0..self.len()).map(|entry| self.get(entry).error_of_exponent()).fold(0.0, f64::max)
    }

    /// An entry is this times its [`Tensor::relative`] weight, which is quicker to read.
    fn unit(&self) -> Wide {
        Wide::ONE
    }

    #[inline]
    fn relative(&self, entry: usize) -> Wide {
        self.get(entry).upper()
    }

    /// All the relative weights, if they are kept as doubles.
    fn doubles(&self) -> Option<&[f64]> {
        None
    }

    /// Appends `scale` times the product of the inputs' relative weights, for each point of a line.
    #[inline]
    fn products_along(inputs: &[&Self], start: &[usize], axis: Option<&Axis>, scale: Wide, products: &mut Vec<Wide>) {
        point_by_point(inputs, start, axis, scale, products);
    }

    /// Adds `scale` times the contraction of `inputs`.
    fn add_contraction(
        &mut self,
        contraction: &Contraction,
        rows: Option<&RowIndex>,
        inputs: &[&Self],
        scale: &Self::Weight,
    ) -> Result<(), OutOfRange>;

    /// Does one contraction for several tensors. Input `varying` is each job's own, and the others are shared.
    fn add_contractions(
        jobs: &mut [(&Self, &mut Self)],
        contraction: &Contraction,
        rows: Option<&RowIndex>,
        inputs: &[&Self],
        varying: usize,
    ) -> Result<(), OutOfRange> {
        one_by_one(jobs, contraction, rows, inputs, varying)
    }

    /// Adds the scaled contraction of each pair of dense inputs, which come after the sparse factor if there is one.
    fn add_products(
        &mut self,
        contraction: &Contraction,
        sparse: Option<(&Self, &RowIndex)>,
        terms: &[([&Self; 2], Self::Weight)],
    ) -> Result<(), OutOfRange> {
        pair_by_pair(self, contraction, sparse, terms)
    }

    /// Adds `scale` times the chain's last result, and tells whether it could.
    fn add_chain(&mut self, _chain: &Chain, _operands: &[&Self], _scale: &Self::Weight) -> Result<bool, OutOfRange> {
        Ok(false)
    }

    /// The transpose of a matrix whose rows have this length.
    fn turned(&self, row_len: usize) -> Self;

    /// Adds to this as the adjoint of the factor, and to the adjoints of each term's pair. Tells whether it could.
    fn add_adjoints_of_walks(
        &mut self,
        _walks: WalksBack<'_, Self>,
        _of_pairs: &mut [[Self; 2]],
    ) -> Result<bool, OutOfRange> {
        Ok(false)
    }

    /// Adds to the adjoints of a chain's wanted operands, now or by [`Tensor::finish_chains`]. Tells whether it could.
    ///
    /// The last of `operands` is the adjoint of the chain's result. Known are its scale, and perhaps that result.
    fn add_adjoints_of_chain(
        _way: &mut ChainBack<Self>,
        _operands: &[&Self],
        _known: (Wide, Option<&Self>),
        _adjoints: &mut [Option<Self>],
    ) -> Result<bool, OutOfRange> {
        Ok(false)
    }

    /// Adds what is still due to this as the adjoint of one of a chain's operands.
    fn finish_chains(&mut self, _way: &mut ChainBack<Self>, _operand: usize) {}

    /// Must be called between the last addition to a tensor and its use as an input.
    fn settle(&mut self) {}

    /// Will do instead for a partial product, which is read once.
    fn settle_roughly(&mut self) {}
}

#[inline]
fn point_by_point<T: Tensor>(
    inputs: &[&T],
    start: &[usize],
    axis: Option<&Axis>,
    scale: Wide,
    products: &mut Vec<Wide>,
) {
    let factor = |place: usize, step: usize| {
        inputs[place].relative(start[place] + step * axis.map_or(0, |axis| axis.strides[place]))
    };
    products.extend(
        (0..axis.map_or(1, |axis| axis.len))
            .map(|step| (0..inputs.len()).fold(scale, |product, place| product * factor(place, step))),
    );
}

fn pair_by_pair<T: Tensor>(
    output: &mut T,
    contraction: &Contraction,
    sparse: Option<(&T, &RowIndex)>,
    terms: &[([&T; 2], T::Weight)],
) -> Result<(), OutOfRange> {
    terms.iter().try_for_each(|([a, b], scale)| match sparse {
        Some((factor, rows)) => output.add_contraction(contraction, Some(rows), &[factor, a, b], scale),
        None => output.add_contraction(contraction, None, &[a, b], scale),
    })
}

/// Four rows at a time, so that both matrices are gone through in runs.
fn turn<E: Clone>(matrix: &[E], row_len: usize, turned: &mut [E]) {
    let height = matrix.len() / row_len;
    for (band, rows) in matrix.chunks(4 * row_len).enumerate() {
        let columns = turned.chunks_exact_mut(height).map(|column| &mut column[4 * band..]);
        if rows.len() == 4 * row_len {
            let row = |at: usize| rows[at * row_len..][..row_len].iter().cloned();
            for (column, (((a, b), c), d)) in columns.zip(row(0).zip(row(1)).zip(row(2)).zip(row(3))) {
                column[..4].clone_from_slice(&[a, b, c, d]);
            }
        } else {
            for (at, column) in columns.enumerate() {
                column.iter_mut().zip(rows.chunks(row_len)).for_each(|(entry, row)| entry.clone_from(&row[at]));
            }
        }
    }
}

fn one_by_one<T: Tensor>(
    jobs: &mut [(&T, &mut T)],
    contraction: &Contraction,
    rows: Option<&RowIndex>,
    inputs: &[&T],
    varying: usize,
) -> Result<(), OutOfRange> {
    let mut inputs = inputs.to_vec();
    jobs.iter_mut().try_for_each(|(own, output)| {
        inputs[varying] = own;
        output.add_contraction(contraction, rows, &inputs, &T::Weight::one())
    })
}

impl<S: Semiring> Tensor for Vec<S> {
    type Weight = S;
    const COST: f64 = 2.0 * S::COST as f64;
    const ENTRY_BYTES: usize = size_of::<S>();

    fn zeros(len: usize) -> Self {
        vec![S::zero(); len]
    }

    fn from_entries(len: usize, entries: impl Iterator<Item = (usize, S)> + Clone) -> Result<Self, OutOfRange> {
        let mut tensor = Self::zeros(len);
        entries.for_each(|(entry, weight)| tensor[entry].add(&weight));
        Ok(tensor)
    }

    fn len(&self) -> usize {
        self[..].len()
    }

    fn get(&self, entry: usize) -> S {
        self[entry].clone()
    }

    fn turned(&self, row_len: usize) -> Self {
        let mut turned = self.clone();
        turn(self, row_len, &mut turned);
        turned
    }

    fn add_contraction(
        &mut self,
        contraction: &Contraction,
        rows: Option<&RowIndex>,
        inputs: &[&Self],
        scale: &S,
    ) -> Result<(), OutOfRange> {
        contraction.for_each_point(rows, |at| {
            if inputs.iter().zip(at).all(|(input, &at)| !input[at].is_zero()) {
                let product =
                    inputs.iter().zip(at).fold(scale.clone(), |product, (input, &at)| product.times(&input[at]));
                self[at[inputs.len()]].add(&product);
            }
        });
        Ok(())
    }
}
