//! Walks over the rows of a sparse factor, where every other tensor is read at one entry for each row.

use super::contraction::{Contraction, RowIndex};
use super::shape::Shape;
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

/// How many terms share one walk. Each needs a register for its entries, and one for its scale.
const TERMS_TOGETHER: usize = 8;

/// A term's scale, the input in which runs of rows share an entry, and the other input.
pub(super) type Pair<'a> = (f64, &'a [f64], &'a [f64]);

/// [`gather`] for a factor and many pairs of other inputs. Each row is read, and its result written, once for several.
pub(super) fn gather_pairs<W: Plain>(
    rows: &RowIndex,
    gate: usize,
    weights: &[f64],
    pairs: &[Pair<'_>],
    output: &mut [f64],
) {
    let (sources, targets) = (&rows.offsets[3 - gate][..], &rows.offsets[3][..]);
    for together in pairs.chunks(TERMS_TOGETHER) {
        // Cut to one length, so that one bounds check serves all.
        let (mut gates, mut start) = ([together[0].1; TERMS_TOGETHER], 0);
        for (at, gates) in gates.iter_mut().enumerate() {
            *gates = &together[at.min(together.len() - 1)].1[..together[0].1.len()];
        }
        for &(entry, end) in rows.runs.iter().flat_map(|(_, runs)| runs) {
            let (run, entry) = (std::mem::replace(&mut start, end as usize)..end as usize, entry as usize);
            let live = gates.iter().rev().fold(0, |live, gates| 2 * live + u32::from(gates[entry].to_bits() != 0));
            let live = live & ((1 << together.len()) - 1);
            let walk = match live.count_ones() {
                0 => continue,
                1 => walk_run::<W, 1>,
                2 => walk_run::<W, 2>,
                3 => walk_run::<W, 3>,
                4 => walk_run::<W, 4>,
                5 => walk_run::<W, 5>,
                6 => walk_run::<W, 6>,
                7 => walk_run::<W, 7>,
                _ => walk_run::<W, TERMS_TOGETHER>,
            };
            walk(together, (entry, live), &weights[run.clone()], [&sources[run.clone()], &targets[run]], output);
        }
    }
}

/// `live` has a bit for each of the `N` pairs whose shared `entry` is not zero.
fn walk_run<W: Plain, const N: usize>(
    pairs: &[Pair<'_>],
    (entry, mut live): (usize, u32),
    weights: &[f64],
    [sources, targets]: [&[u32]; 2],
    output: &mut [f64],
) {
    let (mut terms, len) = ([(0.0, &[][..]); N], pairs[0].2.len());
    for term in &mut terms {
        let (scale, gates, others) = pairs[live.trailing_zeros() as usize];
        (*term, live) = ((scale * gates[entry], &others[..len]), live & (live - 1));
    }
    for ((weight, &source), &target) in weights.iter().zip(sources).zip(targets) {
        let product = |&(scale, others): &(f64, &[f64])| scale * others[source as usize];
        let sum = terms[1..].iter().fold(product(&terms[0]), |sum, term| W::join(sum, product(term)));
        output[target as usize] = W::join(output[target as usize], weight * sum);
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
