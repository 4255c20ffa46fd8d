//! The heaviest derivations in a cycle, by relaxing until nothing improves (Bellman and Ford).

use std::collections::VecDeque;

use super::{Effort, Halt, Iteration, Solve, System};
use crate::number::Wide;
use crate::weight::{Best, Semiring};

/// Each step within a cycle is made lighter by this factor. A cycle of weight exactly 1 then neither seems to gain by
/// rounding, nor ties with the way out of it, so a walk down the heaviest choices ends.
const TOLL: f64 = 1.0 - 1e-14;

impl Solve for Best {
    const ITERATION: Option<Iteration<Best>> = Some(Iteration { weight: Best, toll: Some(TOLL) });

    fn irreducible(system: &System<Best>, _: &[f64], effort: Effort<'_>) -> Result<(Vec<Best>, f64), Halt> {
        let (form, n) = (&system.form, system.len());
        let (uses, mut x, mut depth) = (form.by_factor(), vec![Best::zero(); n], vec![0; n]);
        let (mut queue, mut is_queued): (VecDeque<usize>, _) = (VecDeque::new(), vec![false; n]);
        let mut monomials: Vec<u32> =
            (0..form.equation.len() as u32).filter(|&m| form.factors[m as usize].is_empty()).collect();
        loop {
            effort.watch.tick(10 * monomials.len())?;
            for monomial in monomials.drain(..).map(|monomial| monomial as usize) {
                let (unknown, weight) =
                    (form.equation[monomial] as usize, system.value_of(monomial, &x).0 * Wide::from(TOLL));
                if weight > x[unknown].0 {
                    x[unknown] = Best(weight);
                    depth[unknown] =
                        1 + form.factors[monomial].iter().map(|&factor| depth[factor as usize]).max().unwrap_or(0);
                    // A derivation deeper than there are unknowns has repeated one, and gained by it.
                    if depth[unknown] > n || weight.ln() > 1e15 {
                        return Ok((vec![Best::infinity(); n], 0.0));
                    }
                    if !std::mem::replace(&mut is_queued[unknown], true) {
                        queue.push_back(unknown);
                    }
                }
            }
            let Some(improved) = queue.pop_front() else { return Ok((x, 0.0)) };
            is_queued[improved] = false;
            monomials.extend(&uses[improved]);
        }
    }
}
