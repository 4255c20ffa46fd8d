//! Every kernel, on this processor and on the portable path, against loops that know no kernel.

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::dense::contract;
use super::simd::Plain;
use super::{Axis, Contraction, OutOfRange, RowIndex, Scaled, Strides, Tensor};
use crate::number::Wide;
use crate::weight::Best;

struct Case {
    sizes: Vec<usize>,
    /// The lanes of each dense input, then of the output.
    tensors: Vec<Vec<usize>>,
    /// The coordinates of a sparse factor on the first two lanes.
    rows: Option<Vec<[u32; 2]>>,
}

impl Case {
    fn random(random: &mut Pcg32) -> Case {
        let mut below = |bound: usize| random.next_u32() as usize % bound;
        let sizes: Vec<usize> = (0..2 + below(2)).map(|_| [1, 2, 3, 5, 8, 17, 24, 70][below(8)]).collect();
        let tensor = |below: &mut dyn FnMut(usize) -> usize| {
            let mut lanes: Vec<usize> = (0..sizes.len()).filter(|_| below(2) == 0).collect();
            if below(4) == 0 {
                lanes.reverse();
            }
            lanes
        };
        let tensors = (0..2 + below(3)).map(|_| tensor(&mut below)).collect();
        let rows =
            (below(3) == 0).then(|| (0..1 + below(40)).map(|_| [0, 1].map(|lane| below(sizes[lane]) as u32)).collect());
        Case { sizes, tensors, rows }
    }

    fn offset(&self, lanes: &[usize], point: &[usize]) -> usize {
        lanes.iter().fold(0, |offset, &lane| offset * self.sizes[lane] + point[lane])
    }

    fn len(&self, lanes: &[usize]) -> usize {
        lanes.iter().map(|&lane| self.sizes[lane]).product()
    }

    fn strides(&self, lane: usize) -> Strides {
        let unit: Vec<usize> = (0..self.sizes.len()).map(|other| usize::from(other == lane)).collect();
        self.rows.iter().map(|_| 0).chain(self.tensors.iter().map(|lanes| self.offset(lanes, &unit))).collect()
    }

    fn expected<W: Plain>(&self, inputs: &[Vec<f64>]) -> Vec<f64> {
        let (output, dense) = self.tensors.split_last().unwrap();
        let mut result = vec![0.0; self.len(output)];
        for flat in 0..self.sizes.iter().product() {
            let point: Vec<usize> =
                self.sizes.iter().scan(flat, |rest, size| Some((*rest % size, *rest /= size).0)).collect();
            let product: f64 = dense
                .iter()
                .rev()
                .zip(inputs.iter().rev())
                .map(|(lanes, input)| input[self.offset(lanes, &point)])
                .product();
            let entry = &mut result[self.offset(output, &point)];
            match &self.rows {
                None => *entry = W::join(*entry, 0.5 * product),
                Some(rows) => {
                    for (_, weight) in
                        rows.iter().zip(&inputs[0]).filter(|(row, _)| row.map(|at| at as usize) == point[..2])
                    {
                        *entry = W::join(*entry, 0.5 * weight * product);
                    }
                }
            }
        }
        result
    }
}

fn kernels_agree<W: Plain>() {
    let mut random = Pcg32::seed_from_u64(7);
    for _ in 0..400 {
        let case = Case::random(&mut random);
        let (output, dense) = case.tensors.split_last().unwrap();
        let lens = case.rows.iter().map(Vec::len).chain(dense.iter().map(|lanes| case.len(lanes)));
        let inputs: Vec<Vec<f64>> =
            lens.map(|len| (0..len).map(|_| f64::from(random.next_u32() % 8) / 4.0).collect()).collect();
        let looped = if case.rows.is_some() { 2 } else { 0 }..case.sizes.len();
        let loops = looped.map(|lane| Axis { len: case.sizes[lane], strides: case.strides(lane) }).collect();
        let contraction = Contraction::new(inputs.len(), loops, case.len(output));
        let rows = case
            .rows
            .as_ref()
            .map(|rows| RowIndex::new(rows.iter().map(|row| &row[..]), &[case.strides(0), case.strides(1)]));
        let slices: Vec<&[f64]> = inputs.iter().map(Vec::as_slice).collect();
        let mut processors = vec![pulp::Arch::new(), pulp::Arch::Scalar];
        #[cfg(target_arch = "x86_64")]
        processors.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
        let expected = case.expected::<W>(&inputs);
        for processor in processors {
            let mut result = vec![0.0; contraction.output_len];
            contract::<W>(processor, &contraction, rows.as_ref(), &slices, &mut result, 0.5);
            // Quarters add and multiply exactly, so the order of a sum cannot show.
            assert_eq!(result, expected, "{processor:?} {contraction:?}");
        }
    }
}

#[test]
fn sums_agree_with_plain_loops() {
    kernels_agree::<Wide>();
}

#[test]
fn maxima_agree_with_plain_loops() {
    kernels_agree::<Best>();
}

#[test]
fn a_product_that_would_underflow_is_refused() {
    let spread = Scaled::from_entries(2, [(0, Wide::ONE), (1, Wide::from(1e-200))].into_iter()).unwrap();
    let squares = Contraction::new(2, vec![Axis { len: 2, strides: [1, 1, 1][..].into() }], 2);
    assert!(matches!(
        Scaled::zeros(2).add_contraction(&squares, None, &[&spread, &spread], &Wide::ONE),
        Err(OutOfRange)
    ));
}
