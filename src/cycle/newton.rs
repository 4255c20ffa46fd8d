//! Newton's method from zero, which rises to the least solution (Etessami and Yannakakis 2009; Esparza, Kiefer and
//! Luttenberger 2010). For a linear system it is one LU and its refinement.

use super::lu::{Factors, Pattern};
use super::system::System;
use crate::limits::{Stop, Watch};
use crate::number::{Real, Wide};

pub(super) enum Outcome<R> {
    Converged(Approximation<R>),
    /// I − J stopped being an M-matrix before the residual vanished: the system diverges, or rounding made it seem so.
    Singular,
    Stalled,
}

pub(super) struct Approximation<R> {
    pub x: Vec<R>,
    /// The largest of |f(x) − x| / x.
    pub residual: Wide,
    /// I − J, at the last iterate but one.
    pub lu: Factors<R>,
}

pub(super) struct Newton<'a, R> {
    pub system: &'a System<R>,
    pub pattern: &'a Pattern,
    pub bits: usize,
    pub watch: &'a Watch<'a>,
}

pub(super) fn product<'a, R: Real + 'a>(coefficient: &R, factors: impl Iterator<Item = &'a R>) -> R {
    factors.fold(coefficient.clone(), |product, factor| product.times(factor))
}

impl<R: Real> Newton<'_, R> {
    pub fn derivatives<'s>(&'s self, x: &'s [R]) -> impl Iterator<Item = R> + 's {
        self.system.monomials().flat_map(move |(_, coefficient, factors)| {
            let others = move |skipped| {
                factors.iter().enumerate().filter(move |&(at, _)| at != skipped).map(|(_, &other)| &x[other as usize])
            };
            (0..factors.len()).map(move |skipped| product(coefficient, others(skipped)))
        })
    }

    /// f(x) − x.
    pub fn residuals(&self, x: &[R]) -> Vec<R> {
        let mut sums = vec![R::zero(); x.len()];
        for (equation, coefficient, factors) in self.system.monomials() {
            sums[equation] =
                sums[equation].plus(&product(coefficient, factors.iter().map(|&factor| &x[factor as usize])));
        }
        sums.iter().zip(x).map(|(sum, x)| sum.minus(x)).collect()
    }

    /// A few sweeps in order of rank make every unknown positive, which Newton's steps alone could take long to do.
    fn start(&self) -> Vec<R> {
        let (mut x, monomials) = (vec![R::zero(); self.system.len()], self.system.form.by_equation());
        for unknown in (0..3).flat_map(|_| 0..self.system.len()) {
            let value = |&monomial: &u32| {
                let factors = self.system.form.factors[monomial as usize].iter();
                product(&self.system.coefficients[monomial as usize], factors.map(|&factor| &x[factor as usize]))
            };
            x[unknown] = monomials[unknown].iter().map(value).fold(R::zero(), |sum, term| sum.plus(&term));
        }
        x
    }

    pub fn run(&self) -> Result<Outcome<R>, Stop> {
        let (is_linear, one) = (self.system.form.is_linear(), R::from_wide(Wide::ONE, self.bits));
        let unit = Wide::scaled(1.0, -(self.bits as f64));
        let mut x = if is_linear { vec![R::zero(); self.system.len()] } else { self.start() };
        let (mut lu, mut before) = (None, Wide::INFINITY);
        for _ in 0..100 + 2 * self.bits {
            let residuals = self.residuals(&x);
            let relative = |(residual, x): (&R, &R)| {
                if *x > R::zero() { residual.to_wide().abs() / x.to_wide() } else { Wide::INFINITY }
            };
            let residual = residuals.iter().zip(&x).map(relative).fold(Wide::ZERO, Wide::max);
            // The rounding of a long sum is a floor that no step gets below.
            let is_at_floor =
                residual <= unit * 8.0.into() || (residual <= unit * 4096.0.into() && residual * 2.0.into() > before);
            let factors = match lu.take() {
                Some(lu) if is_at_floor => return Ok(Outcome::Converged(Approximation { x, residual, lu })),
                Some(lu) if is_linear => lu,
                _ if x.iter().any(|x| x.to_wide().ln() > 1e15) => break,
                _ => match self.pattern.factor(&one, self.derivatives(&x), self.watch)? {
                    Ok(lu) => lu,
                    Err(_) => return Ok(Outcome::Singular),
                },
            };
            self.watch.tick(4 * R::COST * self.system.coefficients.len())?;
            let steps = self.pattern.solve(&factors, &residuals, self.watch)?;
            x = x.iter().zip(steps).map(|(x, step)| x.plus(&step)).collect();
            (lu, before) = (Some(factors), residual);
        }
        Ok(Outcome::Stalled)
    }
}

/// The system with every coefficient lessened by `margin`. If that far exceeds any rounding and Newton's method still
/// meets a singular matrix, the original diverges.
pub(super) fn lightened<R: Real>(system: &System<R>, margin: Wide, bits: usize) -> System<R> {
    let share = R::from_wide(Wide::ONE, bits).minus(&R::from_wide(margin, bits));
    system.convert(|coefficient| Some(coefficient.times(&share))).expect("all convert")
}
