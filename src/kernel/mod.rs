//! Contractions of dense and sparse tensors: plain loops for any semiring, and SIMD for doubles.

mod batch;
mod contraction;
mod dense;
mod pool;
mod scaled;
mod simd;
mod sparse;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

pub(crate) use contraction::{Axis, Contraction, RowIndex, Strides, with_each};
pub(crate) use scaled::Scaled;
pub(crate) use sparse::Backwards;

use crate::number::Wide;
use crate::weight::Semiring;

/// The widest instruction set that this processor has.
pub(crate) static PROCESSOR: LazyLock<pulp::Arch> = LazyLock::new(pulp::Arch::new);

/// The entries of a tensor span more than doubles with one shared exponent can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfRange;

/// Weights along some lanes, in one flat array.
pub(crate) trait Tensor: Sized + Clone + Send + Sync {
    type Weight: Semiring;
    /// Roughly how many nanoseconds a multiply-add takes.
    const COST: f64;
    const ENTRY_BYTES: usize;

    fn zeros(len: usize) -> Self;
    /// Entries that are listed twice add up.
    fn from_entries(len: usize, entries: Vec<(usize, Self::Weight)>) -> Result<Self, OutOfRange>;
    fn len(&self) -> usize;
    fn get(&self, entry: usize) -> Self::Weight;

    /// An entry is this times its [`Tensor::relative`] weight, which is quicker to read.
    fn unit(&self) -> Wide {
        Wide::ONE
    }

    #[inline]
    fn relative(&self, entry: usize) -> Wide {
        self.get(entry).upper()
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

    /// Adds the scaled contraction of each pair of dense inputs.
    fn add_products(
        &mut self,
        contraction: &Contraction,
        terms: &[([&Self; 2], Self::Weight)],
    ) -> Result<(), OutOfRange> {
        pair_by_pair(self, contraction, terms)
    }

    /// Adds to the adjoints of all of a step's inputs at once, and tells whether it could.
    fn add_adjoints(_targets: &mut [&mut Self], _step: Backwards<'_, Self, Self::Weight>) -> Result<bool, OutOfRange> {
        Ok(false)
    }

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
    terms: &[([&T; 2], T::Weight)],
) -> Result<(), OutOfRange> {
    terms.iter().try_for_each(|(inputs, scale)| output.add_contraction(contraction, None, inputs, scale))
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

    fn from_entries(len: usize, entries: Vec<(usize, S)>) -> Result<Self, OutOfRange> {
        let mut tensor = Self::zeros(len);
        entries.into_iter().for_each(|(entry, weight)| tensor[entry].add(&weight));
        Ok(tensor)
    }

    fn len(&self) -> usize {
        self[..].len()
    }

    fn get(&self, entry: usize) -> S {
        self[entry].clone()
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
