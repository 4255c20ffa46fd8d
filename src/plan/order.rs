//! Orders in which to eliminate a rule's lanes.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

/// A lane with more neighbours than this is not scored: it waits until it has fewer.
const MOST_NEIGHBOURS: usize = 48;

/// Which lanes share an operand.
pub(super) struct Interactions<'a> {
    neighbours: Vec<BTreeSet<u32>>,
    sizes: &'a [usize],
    inner: &'a [u32],
}

impl<'a> Interactions<'a> {
    pub fn new<'o>(operands: impl Iterator<Item = &'o [u32]>, sizes: &'a [usize], inner: &'a [u32]) -> Self {
        let mut neighbours = vec![BTreeSet::new(); sizes.len()];
        for lanes in operands {
            for &lane in lanes {
                neighbours[lane as usize].extend(lanes.iter().filter(|&&other| other != lane));
            }
        }
        Self { neighbours, sizes, inner }
    }

    /// A greedy order, with the sum of the sizes of its cliques. The first attempts use the plain scores (fill by
    /// size, size of the clique, fill by count); the later ones add noise.
    pub fn greedy(&self, attempt: u64) -> (Vec<u32>, f64) {
        let (mut neighbours, mut random) = (self.neighbours.clone(), Pcg32::seed_from_u64(attempt));
        let size = |lane: u32| self.sizes[lane as usize] as f64;
        let clique =
            |lane: u32, around: &BTreeSet<u32>| size(lane) * around.iter().map(|&other| size(other)).product::<f64>();
        let mut score = |lane: u32, neighbours: &[BTreeSet<u32>]| {
            let around = &neighbours[lane as usize];
            if around.len() > MOST_NEIGHBOURS {
                return (u64::MAX, around.len() as u64);
            }
            let missing = around.iter().flat_map(|&a| {
                around.range(..a).filter(move |b| !neighbours[a as usize].contains(b)).map(move |&b| (a, b))
            });
            let plain = match attempt % 3 {
                0 => missing.map(|(a, b)| size(a) * size(b)).sum(),
                1 => clique(lane, around) / size(lane),
                _ => missing.count() as f64,
            };
            let noise = if attempt < 3 { 1.0 } else { 1.0 + 0.6 * f64::from(random.next_u32()) / f64::from(u32::MAX) };
            // The bits of doubles that are not negative are ordered as the doubles are.
            ((plain.abs() * noise).to_bits(), clique(lane, around).to_bits())
        };
        let mut current = vec![None; self.sizes.len()];
        let mut queue = BinaryHeap::new();
        for &lane in self.inner {
            current[lane as usize] = Some(score(lane, &neighbours));
            queue.push(Reverse((current[lane as usize], lane)));
        }
        let (mut order, mut cost) = (Vec::with_capacity(self.inner.len()), 0.0);
        while let Some(Reverse((scored, lane))) = queue.pop() {
            if current[lane as usize] != scored {
                continue;
            }
            current[lane as usize] = None;
            order.push(lane);
            let around = std::mem::take(&mut neighbours[lane as usize]);
            cost += clique(lane, &around);
            if around.len() > 2 * MOST_NEIGHBOURS {
                // No order can save this one, and filling in such cliques would take long.
                order.extend(self.inner.iter().filter(|&&rest| current[rest as usize].is_some()));
                break;
            }
            let mut affected = around.clone();
            for &a in &around {
                neighbours[a as usize].remove(&lane);
                for &b in around.range(..a) {
                    if neighbours[a as usize].insert(b) && neighbours[b as usize].insert(a) && attempt % 3 != 1 {
                        affected
                            .extend(neighbours[a as usize].intersection(&neighbours[b as usize]).take(MOST_NEIGHBOURS));
                    }
                }
            }
            for other in affected {
                if current[other as usize].is_some() {
                    current[other as usize] = Some(score(other, &neighbours));
                    queue.push(Reverse((current[other as usize], other)));
                }
            }
        }
        (order, cost)
    }
}

pub(super) fn permutations(items: &[u32]) -> Vec<Vec<u32>> {
    let extend = |orders: Vec<Vec<u32>>, &item: &u32| {
        let placed =
            |order: Vec<u32>| (0..=order.len()).rev().map(move |at| [&order[..at], &[item], &order[at..]].concat());
        orders.into_iter().flat_map(placed).collect()
    };
    items.iter().fold(vec![Vec::new()], extend)
}
