//! Walks over the rows of a sparse factor, where every other tensor is read at one entry for each row.

use super::contraction::{Contraction, RowIndex};
use super::shape::Shape;
use super::simd::Plain;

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
