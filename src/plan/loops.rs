//! Runs a loop forwards, from where it starts, instead of backwards from where it ends.
//!
//! A function whose recursive calls are all tail calls hands each result back through every call before it, so n
//! states and r results cost n × r blocks. If it is entered in one known way, a nonterminal for "the loop gets to these
//! arguments" costs n. That is the forward algorithm, and it makes an accumulator linear.

use foldhash::HashMap;

use super::Style;
use super::listing::Listing;
use crate::fgg::{Edge, Fgg, Label, Meaning, NodeId, Nonterminal, NonterminalId, Rule, Wiring};
use crate::graph::Components;

/// No more rules than this are added for all loops together.
const MOST_ADDED_RULES: usize = 4096;

/// The grammar with its loops turned round, if any gains by it.
pub(super) fn run_forwards(fgg: &Fgg, wiring: &Wiring<'_>, listing: &Listing, style: Style) -> Option<Fgg> {
    let components = Components::all(&fgg.call_graph());
    let members = |id: NonterminalId| {
        components.members[components.of[id.index()] as usize].iter().map(|&member| NonterminalId(member))
    };
    let mut verdicts = HashMap::<u32, bool>::default();
    let mut gains = |id: NonterminalId| {
        let has_several_results =
            (0..fgg[id].outputs).any(|at| listing.of(wiring.result(id, at)).is_none_or(|values| values.len() > 1));
        let is_inside = |callee: NonterminalId| components.of[callee.index()] == components.of[id.index()];
        let is_loop = || {
            members(id).all(|member| {
                fgg[member].signature.is_none() && fgg[member].rules.iter().all(|rule| only_loops(rule, is_inside))
            })
        };
        components.is_on_cycle(id.index())
            && has_several_results
            && *verdicts.entry(components.of[id.index()]).or_insert_with(is_loop)
    };
    let (mut turned, mut added): (Option<Fgg>, _) = (None, 0);
    for id in fgg.ids() {
        for (index, rule) in fgg[id].rules.iter().enumerate() {
            // From the end, so that moving the start of a rule away leaves the places of other entries as they were.
            for (at, edge) in rule.edges.iter().enumerate().rev() {
                let Some(callee) = edge
                    .callee()
                    .filter(|&callee| components.of[callee.index()] != components.of[id.index()] && gains(callee))
                else {
                    continue;
                };
                let may_move_start = fgg[id].inputs == 0 && fgg[id].rules.len() == 1;
                let Some((entry, moved)) =
                    (added < MOST_ADDED_RULES).then(|| entry_rule(rule, at, may_move_start)).flatten()
                else {
                    continue;
                };
                let members: Vec<NonterminalId> = members(callee).collect();
                added += members.iter().map(|&member| fgg[member].rules.len()).sum::<usize>();
                let turned = turned.get_or_insert_with(|| fgg.clone());
                let whole = add_forward_loop(turned, &members, callee, entry, style);
                let own = &mut turned[id].rules[index];
                own.edges[at].label = Label::Call(whole, Vec::new());
                if moved {
                    own.edges.drain(..at);
                    own.compact();
                    break;
                }
            }
        }
    }
    turned.iter_mut().for_each(crate::simplify::drop_unreachable);
    turned
}

fn only_loops(rule: &Rule, is_inside: impl Fn(NonterminalId) -> bool) -> bool {
    let is_tail = |at: usize, edge: &Edge| at + 1 == rule.edges.len() && edge.outputs[..] == rule.outputs[..];
    rule.edges.iter().enumerate().all(|(at, edge)| !edge.callee().is_some_and(&is_inside) || is_tail(at, edge))
}

/// A rule without inputs whose outputs are the arguments of the call at `at`, and whether it takes all the edges before that.
fn entry_rule(rule: &Rule, at: usize, may_move_start: bool) -> Option<(Rule, bool)> {
    let (start, Label::Call(_, args)) = (&rule.edges[..at], &rule.edges[at].label) else { return None };
    let is_known = |edge: &&Edge| {
        matches!(edge.label, Label::Compute(_)) && edge.label.inputs().is_empty() && args.contains(&edge.outputs[0])
    };
    let known: Vec<Edge> = start.iter().filter(is_known).cloned().collect();
    let is_enough = args.iter().all(|arg| known.iter().any(|edge| edge.outputs[0] == *arg));
    let is_self_contained = || {
        let later = Rule { edges: rule.edges[at + 1..].to_vec(), ..rule.clone() }.use_counts();
        start.iter().flat_map(|edge| &edge.outputs).all(|node| later[node.index()] == 0)
    };
    let edges = if is_enough { known } else { (may_move_start && is_self_contained()).then(|| start.to_vec())? };
    let mut entry = Rule { nodes: rule.nodes.clone(), inputs: Vec::new(), outputs: args.clone(), edges };
    entry.compact();
    Some((entry, !is_enough))
}

/// Adds a nonterminal for the arguments that each member gets to, and returns one for the whole loop's results.
fn add_forward_loop(
    fgg: &mut Fgg,
    members: &[NonterminalId],
    head: NonterminalId,
    entry: Rule,
    style: Style,
) -> NonterminalId {
    let mut add = |like: NonterminalId, meaning, outputs: fn(&Nonterminal) -> usize| {
        let Nonterminal { ref function, span, .. } = fgg[like];
        fgg.add(Nonterminal {
            meaning,
            function: function.clone(),
            span,
            inputs: 0,
            outputs: outputs(&fgg[like]),
            rules: Vec::new(),
            signature: None,
        })
    };
    let reached: HashMap<NonterminalId, NonterminalId> =
        members.iter().map(|&member| (member, add(member, Meaning::Loop, |own| own.inputs))).collect();
    let whole = add(head, Meaning::Expression, |own| own.outputs);
    fgg[reached[&head]].rules.push(entry);
    for &member in members {
        let Nonterminal { span, inputs, outputs, .. } = fgg[member];
        let arrive = |nodes: Vec<NodeId>| Edge::new(Label::Call(reached[&member], Vec::new()), nodes, span);
        for mut rule in fgg[member].rules.clone() {
            let mut owner = whole;
            if let Some(Edge { label: Label::Call(next, args), .. }) =
                rule.edges.pop_if(|edge| edge.callee().is_some_and(|callee| reached.contains_key(&callee)))
            {
                (owner, rule.outputs) = (reached[&next], args);
            }
            rule.edges.insert(0, arrive(std::mem::take(&mut rule.inputs)));
            rule.compact();
            fgg[owner].rules.push(rule);
        }
        if style == Style::Scalar {
            // This rule weighs nothing. It tells `mass` that what has not been handed on here goes on as `member` would.
            let (args, results): (Vec<NodeId>, Vec<NodeId>) =
                ((0..inputs).map(NodeId::new).collect(), (inputs..inputs + outputs).map(NodeId::new).collect());
            let edges = vec![
                arrive(args.clone()),
                Edge::new(Label::Fail, [], span),
                Edge::new(Label::Call(member, args), results.clone(), span),
            ];
            fgg[whole].rules.push(Rule {
                nodes: vec![None; inputs + outputs],
                inputs: Vec::new(),
                outputs: results,
                edges,
            });
        }
    }
    whole
}
