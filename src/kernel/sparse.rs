//! Walks over the rows of a sparse factor, where every other tensor is read at one entry for each row.

use super::contraction::{Contraction, RowIndex};
use super::dense::Shape;
use super::simd::Plain;

/// A step that a gradient goes back through.
pub(crate) struct Backwards<'a, T, W> {
    pub contraction: &'a Contraction,
    pub rows: &'a RowIndex,
    pub inputs: &'a [&'a T],
    /// That of the step's result.
    pub adjoint: &'a T,
    pub scale: &'a W,
    /// Whether the adjoint of an entry that is zero can be left out.
    pub skips_zeros: bool,
}

/// The input in which runs of rows share an entry, and each run's entry and end; if the factor is the first input.
pub(super) fn gate_of<'a>(contraction: &Contraction, rows: &'a RowIndex) -> Option<(usize, &'a [(u32, u32)])> {
    let (place, runs) =
        rows.runs.as_ref().filter(|_| matches!(contraction.shape, Shape::Point) && contraction.places[0] == 0)?;
    Some((contraction.places[..contraction.places.len() - 1].iter().position(|other| other == place)?, runs))
}

/// Rows that share an entry are skipped together where it is zero: a parser walks only its live left children.
#[inline(always)]
pub(super) fn gather<W: Plain>(
    contraction: &Contraction,
    rows: &RowIndex,
    inputs: &[&[f64]],
    output: &mut [f64],
    scale: f64,
) {
    let offsets = |tensor: usize| &rows.offsets[contraction.places[tensor]][..];
    let targets = offsets(inputs.len());
    let (Some((gate, runs)), 2..=3) = (gate_of(contraction, rows), inputs.len()) else {
        for (row, &target) in targets.iter().enumerate() {
            let product =
                (0..inputs.len()).fold(scale, |product, input| product * inputs[input][offsets(input)[row] as usize]);
            output[target as usize] = W::join(output[target as usize], product);
        }
        return;
    };
    let other = (inputs.len() == 3).then(|| (inputs[3 - gate], offsets(3 - gate)));
    let (gates, mut start) = (inputs[gate], 0);
    for &(entry, end) in runs {
        let run = std::mem::replace(&mut start, end as usize)..end as usize;
        if gates[entry as usize] == 0.0 {
            continue;
        }
        let (shared, rows) = (scale * gates[entry as usize], inputs[0][run.clone()].iter().zip(&targets[run.clone()]));
        match other {
            Some((other, sources)) => {
                for ((weight, &target), &source) in rows.zip(&sources[run]) {
                    output[target as usize] =
                        W::join(output[target as usize], shared * weight * other[source as usize]);
                }
            }
            None => rows.for_each(|(weight, &target)| {
                output[target as usize] = W::join(output[target as usize], shared * weight)
            }),
        }
    }
}

/// The reverse of [`gather`] for a factor and two other inputs: adds to the adjoints of all three.
pub(super) fn scatter(
    rows: &RowIndex,
    gate: usize,
    inputs: [&[f64]; 3],
    adjoint: &[f64],
    targets: [&mut [f64]; 3],
    scales: [f64; 3],
    skips_zeros: bool,
) {
    let ([of_weights, first, second], other) = (targets, 3 - gate);
    let (of_gate, of_other) = if gate == 1 { (first, second) } else { (second, first) };
    let (others, mut start) = (&inputs[other][..of_other.len()], 0);
    for &(entry, end) in rows.runs.iter().flat_map(|(_, runs)| runs) {
        let (run, shared) = (std::mem::replace(&mut start, end as usize)..end as usize, inputs[gate][entry as usize]);
        if shared == 0.0 && skips_zeros {
            continue;
        }
        let (for_weight, for_other, mut sum) = (scales[0] * shared, scales[other] * shared, 0.0);
        let places = rows.offsets[other][run.clone()].iter().zip(&rows.offsets[3][run.clone()]);
        for ((weight, of_weight), (&source, &result)) in
            inputs[0][run.clone()].iter().zip(&mut of_weights[run]).zip(places)
        {
            let (flow, value) = (adjoint[result as usize], others[source as usize]);
            *of_weight += for_weight * (flow * value);
            of_other[source as usize] += for_other * (flow * weight);
            sum += weight * (flow * value);
        }
        of_gate[entry as usize] += scales[gate] * sum;
    }
}
