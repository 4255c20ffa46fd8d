//! A walk over the rows of a sparse factor, where every other tensor is read at one entry for each row.

use super::contraction::{Contraction, RowIndex};
use super::simd::Plain;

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
    // Rows that share an entry are skipped together where it is zero: a parser walks only its live left children.
    let gate = rows
        .runs
        .as_ref()
        .and_then(|(place, runs)| Some((contraction.places[..inputs.len()].iter().position(|p| p == place)?, runs)));
    let (Some((gate, runs)), 0, 2..=3) = (gate, contraction.places[0], inputs.len()) else {
        return super::dense::plain_loops::<W>(contraction, Some(rows), inputs, output, scale);
    };
    let other = (inputs.len() == 3).then(|| (inputs[3 - gate], offsets(3 - gate)));
    let mut start = 0;
    for &(entry, end) in runs {
        let run = std::mem::replace(&mut start, end as usize)..end as usize;
        let shared = inputs[gate][entry as usize];
        if shared == 0.0 {
            continue;
        }
        let (shared, rows) = (scale * shared, inputs[0][run.clone()].iter().zip(&targets[run.clone()]));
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
