//! Least solutions of x = f(x), where f is a polynomial with coefficients that are not negative.

mod exact;
mod heaviest;
mod iterate;
mod leap;
mod lu;
mod newton;
mod plain;
mod proven;
mod reduce;
mod system;

use iterate::Iteration;
pub(crate) use iterate::iterate;
pub(crate) use reduce::solve;
pub(crate) use system::{Equations, System};

use crate::kernel::OutOfRange;
use crate::limits::{Stop, Watch};
use crate::weight::{Precision, Semiring};

/// Why an evaluation was given up.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Halt {
    Stopped(Stop),
    /// It needs an exponent for each entry.
    OutOfRange,
    /// It needs more precision.
    Imprecise,
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Halt {
        Halt::Stopped(stop)
    }
}

impl From<OutOfRange> for Halt {
    fn from(_: OutOfRange) -> Halt {
        Halt::OutOfRange
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Effort<'a> {
    pub precision: Precision,
    pub watch: &'a Watch<'a>,
}

impl Effort<'_> {
    /// [`Watch::tick`] for arithmetic. Fractions that are kept can grow without end, and then no estimate holds.
    #[inline]
    pub fn tick(&self, nanoseconds: usize) -> Result<(), Stop> {
        if self.precision.keeps_fractions { self.watch.look(0) } else { self.watch.tick(nanoseconds) }
    }
}

pub(crate) trait Solve: Semiring {
    /// `None` where bounds must be proven, which takes the equations.
    const ITERATION: Option<Iteration<Self>> = None;

    /// Solves a system in which every unknown depends on every other and none is zero.
    ///
    /// Given the relative error of each coefficient, it returns that of the solution, where the semiring does not
    /// keep track of that itself.
    fn irreducible(system: &System<Self>, errors: &[f64], effort: Effort<'_>) -> Result<(Vec<Self>, f64), Halt>;
}
