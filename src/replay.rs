//! Runs one execution of a translated program, given what it draws.
//!
//! The engine works on a simplified grammar from which results may have been erased, and finds only an execution's
//! draws. Replaying those on the plain grammar gives its result, its trace, and the very error that it ends in.

use crate::fgg::{Env, Fgg, Label, Meaning, NonterminalId, Row};
use crate::limits::Watch;
use crate::number::Wide;
use crate::report::{Diagnostic, Error, Result, Span};
use crate::value::{Fault, Store, Value};

/// How many of the calls that led to an error are shown, at either end.
const SHOWN_CALLS: usize = 4;

#[derive(Clone, Debug)]
pub(crate) enum Event {
    /// A function's nonterminal and its arguments.
    Call(NonterminalId, Vec<Value>),
    Draw(Span, Value),
    Return(Value),
}

pub(crate) struct Replay<'a> {
    /// As translated: the rules of a nonterminal are the same up to the test that tells them apart.
    pub fgg: &'a Fgg,
    pub store: &'a mut Store,
    pub globals: &'a [Value],
    pub draws: &'a [Value],
    pub trace: Option<&'a mut Vec<Event>>,
    /// If false, the execution must be known to weigh something, and no weight is looked up.
    pub weighs: bool,
    pub watch: &'a Watch<'a>,
}

#[derive(Clone, Copy)]
struct Frame {
    nonterminal: NonterminalId,
    rule: u32,
    edge: u32,
    /// Where its registers start.
    base: usize,
}

