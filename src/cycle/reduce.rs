//! Drops the unknowns that are zero, splits the rest into components, and solves those in order.

use smallvec::SmallVec;

use super::system::{Equations, System};
use super::{Effort, Halt, Solve};
use crate::graph::Components;
use crate::lists::Lists;
use crate::number::{ROUNDING, rounding_of_sum};

pub(crate) struct Solution<S> {
    pub values: Vec<S>,
    /// The relative error of each.
    pub errors: Vec<f64>,
    /// An unknown of the first component whose own recursion made it infinite.
    pub diverged: Option<usize>,
}

const NEVER: u32 = u32::MAX;

/// For each unknown that is not zero, a rank such that one of its monomials has only unknowns of lower rank.
fn ranks<S: Solve>(system: &System<S>) -> Vec<u32> {
    let (form, mut rank, mut count) = (&system.form, vec![NEVER; system.len()], 0);
    let uses = form.by_factor();
    let mut waiting: Vec<u32> = system
        .monomials()
        .map(|(_, coefficient, factors)| if coefficient.is_zero() { NEVER } else { factors.len() as u32 })
        .collect();
    let mut ready: std::collections::VecDeque<usize> =
        (0..waiting.len()).filter(|&monomial| waiting[monomial] == 0).collect();
    while let Some(monomial) = ready.pop_front() {
        let unknown = form.equation[monomial] as usize;
        if rank[unknown] == NEVER {
            (rank[unknown], count) = (count, count + 1);
            for &user in &uses[unknown] {
                waiting[user as usize] -= 1;
                ready.extend((waiting[user as usize] == 0).then_some(user as usize));
            }
        }
    }
    rank
}

/// `errors` has the relative error of each coefficient.
pub(crate) fn solve<S: Solve>(system: &System<S>, errors: &[f64], effort: Effort<'_>) -> Result<Solution<S>, Halt> {
    let (form, rank) = (&system.form, ranks(system));
    let counts = |&monomial: &usize| {
        !system.coefficients[monomial].is_zero() && form.factors[monomial].iter().all(|&f| rank[f as usize] != NEVER)
    };
    let live: Vec<usize> = (0..form.equation.len()).filter(counts).collect();
    let monomials =
        Lists::grouped(system.len(), live.iter().map(|&monomial| (form.equation[monomial] as usize, monomial as u32)));
    let mut graph = Lists::default();
    monomials
        .iter()
        .for_each(|own| graph.push(own.iter().flat_map(|&monomial| &form.factors[monomial as usize]).copied()));
    let components =
        Components::reachable(&graph, (0..system.len() as u32).filter(|&unknown| rank[unknown as usize] != NEVER));
    let mut solution =
        Solution { values: vec![S::zero(); system.len()], errors: vec![0.0; system.len()], diverged: None };
    let mut local = vec![NEVER; system.len()];
    for (members, &is_cyclic) in components.members.iter().zip(&components.is_cyclic) {
        let mut members = SmallVec::<[u32; 4]>::from_slice(members);
        // The order of their numbers is that of their memory.
        members.sort_unstable();
        let error_of = |&monomial: &u32| {
            let inherited = form.factors[monomial as usize].iter().map(|&own| solution.errors[own as usize] + ROUNDING);
            let terms = monomials[form.equation[monomial as usize] as usize].len();
            errors[monomial as usize] + rounding_of_sum(terms) + inherited.sum::<f64>().max(ROUNDING)
        };
        let own = members.iter().flat_map(|&member| &monomials[member as usize]);
        effort.watch.tick(8 * S::COST * own.clone().count())?;
        if !is_cyclic {
            let error = own.clone().map(error_of).fold(0.0, f64::max);
            let sum =
                own.fold(S::zero(), |sum, &monomial| sum.plus(&system.value_of(monomial as usize, &solution.values)));
            (solution.values[members[0] as usize], solution.errors[members[0] as usize]) = (sum, error);
            continue;
        }
        members.sort_by_cached_key(|&member| rank[member as usize]);
        members.iter().zip(0..).for_each(|(&member, place)| local[member as usize] = place);
        let (mut equations, mut own_errors) = (Equations::new(members.len()), Vec::new());
        for (&member, place) in members.iter().zip(0..) {
            for &monomial in &monomials[member as usize] {
                let factors = form.factors[monomial as usize].iter().map(|&factor| factor as usize);
                let solved = factors.clone().filter(|&factor| local[factor] == NEVER);
                let coefficient = solved.fold(system.coefficients[monomial as usize].clone(), |product, factor| {
                    product.times(&solution.values[factor])
                });
                own_errors.push(error_of(&monomial));
                equations.add(place, coefficient, factors.map(|factor| local[factor]).filter(|&place| place != NEVER));
            }
        }
        let component = equations.finish();
        let (values, error) = if component.coefficients.iter().any(|coefficient| coefficient.lower().is_infinite()) {
            (vec![S::infinity(); members.len()], 0.0)
        } else {
            let (values, error) = S::irreducible(&component, &own_errors, effort)?;
            solution.diverged = solution.diverged.or(values[0].lower().is_infinite().then_some(members[0] as usize));
            (values, error)
        };
        for (&member, value) in members.iter().zip(values) {
            (solution.values[member as usize], solution.errors[member as usize], local[member as usize]) =
                (value, error, NEVER);
        }
    }
    Ok(solution)
}
