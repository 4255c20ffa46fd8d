//! The contraction that carries an adjoint from a step's result to one of its inputs, done in the quickest way.

use std::sync::OnceLock;

use crate::kernel::{Contraction, OutOfRange, Tensor};
use crate::number::Wide;

/// How many outer products wait to be added as one matrix product.
const DEFERRED: usize = 48;

pub(super) struct Transposed<T> {
    pub contraction: Contraction,
    /// Where it is made of dot products: the length of the matrix's rows, and how to multiply by its transpose instead.
    turning: Option<Option<(usize, Contraction)>>,
    deferred: Vec<([T; 2], Wide)>,
}

impl<T: Tensor<Weight = Wide>> Transposed<T> {
    pub fn new(contraction: Contraction) -> Self {
        Transposed { contraction, turning: None, deferred: Vec::new() }
    }

    /// Adds each vector times `matrix`, which is input `1 - vector`. Its transpose is kept in `turned`.
    pub fn multiply(
        &mut self,
        jobs: &mut [(&T, &mut T)],
        vector: usize,
        matrix: &T,
        turned: &OnceLock<T>,
    ) -> Result<(), OutOfRange> {
        let (matrix, contraction) = self.turn(vector, matrix, turned);
        T::add_contractions(jobs, contraction, None, &[matrix; 2], vector)
    }

    /// The same for one vector.
    pub fn multiply_one(
        &mut self,
        output: &mut T,
        inputs: [&T; 2],
        vector: usize,
        turned: &OnceLock<T>,
        scale: Wide,
    ) -> Result<(), OutOfRange> {
        let (matrix, contraction) = self.turn(vector, inputs[1 - vector], turned);
        let inputs = if vector == 0 { [inputs[0], matrix] } else { [matrix, inputs[1]] };
        output.add_contraction(contraction, None, &inputs, &scale)
    }

    fn turn<'a>(&'a mut self, vector: usize, matrix: &'a T, turned: &'a OnceLock<T>) -> (&'a T, &'a Contraction) {
        let Some((row_len, product)) = self.turning.get_or_insert_with(|| self.contraction.with_turned_matrix(vector))
        else {
            return (matrix, &self.contraction);
        };
        (turned.get_or_init(|| matrix.turned(*row_len)), product)
    }

    /// Adds an outer product, now or by the time of [`Transposed::flush`].
    pub fn defer(&mut self, output: &mut T, inputs: [T; 2], scale: Wide) -> Result<(), OutOfRange> {
        self.deferred.push((inputs, scale));
        if self.deferred.len() < DEFERRED { Ok(()) } else { self.flush(output) }
    }

    pub fn flush(&mut self, output: &mut T) -> Result<(), OutOfRange> {
        output.add_products(
            &self.contraction,
            None,
            &self.deferred.iter().map(|([a, b], scale)| ([a, b], *scale)).collect::<Vec<_>>(),
        )?;
        self.deferred.clear();
        Ok(())
    }
}