impl Replay<'_> {
    /// The result and the weight.
    pub fn run(mut self, start: NonterminalId) -> Result<(Value, Wide)> {
        let (fgg, mut weight, mut outputs) = (self.fgg, Wide::ONE, Row::new());
        let (mut frames, mut registers) = (Vec::<Frame>::new(), Vec::new());
        let mut frame = Frame { nonterminal: start, rule: 0, edge: 0, base: 0 };
        self.enter(frame, &[], &mut registers);
        loop {
            let rule = &fgg[frame.nonterminal].rules[frame.rule as usize];
            let Some(edge) = rule.edges.get(frame.edge as usize) else {
                let result = registers[frame.base + rule.outputs[0].index()];
                self.note(frame.nonterminal, || Event::Return(result));
                registers.truncate(frame.base);
                let Some(caller) = frames.pop() else { return Ok((result, weight)) };
                registers[caller.base
                    + fgg[caller.nonterminal].rules[caller.rule as usize].edges[caller.edge as usize].outputs[0]
                        .index()] = result;
                frame = Frame { edge: caller.edge + 1, ..caller };
                continue;
            };
            if let Label::Call(callee, nodes) = &edge.label {
                self.watch.tick(50 * rule.edges.len().min(64))?;
                let mut args = Row::new();
                nodes.iter().for_each(|node| args.push(registers[frame.base + node.index()]));
                self.note(*callee, || Event::Call(*callee, args.to_vec()));
                frames.push(std::mem::replace(
                    &mut frame,
                    Frame { nonterminal: *callee, rule: 0, edge: 0, base: registers.len() },
                ));
                self.enter(frame, &args, &mut registers);
                continue;
            }
            if let Label::Compute(formula) = &edge.label
                && let Ok(value) =
                    formula.evaluate(self.store, Env { nodes: &registers[frame.base..], globals: self.globals })
            {
                (registers[frame.base + edge.outputs[0].index()], frame.edge) = (value, frame.edge + 1);
                continue;
            }
            match self.terminal(&edge.label, edge.span, &registers[frame.base..], &mut outputs) {
                Ok(Some(factor)) => {
                    edge.outputs
                        .iter()
                        .zip(&outputs)
                        .for_each(|(node, &value)| registers[frame.base + node.index()] = value);
                    (weight, frame.edge) = (weight * factor, frame.edge + 1);
                }
                Ok(None)
                    if matches!(edge.label, Label::Test(..) | Label::Match(..))
                        && frame.rule as usize + 1 < fgg[frame.nonterminal].rules.len() =>
                {
                    let args: Row = rule.inputs.iter().map(|node| registers[frame.base + node.index()]).collect();
                    frame.rule += 1;
                    self.enter(frame, &args, &mut registers);
                }
                Ok(None) => {
                    return Err(fgg
                        .source
                        .diagnostic(edge.span, "internal error: an execution could not be replayed")
                        .into());
                }
                Err(fault) => {
                    frames.push(frame);
                    return Err(self.explain(fault.describe(self.store, &fgg.source, edge.span), &frames, &registers));
                }
            }
        }
    }

    fn enter(&self, frame: Frame, args: &[Value], registers: &mut Vec<Value>) {
        let rule = &self.fgg[frame.nonterminal].rules[frame.rule as usize];
        registers.resize(frame.base + rule.nodes.len(), Value::ABSENT);
        rule.inputs.iter().zip(args).for_each(|(node, &value)| registers[frame.base + node.index()] = value);
    }

    fn note(&mut self, nonterminal: NonterminalId, event: impl FnOnce() -> Event) {
        if let Some(trace) = self.trace.as_mut().filter(|_| self.fgg[nonterminal].meaning == Meaning::Function) {
            trace.push(event());
        }
    }

    /// The edge's weight, unless that is zero.
    fn terminal(
        &mut self,
        label: &Label,
        span: Span,
        nodes: &[Value],
        outputs: &mut Row,
    ) -> Result<Option<Wide>, Fault> {
        let env = Env { nodes, globals: self.globals };
        let slot = match label {
            Label::Observe(..) | Label::Factor(_) if !self.weighs => return Ok(Some(Wide::ONE)),
            Label::Sample(formula, _) => {
                let distribution = formula.evaluate(self.store, env)?;
                if self.weighs {
                    self.store.support_size(distribution)?;
                }
                let Some(&drawn) = self.draws.split_off_first() else { return Ok(None) };
                self.trace.iter_mut().for_each(|trace| trace.push(Event::Draw(span, drawn)));
                *outputs = [drawn][..].into();
                if !self.weighs {
                    return Ok(Some(Wide::ONE));
                }
                self.store.observe(distribution, drawn)?
            }
            Label::Observe(..) | Label::Factor(_) => label.slot(self.store, env)?,
            _ => return Ok(label.holds(self.store, env, outputs)?.then_some(Wide::ONE)),
        };
        Ok(slot.map(|slot| self.store.weight(slot)))
    }

    /// Adds the calls that led to an error, innermost first.
    fn explain(&self, mut diagnostic: Diagnostic, frames: &[Frame], registers: &[Value]) -> Error {
        let fgg = self.fgg;
        let calls: Vec<&[Frame]> =
            frames.windows(2).rev().filter(|pair| fgg[pair[1].nonterminal].meaning == Meaning::Function).collect();
        for (depth, pair) in calls.iter().enumerate() {
            if depth >= SHOWN_CALLS && depth + SHOWN_CALLS < calls.len() {
                diagnostic = if depth == SHOWN_CALLS {
                    diagnostic.note(format!("in {} more calls", calls.len() - 2 * SHOWN_CALLS))
                } else {
                    diagnostic
                };
                continue;
            }
            let (caller, callee) = (pair[0], &fgg[pair[1].nonterminal]);
            let args: Vec<String> = callee.rules[pair[1].rule as usize]
                .inputs
                .iter()
                .map(|node| self.store.brief(registers[pair[1].base + node.index()]))
                .collect();
            let place = fgg
                .source
                .position(fgg[caller.nonterminal].rules[caller.rule as usize].edges[caller.edge as usize].span);
            diagnostic = diagnostic.note(format!(
                "in {}({}), called at {place}",
                callee.function.as_deref().unwrap_or_default(),
                args.join(", ")
            ));
        }
        diagnostic.into()
    }
}
