//! Walks over the rows of a sparse factor for several terms at once, forwards and backwards. Each term has two more
//! inputs: the gate, in which runs of rows share an entry, and the other.

use std::borrow::Cow;

use super::contraction::RowIndex;
use super::simd::Plain;

/// How many terms share one walk. Each needs a register for its entries, and one for its scale.
const TERMS_TOGETHER: usize = 8;

/// A term's scale, its gate and its other input.
pub(super) type Pair<'a> = (f64, &'a [f64], &'a [f64]);

/// Adds the products of each row with each pair. Each row is read, and its result written, once for several.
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

/// Going back, a term needs twice the registers.
const TERMS_BACK_TOGETHER: usize = 4;

/// A term on the way back. Each array has what belongs to the gate, and then to the other input.
pub(super) struct Reversed<'a> {
    pub inputs: [&'a [f64]; 2],
    pub adjoints: [&'a mut [f64]; 2],
    /// What is added to those is scaled by these; and last, what is added to the factor's.
    pub scales: [f64; 3],
}

/// The factor and the result, each with its adjoint.
pub(super) struct Shared<'a> {
    pub weights: &'a [f64],
    pub of_weights: &'a mut [f64],
    /// Only if nothing need flow through an entry that is zero.
    pub result: Option<&'a [f64]>,
    pub of_result: &'a [f64],
}

/// A row that something flows back through.
#[derive(Clone, Copy, Default)]
struct Flow {
    row: u32,
    source: u32,
    /// The adjoint of its result times its weight.
    weighed: f64,
    /// The sum of its terms' pairs.
    products: f64,
}

/// The reverse of [`gather_pairs`].
pub(super) fn scatter_pairs(rows: &RowIndex, gate: usize, shared: Shared<'_>, terms: &mut [Reversed<'_>]) {
    let Shared { weights, of_weights, result, of_result } = shared;
    let (sources, targets, mut flows) = (&rows.offsets[3 - gate][..], &rows.offsets[3][..], Vec::new());
    let masked = |result: &[f64]| {
        of_result.iter().zip(result).map(|(&flow, &own)| if own == 0.0 { 0.0 } else { flow }).collect()
    };
    let of_result: Cow<'_, [f64]> = result.map_or(of_result.into(), |result| Cow::Owned(masked(result)));
    for together in terms.chunks_mut(4 * TERMS_BACK_TOGETHER) {
        let mut start = 0;
        for &(entry, end) in rows.runs.iter().flat_map(|(_, runs)| runs) {
            let (run, entry) = (std::mem::replace(&mut start, end as usize)..end as usize, entry as usize);
            let is_live = |term: &Reversed<'_>| u32::from(term.inputs[0][entry].to_bits() != 0 || result.is_none());
            let (mut live, mut count) = (together.iter().rev().fold(0, |live, term| 2 * live + is_live(term)), 0);
            if live == 0 {
                continue;
            }
            flows.resize(flows.len().max(run.len()), Flow::default());
            let places = sources[run.clone()].iter().zip(&targets[run.clone()]);
            for ((row, weight), (&source, &target)) in (run.start as u32..).zip(&weights[run]).zip(places) {
                let flow = of_result[target as usize];
                flows[count] = Flow { row, source, weighed: flow * weight, products: 0.0 };
                count += usize::from(flow.to_bits() != 0);
            }
            while live != 0 && count > 0 {
                let walk = match live.count_ones() {
                    1 => walk_run_back::<1>,
                    2 => walk_run_back::<2>,
                    3 | 5 | 6 => walk_run_back::<3>,
                    _ => walk_run_back::<TERMS_BACK_TOGETHER>,
                };
                walk(together, entry, &mut live, &mut flows[..count]);
            }
            for &Flow { row, products, .. } in &flows[..count] {
                of_weights[row as usize] += of_result[targets[row as usize] as usize] * products;
            }
        }
    }
}

/// Does the first `N` terms that have a bit in `live`, and clears those.
fn walk_run_back<const N: usize>(terms: &mut [Reversed<'_>], entry: usize, live: &mut u32, flows: &mut [Flow]) {
    let (len, mut rest, mut passed) = (terms[0].inputs[1].len(), terms, 0);
    let mut own: [_; N] = std::array::from_fn(|_| (<&[f64]>::default(), <&mut [f64]>::default(), [0.0; 2], 0.0));
    let mut of_gates = [const { None }; N];
    for (own, of_gate) in own.iter_mut().zip(&mut of_gates) {
        let at = live.trailing_zeros() as usize;
        let (term, later) = rest[at - passed..].split_first_mut().expect("its bit is set");
        (rest, passed, *live) = (later, at + 1, *live & (*live - 1));
        let Reversed { inputs: [gates, others], adjoints: [of_gates, of_others], scales } = term;
        *own = (&others[..len], &mut of_others[..len], [scales[1] * gates[entry], scales[2] * gates[entry]], 0.0);
        *of_gate = Some((&mut of_gates[entry], scales[0]));
    }
    for flow in flows {
        let Flow { source, weighed, mut products, .. } = *flow;
        for (others, of_others, [for_other, for_weight], sum) in &mut own {
            let other = others[source as usize];
            of_others[source as usize] += *for_other * weighed;
            (*sum, products) = (*sum + weighed * other, products + *for_weight * other);
        }
        flow.products = products;
    }
    own.into_iter()
        .zip(of_gates.into_iter().flatten())
        .for_each(|((.., sum), (of_gate, scale))| *of_gate += scale * sum);
}
