//! Makes a parser that returns how many words it has read return where it has got to.
//!
//! `let m = parse(y, i) in m + parse(z, i + m)` becomes `parse(z, parse(y, i))`. The last call's results are then its
//! caller's own, and need no term each.
//!
//! Nothing overflows in either form: positions start small, and each new one is a small step from one that is stored.

use std::collections::BTreeMap;

use super::named;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, NonterminalId, Rule};
use crate::value::{Op, Store, Value};

const MOST_STEP: i64 = 1 << 16;
/// Bounds the work of reading a sum, whose parts can be shared.
const MOST_PARTS: usize = 64;

/// An input that each call moves on by the results of those before it: up if `sign` is 1, and down if it is -1.
#[derive(Clone, Copy)]
struct Position {
    id: NonterminalId,
    place: usize,
    sign: i64,
}

/// Does so for the first such nonterminal.
pub(super) fn return_ends(fgg: &mut Fgg, store: &mut Store) -> bool {
    let branches = |id| fgg[id].rules.iter().any(|rule| calls(rule, id).count() > 1);
    let parsers = fgg.ids().filter(|&id| fgg[id].outputs == 1 && fgg[id].signature.is_none() && branches(id));
    let found = parsers
        .flat_map(|id| (0..fgg[id].inputs).flat_map(move |place| [1, -1].map(|sign| Position { id, place, sign })))
        .find_map(|position| {
            let steps: Vec<_> =
                fgg[position.id].rules.iter().map(|rule| position.steps(rule)).collect::<Option<_>>()?;
            position.starts_small(fgg).then_some((position, steps))
        });
    let Some((position, steps)) = found else { return false };
    for (rule, steps) in fgg[position.id].rules.iter_mut().zip(steps) {
        position.return_end(rule, &steps, store);
    }
    for caller in fgg.ids().filter(|&caller| caller != position.id) {
        for rule in &mut fgg[caller].rules {
            for edge in std::mem::take(&mut rule.edges) {
                match &edge.label {
                    Label::Call(callee, args) if *callee == position.id => {
                        let start = args[position.place];
                        position.push_call(rule, edge, start);
                    }
                    _ => rule.edges.push(edge),
                }
            }
            rule.compact();
        }
    }
    true
}

/// The arguments and the results of each.
fn calls(rule: &Rule, id: NonterminalId) -> impl Iterator<Item = (&[NodeId], &[NodeId])> {
    rule.edges.iter().filter_map(move |edge| match &edge.label {
        Label::Call(callee, args) if *callee == id => Some((&args[..], &edge.outputs[..])),
        _ => None,
    })
}

fn small(constant: Value) -> Option<i64> {
    constant.as_inline().filter(|step| step.abs() <= MOST_STEP)
}

/// Multiples of nodes that are not computed, and a constant.
#[derive(Default)]
struct Sum {
    multiples: BTreeMap<NodeId, i64>,
    constant: i64,
}

impl Sum {
    fn of(rule: &Rule, node: NodeId) -> Option<Sum> {
        let (mut sum, whole) = (Sum::default(), Expr::Node(node));
        let mut open = vec![(&whole, 1)];
        for _ in 0..MOST_PARTS {
            let Some((part, sign)) = open.pop() else { return Some(sum) };
            match part {
                Expr::Constant(value) => sum.constant += sign * small(*value)?,
                Expr::Apply(Op::Add, sides) => open.extend(sides.iter().zip([sign, sign])),
                Expr::Apply(Op::Subtract, sides) => open.extend(sides.iter().zip([sign, -sign])),
                Expr::Node(node) => match rule.definition(*node).map(|at| &rule.edges[at].label) {
                    Some(Label::Compute(formula)) => open.push((formula, sign)),
                    _ => *sum.multiples.entry(*node).or_default() += sign,
                },
                _ => return None,
            }
        }
        None
    }
}

