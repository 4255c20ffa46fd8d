//! Finds the functions that put one list before another, as `append` does, or in reverse, as `reverse` does.

use crate::fgg::{Expr, Fgg, Label, NodeId, NonterminalId, Rule};
use crate::value::{Op, Pattern, Value};

#[derive(Clone, Copy)]
pub(super) struct Join {
    /// The place of the list that comes first. The other argument follows it.
    pub first: usize,
    pub reverses: bool,
    /// Whether the other argument is a single item, and not a list.
    pub adds_item: bool,
}

/// What each nonterminal does with its two arguments. It is an error only if a list is wanted and is none.
pub(super) fn joins(fgg: &Fgg) -> Vec<Option<Join>> {
    fgg.ids().map(|id| as_join(fgg, id)).collect()
}

fn as_join(fgg: &Fgg, id: NonterminalId) -> Option<Join> {
    let ([one, other], 2, 1, None) = (&fgg[id].rules[..], fgg[id].inputs, fgg[id].outputs, &fgg[id].signature) else {
        return None;
    };
    let mut ways = [0, 1].into_iter().flat_map(|first| [(first, one, other), (first, other, one)]);
    ways.find_map(|(first, for_empty, for_others)| {
        let [list, onto] = [first, 1 - first].map(|place| Expr::Node(NodeId::new(place)));
        let [head, tail] = [Op::Car, Op::Cdr].map(|op| Expr::Apply(op, vec![list.clone()]));
        let (end, step) = (Effect::of(for_empty, id, first, true)?, Effect::of(for_others, id, first, false)?);
        let args = step.args.filter(|args| args[first] == tail && end.args.is_none())?;
        let adds_item = end.result == Expr::Apply(Op::List, vec![onto.clone()])
            || end.result == Expr::Apply(Op::Cons, vec![onto.clone(), Expr::Constant(Value::NIL)]);
        let before = |rest: &Expr| Expr::Apply(Op::Cons, vec![head.clone(), rest.clone()]);
        let appends = args[1 - first] == onto && step.result == before(&RECURSION);
        let reverses = args[1 - first] == before(&onto) && step.result == RECURSION;
        let is_join = appends && adds_item || (appends || reverses) && end.result == onto;
        is_join.then_some(Join { first, reverses, adds_item })
    })
}

/// Stands for the result of a rule's call, as the first two nodes do for its inputs.
const RECURSION: Expr = Expr::Node(NodeId(2));
/// A join needs no more, and formulas that are put into each other can double with each edge.
const MOST_EDGES: usize = 8;

/// A rule's result, and the arguments of its one call of itself.
struct Effect {
    result: Expr,
    args: Option<Vec<Expr>>,
}

impl Effect {
    /// `None` unless the rule is for just the empty list in this place, or for just the others, and does nothing else.
    fn of(rule: &Rule, id: NonterminalId, place: usize, is_empty: bool) -> Option<Effect> {
        (rule.edges.len() <= MOST_EDGES).then_some(())?;
        let first = rule.edges.iter().position(|edge| !edge.is_inert())?;
        let (selection, uses) = (&rule.edges[first], rule.use_counts());
        let mut values = vec![RECURSION; rule.nodes.len()];
        rule.inputs.iter().zip(0..).for_each(|(node, place)| values[node.index()] = Expr::Node(NodeId(place)));
        let (own, list) = (Expr::Node(rule.inputs[place]), Expr::Node(NodeId::new(place)));
        let takes_empty = match &selection.label {
            Label::Test(Expr::Apply(op @ (Op::Equal | Op::NotEqual), sides), wanted)
                if sides.contains(&own) && sides.contains(&Expr::Constant(Value::NIL)) =>
            {
                *wanted == (*op == Op::Equal)
            }
            Label::Match(whole, arm) if *whole == own => {
                let binds = |(pattern, _): &(&Pattern, Op)| **pattern == Pattern::Bind;
                let parts = arm.pattern().children().iter().zip([Op::Car, Op::Cdr]).filter(binds);
                let mut bound = parts.map(|(_, op)| Expr::Apply(op, vec![list.clone()]));
                selection.outputs.iter().for_each(|node| values[node.index()] = bound.next().unwrap_or(list.clone()));
                let [first, second] = &arm.patterns[..] else { return None };
                let first = is_for_the_empty_list(first)?;
                (second.matches_all() || is_for_the_empty_list(second)? != first)
                    .then_some(first == (arm.index == 0))?
            }
            _ => return None,
        };
        let mut args = None;
        for edge in rule.edges[..first].iter().chain(&rule.edges[first + 1..]) {
            match &edge.label {
                // What is not used could be an error that the effect does not show.
                Label::Compute(formula) if uses[edge.outputs[0].index()] > 0 => {
                    let mut formula = formula.clone();
                    formula.rewrite(&mut |part| {
                        *part = part.as_node().map_or(part.clone(), |n| values[n.index()].clone())
                    });
                    values[edge.outputs[0].index()] = formula;
                }
                Label::Call(callee, nodes) if *callee == id && args.is_none() => {
                    args = Some(nodes.iter().map(|node| values[node.index()].clone()).collect());
                }
                _ => return None,
            }
        }
        (takes_empty == is_empty).then(|| Effect { result: values[rule.outputs[0].index()].clone(), args })
    }
}

/// False if it matches all other lists.
fn is_for_the_empty_list(pattern: &Pattern) -> Option<bool> {
    match pattern {
        Pattern::Literal(Value::NIL) => Some(true),
        Pattern::Cons(parts) if parts.iter().all(Pattern::matches_all) => Some(false),
        _ => None,
    }
}
