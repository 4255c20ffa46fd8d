//! Small dense contractions in a row, done in one piece of scratch memory and with one check of their range.

use smallvec::SmallVec;

use super::dense::contract;
use super::simd::Plain;
use super::{Contraction, OutOfRange, PROCESSOR, Scaled, Tensor};

/// Larger partial products are better freed as soon as they are read.
const MOST_SCRATCH: usize = 1 << 14;
/// Operands whose entries are within this many binary orders of 1, all told, are safe in any order of products.
const COMFORTABLE_ORDERS: i32 = 400;

/// Scratch memory on the stack, at a cache line.
#[repr(align(64))]
struct Small([f64; Small::LEN]);

impl Small {
    const LEN: usize = 64;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Input {
    Operand(usize),
    /// Where an earlier result starts in the scratch memory.
    Result(usize),
}

#[derive(Clone)]
pub(super) struct Link {
    pub contraction: Contraction,
    pub inputs: SmallVec<[Input; 2]>,
    /// Where its result goes in the scratch memory.
    pub start: usize,
}

pub(crate) struct Chain {
    /// The numbers of the tensors that it reads and does not make.
    pub operands: SmallVec<[usize; 4]>,
    pub(super) links: Vec<Link>,
    points_per_entry: usize,
}

impl Chain {
    pub const MOST_OPERANDS: usize = 8;

    /// Each step is a contraction with the numbers of its inputs, which are two at most, and of its result.
    pub fn new<'a>(steps: impl Iterator<Item = (&'a Contraction, &'a [usize], usize)>) -> Option<Chain> {
        let mut chain = Chain { operands: SmallVec::new(), links: Vec::new(), points_per_entry: 1 };
        let (mut results, mut start) = (Vec::new(), 0);
        for (contraction, inputs, result) in steps {
            if start > MOST_SCRATCH || inputs.len() > 2 {
                return None;
            }
            let input = |number: &usize| match results.iter().position(|result| result == number) {
                Some(link) => Input::Result(chain.links[link].start),
                None => {
                    chain.operands.push(*number);
                    Input::Operand(chain.operands.len() - 1)
                }
            };
            let inputs = inputs.iter().map(input).collect();
            chain.links.push(Link { contraction: contraction.clone(), inputs, start });
            chain.points_per_entry = chain.points_per_entry.checked_mul(contraction.points_per_entry())?;
            results.push(result);
            start += contraction.output_len;
        }
        (1..=Self::MOST_OPERANDS).contains(&chain.operands.len()).then_some(chain)
    }
}

impl<W: Plain> Scaled<W> {
    #[inline(never)]
    pub(super) fn run_chain(&mut self, chain: &Chain, operands: &[&Self], scale: &W) -> Result<bool, OutOfRange> {
        let Some((last, earlier)) = chain.links.split_last() else { return Ok(false) };
        if !are_comfortable(operands) {
            return Ok(false);
        }
        let Some(scale) = self.admit(operands, scale.upper(), chain.points_per_entry)? else { return Ok(true) };
        if earlier.is_empty() {
            last.run(operands, &[], self.entries_mut(), scale);
            return Ok(true);
        }
        let (mut small, mut large);
        let scratch = if last.start <= Small::LEN {
            small = Small([0.0; Small::LEN]);
            &mut small.0[..]
        } else {
            large = Self::zeros(last.start);
            large.entries_mut()
        };
        for link in earlier {
            let (made, output) = scratch.split_at_mut(link.start);
            link.run(operands, made, output, 1.0);
        }
        last.run(operands, scratch, self.entries_mut(), scale);
        Ok(true)
    }
}

#[inline(always)]
pub(super) fn are_comfortable<W: Plain>(operands: &[&Scaled<W>]) -> bool {
    operands.iter().map(|operand| operand.reach()).sum::<i32>() <= COMFORTABLE_ORDERS
}

impl Link {
    #[inline(always)]
    fn run<W: Plain>(&self, operands: &[&Scaled<W>], made: &[f64], output: &mut [f64], scale: f64) {
        let mut inputs = [&[][..]; 2];
        for (entries, &input) in inputs.iter_mut().zip(&self.inputs) {
            *entries = match input {
                Input::Operand(place) => operands[place].entries(),
                Input::Result(start) => &made[start..],
            };
        }
        contract::<W>(*PROCESSOR, &self.contraction, None, &inputs[..self.inputs.len()], output, scale);
    }
}
