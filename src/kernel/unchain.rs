//! The way back through a [`Chain`], in one piece of scratch memory as the way forwards is.

use std::marker::PhantomData;

use super::batch::shifted;
use super::chain::{Input, Link, are_comfortable};
use super::dense::{Stacked, contract};
use super::shape::{OuterProduct, as_outer_product, is_entrywise};
use super::simd::Plain;
use super::{Chain, OutOfRange, PROCESSOR, Scaled, Tensor};
use crate::number::Wide;

/// How many outer products wait to be added as one matrix product.
const STACKED: usize = 48;

pub(crate) struct ChainBack<T> {
    /// Their operands are the chain's, then the adjoint of its result, and then `turned`.
    links: Vec<(Link, Output)>,
    turned: Vec<T>,
    /// The partial products, and then their adjoints.
    scratch: Vec<f64>,
    points: usize,
}

enum Output {
    Scratch,
    /// The adjoint of this operand.
    Adjoint(usize),
    Stack(usize, Stack),
    /// The same for a factor of an entrywise last product. Dividing the result by it spares making the other factor again.
    Quotient(usize),
}

/// Outer products that are yet to be added to the adjoint of a constant.
struct Stack {
    form: OuterProduct,
    left: Vec<f64>,
    right: Vec<f64>,
    /// That of the adjoint when they were scaled.
    exponent: f64,
}

impl<T: Tensor> ChainBack<T> {
    /// Each of `operands` comes with whether it is the same in all terms, and whether its adjoint is wanted.
    ///
    /// If `has_result`, each run is given the chain's result, and needs no adjoint of an entry that is zero.
    pub fn new(chain: &Chain, operands: &[(&T, bool, bool)], has_result: bool) -> Self {
        let (mut links, mut turned) = (Vec::new(), Vec::new());
        let (earlier, offset) = (&chain.links[..chain.links.len() - 1], chain.links[chain.links.len() - 1].start);
        let maker = |start: usize| earlier.iter().find(|link| link.start == start).expect("a link has made it");
        let mut wanted: Vec<Input> = (0..operands.len()).filter(|&at| operands[at].2).map(Input::Operand).collect();
        for link in earlier {
            wanted.extend(link.inputs.iter().any(|input| wanted.contains(input)).then_some(Input::Result(link.start)));
        }
        for link in chain.links.iter().rev() {
            for (place, &input) in link.inputs.iter().enumerate().filter(|(_, input)| wanted.contains(input)) {
                let (len, start) = match input {
                    Input::Operand(at) => (operands[at].0.len(), 0),
                    Input::Result(start) => (maker(start).contraction.output_len, offset + start),
                };
                let mut back =
                    Link { contraction: link.contraction.transposed(place, len), inputs: link.inputs.clone(), start };
                back.inputs[place] = if link.start == offset {
                    Input::Operand(operands.len())
                } else {
                    Input::Result(offset + link.start)
                };
                if let Some(&Input::Operand(other)) = link.inputs.get(1 - place)
                    && let (matrix, true, _) = operands[other]
                    && let Some((row_len, product)) = back.contraction.with_turned_matrix(place)
                {
                    turned.push(matrix.turned(row_len));
                    (back.contraction, back.inputs[1 - place]) =
                        (product, Input::Operand(operands.len() + turned.len()));
                }
                let output = match (input, as_outer_product(&back.contraction)) {
                    (Input::Result(_), _) => Output::Scratch,
                    (Input::Operand(at), _)
                        if has_result && offset > 0 && link.start == offset && is_entrywise(&link.contraction) =>
                    {
                        back.inputs.clear();
                        Output::Quotient(at)
                    }
                    (Input::Operand(at), Some(form)) if operands[at].1 => {
                        Output::Stack(at, Stack { form, left: Vec::new(), right: Vec::new(), exponent: 0.0 })
                    }
                    (Input::Operand(at), _) => Output::Adjoint(at),
                };
                links.push((back, output));
            }
        }
        if links
            .iter()
            .flat_map(|(link, _)| &link.inputs)
            .any(|input| matches!(input, Input::Result(start) if *start < offset))
        {
            links.splice(..0, earlier.iter().map(|link| (link.clone(), Output::Scratch)));
        }
        let points = chain.links.iter().map(|link| link.contraction.points(None)).fold(1, usize::saturating_mul);
        ChainBack { links, turned, scratch: vec![0.0; 2 * offset], points }
    }
}

