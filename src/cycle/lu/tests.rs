//! Systems of several shapes, each built around a solution that is chosen first.

use dashu_ratio::RBig;
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::Pattern;
use crate::cycle::Equations;
use crate::limits::Limits;
use crate::number::{Real, Wide};

/// The places of J's entries, for a ring, a grid, a full matrix, many leaves on one core, and random graphs.
fn shapes(n: u32) -> Vec<Vec<(u32, u32)>> {
    let (mut random, side) = (Pcg32::seed_from_u64(n.into()), n.isqrt());
    let pairs = || (0..n).flat_map(|a| (0..n).map(move |b| (a, b)));
    let mut all = vec![
        (0..n).map(|at| (at, (at + 1) % n)).collect(),
        pairs().filter(|(a, b)| a.abs_diff(*b) == 1 || a.abs_diff(*b) == side).collect(),
        pairs().collect(),
        pairs().filter(|&(a, b)| (a < side) != (b < side)).collect(),
    ];
    all.extend([1, 2, 6].map(|each| (0..each * n).map(|_| (random.next_u32() % n, random.next_u32() % n)).collect()));
    all
}

/// The greatest error in solving for x = 1, 2, 3, …. The entries are powers of two, so that b is exact.
fn error<R: Real>(n: u32, places: &[(u32, u32)]) -> f64 {
    let (limits, mut equations) = (Limits::default(), Equations::new(n as usize));
    let number = |x: f64| R::from_wide(Wide::from(x), 64);
    let mut b: Vec<f64> = (1..=n).map(f64::from).collect();
    for &(row, column) in places {
        let entry = 1.0 / (places.iter().filter(|place| place.0 == row).count() + 1).next_power_of_two() as f64;
        equations.add(row, number(entry), [column]);
        b[row as usize] -= entry * f64::from(column + 1);
    }
    let system = equations.finish();
    let pattern = Pattern::new(&system.form, 8, &limits.watch()).unwrap();
    let lu = pattern.factor(&number(1.0), system.coefficients.into_iter(), &limits.watch()).unwrap().ok().unwrap();
    let x = pattern.solve(&lu, &b.into_iter().map(number).collect::<Vec<_>>(), &limits.watch()).unwrap();
    x.iter().zip(1..).map(|(x, want)| x.minus(&number(want.into())).to_wide().abs().to_f64()).fold(0.0, f64::max)
}

#[test]
fn doubles_find_the_solution() {
    for n in [1, 2, 9, 33, 65, 400] {
        for (shape, places) in shapes(n).iter().enumerate().filter(|(_, places)| places.len() < 10_000) {
            assert!(error::<f64>(n, places) < 1e-10 && error::<Wide>(n, places) < 1e-10, "shape {shape} of {n}");
        }
    }
}

#[test]
fn fractions_find_it_exactly() {
    for n in [1, 5, 36] {
        shapes(n).iter().for_each(|places| assert_eq!(error::<RBig>(n, places), 0.0));
    }
}

#[test]
fn a_critical_ring_has_a_last_pivot_of_zero() {
    let (limits, mut equations) = (Limits::default(), Equations::new(50));
    (0..50).for_each(|at| equations.add(at, (), [(at + 1) % 50]));
    let pattern = Pattern::new(&equations.finish().form, 8, &limits.watch()).unwrap();
    let verdict = |entry: f64| {
        let outcome = pattern.factor(&1.0, std::iter::repeat_n(entry, 50), &limits.watch()).unwrap();
        outcome.err().map(|singular| singular.is_last_and_zero)
    };
    assert_eq!([0.5, 1.0, 2.0].map(verdict), [None, Some(true), Some(false)]);
}
