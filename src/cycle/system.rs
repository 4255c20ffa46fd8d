//! Polynomial equations, as flat lists of monomials.

use std::sync::Arc;

use crate::lists::Lists;
use crate::weight::Semiring;

/// Which unknowns each monomial multiplies, and which equation it is part of.
#[derive(Default)]
pub(crate) struct Form {
    pub unknowns: usize,
    pub equation: Vec<u32>,
    pub factors: Lists<u32>,
}

pub(crate) struct System<C> {
    pub form: Arc<Form>,
    pub coefficients: Vec<C>,
}

/// A system under construction.
pub(crate) struct Equations<C> {
    form: Form,
    coefficients: Vec<C>,
}

impl<C> Equations<C> {
    pub fn new(unknowns: usize) -> Self {
        Self { form: Form { unknowns, ..Form::default() }, coefficients: Vec::new() }
    }

    /// Returns the first of the new unknowns.
    pub fn add_unknowns(&mut self, count: usize) -> u32 {
        self.form.unknowns += count;
        (self.form.unknowns - count) as u32
    }

    pub fn add(&mut self, equation: u32, coefficient: C, factors: impl IntoIterator<Item = u32>) {
        self.form.equation.push(equation);
        self.form.factors.push(factors);
        self.coefficients.push(coefficient);
    }

    pub fn monomial_count(&self) -> usize {
        self.coefficients.len()
    }

    pub fn finish(self) -> System<C> {
        System { form: Arc::new(self.form), coefficients: self.coefficients }
    }
}

impl Form {
    pub fn is_linear(&self) -> bool {
        self.factors.iter().all(|factors| factors.len() <= 1)
    }

    /// For each equation, its monomials.
    pub fn by_equation(&self) -> Lists<u32> {
        Lists::grouped(
            self.unknowns,
            self.equation.iter().zip(0..).map(|(&equation, monomial)| (equation as usize, monomial)),
        )
    }

    /// For each unknown, the monomials that have it, once for each time that they do.
    pub fn by_factor(&self) -> Lists<u32> {
        let uses = self
            .factors
            .iter()
            .zip(0..)
            .flat_map(|(factors, monomial)| factors.iter().map(move |&factor| (factor as usize, monomial)));
        Lists::grouped(self.unknowns, uses)
    }
}

impl<C> System<C> {
    pub fn len(&self) -> usize {
        self.form.unknowns
    }

    /// Each monomial's equation, coefficient and factors.
    pub fn monomials(&self) -> impl Iterator<Item = (usize, &C, &[u32])> + Clone {
        let terms = self.form.equation.iter().zip(&self.coefficients).zip(self.form.factors.iter());
        terms.map(|((&equation, coefficient), factors)| (equation as usize, coefficient, factors))
    }

    /// The same form with other coefficients, if all convert.
    pub fn convert<D>(&self, convert: impl FnMut(&C) -> Option<D>) -> Option<System<D>> {
        Some(System {
            form: Arc::clone(&self.form),
            coefficients: self.coefficients.iter().map(convert).collect::<Option<_>>()?,
        })
    }
}

impl<S: Semiring> System<S> {
    pub fn value_of(&self, monomial: usize, x: &[S]) -> S {
        self.form.factors[monomial]
            .iter()
            .fold(self.coefficients[monomial].clone(), |product, &factor| product.times(&x[factor as usize]))
    }

    /// f(x).
    pub fn apply(&self, x: &[S]) -> Vec<S> {
        let mut sums = vec![S::zero(); self.len()];
        self.form
            .equation
            .iter()
            .enumerate()
            .for_each(|(monomial, &equation)| sums[equation as usize].add(&self.value_of(monomial, x)));
        sums
    }

    /// Visits the entries of the Jacobian at `x`, by equation and unknown. Those at one place add up.
    pub fn for_each_derivative(&self, x: &[S], mut visit: impl FnMut(usize, usize, S)) {
        for (equation, coefficient, factors) in self.monomials() {
            for (skipped, &unknown) in factors.iter().enumerate() {
                let others = factors.iter().enumerate().filter(|&(at, _)| at != skipped);
                visit(
                    equation,
                    unknown as usize,
                    others.fold(coefficient.clone(), |product, (_, &other)| product.times(&x[other as usize])),
                );
            }
        }
    }
}