impl<W: Plain> ChainBack<Scaled<W>> {
    /// The operands without an adjoint are left out.
    pub(super) fn run(
        &mut self,
        operands: &[&Scaled<W>],
        (scale, result): (Wide, Option<&Scaled<W>>),
        adjoints: &mut [Option<Scaled<W>>],
    ) -> Result<bool, OutOfRange> {
        if !are_comfortable(operands) {
            return Ok(false);
        }
        self.scratch.fill(0.0);
        let (count, mut others) = (operands.len() - 1, [operands[0]; Chain::MOST_OPERANDS]);
        for (link, output) in &mut self.links {
            // A link reads only what earlier ones have made, but that may lie on either side of its own result.
            let len = if matches!(output, Output::Scratch) { link.contraction.output_len } else { 0 };
            let (before, rest) = self.scratch.split_at_mut(link.start);
            let ((own, after), mut inputs) = (rest.split_at_mut(len), [&[][..]; 2]);
            for (entries, &input) in inputs.iter_mut().zip(&link.inputs) {
                *entries = match input {
                    Input::Operand(at) => {
                        operands.get(at).copied().unwrap_or_else(|| &self.turned[at - count - 1]).entries()
                    }
                    Input::Result(start) if start < link.start => &before[start..],
                    Input::Result(start) => &after[start - link.start - len..],
                };
            }
            let inputs = &inputs[..link.inputs.len()];
            let (&mut Output::Adjoint(at) | &mut Output::Stack(at, _) | &mut Output::Quotient(at)) = output else {
                contract::<W>(*PROCESSOR, &link.contraction, None, inputs, own, 1.0);
                continue;
            };
            let Some(adjoint) = &mut adjoints[at] else { continue };
            (0..count).for_each(|place| others[place] = operands[if place == at { count } else { place }]);
            match (adjoint.admit(&others[..count], scale, self.points)?, output, result) {
                (None, ..) => {}
                (Some(_), Output::Quotient(_), Some(result)) => {
                    adjoint.add_quotient([operands[count], result, operands[at]])
                }
                (Some(scale), Output::Stack(_, stack), _) => stack.push(inputs, scale, adjoint),
                (Some(scale), ..) => {
                    contract::<W>(*PROCESSOR, &link.contraction, None, inputs, adjoint.entries_mut(), scale)
                }
            }
        }
        Ok(true)
    }

    pub(super) fn flush(&mut self, operand: usize, adjoint: &mut Scaled<W>) {
        for (_, output) in &mut self.links {
            match output {
                Output::Stack(at, stack) if *at == operand => stack.flush(adjoint),
                _ => {}
            }
        }
    }
}

impl<W: Plain> Scaled<W> {
    /// Adds a × b / c where c is not zero. Room for that must have been made.
    fn add_quotient(&mut self, [a, b, c]: [&Self; 3]) {
        let scale = shifted(a.exponent() + b.exponent() - c.exponent(), self.exponent());
        PROCESSOR.dispatch(Quotient([a.entries(), b.entries(), c.entries()], self.entries_mut(), scale));
    }
}

struct Quotient<'a>([&'a [f64]; 3], &'a mut [f64], f64);

impl pulp::WithSimd for Quotient<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Quotient([a, b, c], sums, scale) = self;
        for ((sum, a), (b, &c)) in sums.iter_mut().zip(a).zip(b.iter().zip(c)) {
            // Where c is zero, so is b.
            *sum += scale * (b / if c == 0.0 { 1.0 } else { c }) * a;
        }
    }
}

impl Stack {
    fn follow(&mut self, exponent: f64) {
        if self.exponent != exponent {
            let factor = shifted(std::mem::replace(&mut self.exponent, exponent), exponent);
            self.left.iter_mut().for_each(|entry| *entry *= factor);
        }
    }

    fn push<W: Plain>(&mut self, inputs: &[&[f64]], scale: f64, adjoint: &mut Scaled<W>) {
        self.follow(adjoint.exponent());
        self.form.append(
            [inputs[self.form.left], inputs[1 - self.form.left]],
            scale,
            [&mut self.left, &mut self.right],
        );
        if self.right.len() == STACKED * self.form.width {
            self.flush(adjoint);
        }
    }

    fn flush<W: Plain>(&mut self, adjoint: &mut Scaled<W>) {
        self.follow(adjoint.exponent());
        let Stack { form, left, right, .. } = self;
        PROCESSOR.dispatch(Stacked::<W> {
            form: *form,
            left,
            right,
            output: adjoint.entries_mut(),
            semiring: PhantomData,
        });
        left.clear();
        right.clear();
    }
}