impl Position {
    /// How far each call starts from where the last one has ended, and then how far the rule ends from there.
    fn steps(self, rule: &Rule) -> Option<Vec<i64>> {
        let (start, mut steps) = (rule.inputs[self.place], Vec::new());
        let (mut moved, mut so_far) = (BTreeMap::from([(start, 1)]), 0);
        for (args, results) in calls(rule, self.id) {
            let from = Sum::of(rule, args[self.place]).filter(|from| from.multiples == moved)?;
            steps.push(from.constant - std::mem::replace(&mut so_far, from.constant));
            moved.insert(results[0], self.sign);
        }
        if rule.edges.iter().any(|edge| edge.label == Label::Fail) {
            return Some(steps);
        }
        moved.remove(&start);
        moved.values_mut().for_each(|multiple| *multiple = 1);
        let length = Sum::of(rule, rule.outputs[0]).filter(|length| length.multiples == moved)?;
        steps.push(self.sign * length.constant - so_far);
        Some(steps)
    }

    fn starts_small(self, fgg: &Fgg) -> bool {
        fn is_small(formula: &Expr) -> bool {
            match formula {
                Expr::Constant(value) => value.as_inline().is_some(),
                Expr::Apply(Op::Add | Op::Subtract, sides) => sides.iter().all(is_small),
                _ => matches!(formula, Expr::Apply(Op::Length, _)),
            }
        }
        let is_a_start = |rule: &Rule, node| {
            rule.definition(node)
                .is_some_and(|at| matches!(&rule.edges[at].label, Label::Compute(own) if is_small(own)))
        };
        let mut outside = fgg.numbered_rules().filter(|(id, ..)| *id != self.id);
        outside.all(|(.., rule)| calls(rule, self.id).all(|(args, _)| is_a_start(rule, args[self.place])))
    }

    /// Gives the node for the call's end, and computes its length from that.
    fn push_call(self, rule: &mut Rule, mut call: Edge, start: NodeId) -> NodeId {
        let (end, span) = (rule.add_node(None), call.span);
        let length = std::mem::replace(&mut call.outputs[0], end);
        let sides = if self.sign > 0 { [end, start] } else { [start, end] };
        rule.edges.extend([call, Edge::compute(length, Expr::Apply(Op::Subtract, sides.map(Expr::Node).into()), span)]);
        end
    }

    fn return_end(self, rule: &mut Rule, steps: &[i64], store: &mut Store) {
        let (mut last, mut steps, span) = (rule.inputs[self.place], steps.iter(), rule.edges[0].span);
        let mut moved = |from: NodeId, step: i64| match step {
            0 => Expr::Node(from),
            _ => Expr::Apply(Op::Add, vec![Expr::Node(from), Expr::Constant(store.int(step))]),
        };
        for mut edge in std::mem::take(&mut rule.edges) {
            match &mut edge.label {
                Label::Call(callee, args) if *callee == self.id => {
                    let start = named(rule, moved(last, steps.next().map_or(0, |&step| step)), span);
                    args[self.place] = start;
                    last = self.push_call(rule, edge, start);
                }
                _ => rule.edges.push(edge),
            }
        }
        if let Some(&step) = steps.next() {
            rule.outputs[0] = named(rule, moved(last, step), span);
        }
        self.drop_unread_sums(rule);
        rule.compact();
    }

    /// Other passes keep them, since they cannot tell that these do not overflow.
    fn drop_unread_sums(self, rule: &mut Rule) {
        let positions: Vec<NodeId> =
            calls(rule, self.id).map(|(_, results)| results[0]).chain([rule.inputs[self.place]]).collect();
        for at in (0..rule.edges.len()).rev() {
            if let Edge { label: Label::Compute(_), outputs, .. } = &rule.edges[at]
                && rule.use_counts()[outputs[0].index()] == 0
                && Sum::of(rule, outputs[0]).is_some_and(|sum| sum.multiples.keys().all(|own| positions.contains(own)))
            {
                rule.edges.remove(at);
            }
        }
    }
}
