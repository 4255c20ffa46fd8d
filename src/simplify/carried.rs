//! Relieves a linear recursion of the arguments that it only carries to its end. As lanes they multiply all its work.

use super::erase;
use crate::fgg::{Edge, Expr, Fgg, Label, NodeId, Nonterminal, NonterminalId, Place, Rule};
use crate::graph::Components;
use crate::value::{Store, Value};

/// For each rule, the place of its one call of its own nonterminal, if it has one. `None` unless some has, and none more.
fn own_calls(fgg: &Fgg, id: NonterminalId) -> Option<Vec<Option<usize>>> {
    let only = |rule: &Rule| {
        let mut places = (0..rule.edges.len()).filter(|&at| rule.edges[at].callee() == Some(id));
        Some(places.next()).filter(|_| places.next().is_none())
    };
    let places: Vec<_> = fgg[id].rules.iter().map(only).collect::<Option<_>>()?;
    (fgg[id].signature.is_none() && places.iter().any(Option::is_some)).then_some(places)
}

/// The inputs that each of these calls hands on as they are, and whether its rule has no other use for them.
fn handed_on(own: &Nonterminal, calls: &[Option<usize>]) -> Vec<(usize, bool)> {
    let mut inputs: Vec<(usize, bool)> = (0..own.inputs).map(|place| (place, true)).collect();
    for (rule, at) in own.rules.iter().zip(calls) {
        let Some(Label::Call(_, args)) = at.map(|at| &rule.edges[at].label) else { continue };
        let uses = rule.use_counts();
        inputs.retain_mut(|(place, is_idle)| {
            *is_idle &= uses[args[*place].index()] == 1;
            args[*place] == rule.inputs[*place]
        });
    }
    inputs
}

/// Makes a loop over split points return the point, so that the two calls on it are made by the loop's caller.
pub(super) fn hoist_exits(fgg: &mut Fgg, store: &Store) -> bool {
    let recursions = Components::all(&fgg.call_graph());
    let Some((id, (wrapper, inner))) = fgg.ids().find_map(|id| Some((id, with_exit_hoisted(fgg, id, &recursions)?)))
    else {
        return false;
    };
    fgg.add(inner);
    fgg[id].rules = vec![wrapper];
    *fgg = erase(fgg, store, true);
    true
}

/// The one rule that is left to the nonterminal, and the loop that it calls, which is to be added next.
fn with_exit_hoisted(fgg: &Fgg, id: NonterminalId, recursions: &Components) -> Option<(Rule, Nonterminal)> {
    let (own, calls, inner_id) = (&fgg[id], own_calls(fgg, id)?, NonterminalId::new(fgg.nonterminals.len()));
    let is_tail = |(rule, at): (&Rule, &Option<usize>)| {
        at.is_none_or(|at| at + 1 == rule.edges.len() && rule.edges[at].outputs[..] == rule.outputs[..])
    };
    let mut exits = own.rules.iter().zip(&calls).filter(|(_, at)| at.is_none()).map(|(rule, _)| rule);
    let (Some(exit), None, true) = (exits.next(), exits.next(), own.rules.iter().zip(&calls).all(is_tail)) else {
        return None;
    };
    let steady = handed_on(own, &calls);
    let is_idle = |node: &NodeId| steady.iter().any(|&(place, is_idle)| is_idle && exit.inputs[place] == *node);
    let cut = exit.edges.iter().position(|edge| edge.label.inputs().iter().any(is_idle))?;
    let recurs = |callee: &NonterminalId| recursions.of[callee.index()] == recursions.of[id.index()];
    (exit.edges[cut..].iter().filter_map(Edge::callee).filter(recurs).count() > 1).then_some(())?;

    let later_uses = Rule { edges: exit.edges[cut..].to_vec(), ..exit.clone() }.use_counts();
    let changing = (0..own.inputs).filter(|place| steady.iter().all(|own| own.0 != *place)).map(|at| exit.inputs[at]);
    let defined = changing.chain(exit.edges[..cut].iter().flat_map(|edge| edge.outputs.iter().copied()));
    let live: Vec<NodeId> = defined.filter(|node| later_uses[node.index()] > 0).collect();

    let mut wrapper = Rule { edges: exit.edges[cut..].to_vec(), ..exit.clone() };
    for input in (0..own.inputs).filter(|&place| live.contains(&exit.inputs[place])) {
        wrapper.inputs[input] = wrapper.add_node(exit.nodes[exit.inputs[input].index()]);
    }
    wrapper.edges.insert(0, Edge::new(Label::Call(inner_id, wrapper.inputs.clone()), live.iter().copied(), own.span));
    wrapper.compact();

    let mut inner = Nonterminal { outputs: live.len(), ..own.clone() };
    for (rule, call) in inner.rules.iter_mut().zip(calls) {
        rule.outputs = match call {
            Some(_) => live.iter().map(|_| rule.add_node(None)).collect(),
            None => live.clone(),
        };
        match call.map(|at| &mut rule.edges[at]) {
            Some(Edge { label: Label::Call(callee, _), outputs, .. }) => {
                (*callee, *outputs) = (inner_id, rule.outputs[..].into())
            }
            _ => rule.edges.truncate(cut),
        }
        rule.compact();
    }
    Some((wrapper, inner))
}

/// Makes a draw where a recursion ends, if it was made just before that and carried all the way down.
///
/// The draws keep their order. But an error on the way down now comes before this one, and could not be replayed.
pub(super) fn defer_first_draws(fgg: &mut Fgg) -> bool {
    let Some(((caller, index, draw_at), id, place)) = carried_draw(fgg) else { return false };
    let rule = &mut fgg[caller].rules[index];
    let (node, span) = (rule.edges[draw_at].outputs[0], rule.edges[draw_at].span);
    let unit = Edge::compute(node, Expr::Constant(Value::UNIT), span);
    let draw = std::mem::replace(&mut rule.edges[draw_at], unit);
    for rule in fgg[id].rules.iter_mut().filter(|rule| rule.edges.iter().all(|edge| edge.callee() != Some(id))) {
        let unread = rule.add_node(None);
        let node = std::mem::replace(&mut rule.inputs[place], unread);
        rule.edges.insert(0, Edge { outputs: [node].into_iter().collect(), ..draw.clone() });
        rule.compact();
    }
    true
}

/// Such a draw, the recursion that it is the one way into, and the place of the argument.
fn carried_draw(fgg: &Fgg) -> Option<(Place, NonterminalId, usize)> {
    let (mut entries, draws) = (vec![Vec::new(); fgg.nonterminals.len()], fgg.drawing());
    for (id, index, rule) in fgg.numbered_rules() {
        for (at, callee) in rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?))) {
            entries[callee.index()].extend((callee != id).then_some((id, index, at)));
        }
    }
    let may_draw = |edge: &Edge| edge.label.draws() || edge.callee().is_some_and(|callee| draws[callee.index()]);
    fgg.ids().find_map(|id| {
        let (&[(caller, index, call_at)], calls) = (&entries[id.index()][..], own_calls(fgg, id)?) else { return None };
        let draws_first = |(rule, at): (&Rule, &Option<usize>)| rule.edges[..at.unwrap_or(0)].iter().any(may_draw);
        let rule = &fgg[caller].rules[index];
        let draw_at = rule.edges[..call_at].iter().rposition(may_draw)?;
        let (Edge { label: Label::Sample(_, None), outputs, .. }, Label::Call(_, args)) =
            (&rule.edges[draw_at], &rule.edges[call_at].label)
        else {
            return None;
        };
        let place = args.iter().position(|arg| *arg == outputs[0])?;
        let is_carried = rule.edges[draw_at].label.inputs().is_empty()
            && rule.use_counts()[outputs[0].index()] == 1
            && handed_on(&fgg[id], &calls).contains(&(place, true))
            && !fgg[id].rules.iter().zip(&calls).any(draws_first);
        (is_carried && id != fgg.start).then_some(((caller, index, draw_at), id, place))
    })
}
