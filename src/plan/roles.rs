//! Decides which nodes are keys, enumerated on demand, and which are lanes, the axes of tensors.

use std::sync::Arc;

use foldhash::HashSet;

use super::listing::{Listing, MOST_COMBINATIONS};
use super::states::{moves, split_points, written_states};
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, NonterminalId, Var, Wiring};
use crate::simplify::carried_inputs;
use crate::value::{Op, Store, Value};

/// The most entries in a block with several axes: where there is one block, and where there is one for each key.
const MOST_ENTRIES: f64 = (1 << 22) as f64;
const MOST_KEYED_ENTRIES: f64 = (1 << 18) as f64;

/// The values along an axis, in the order of their ids.
pub(crate) type Domain = Arc<[Value]>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Role {
    /// It has only one value, and needs no place at all.
    Fixed(Value),
    Key,
    Lane(Domain),
}

pub(super) struct Roles {
    pub of: Vec<Role>,
    /// Whether a `Var` depends on a draw.
    pub is_random: Vec<bool>,
    /// Whether a nonterminal can draw.
    pub draws: Vec<bool>,
}

impl Role {
    pub fn key_count(ports: &[Role]) -> usize {
        ports.iter().filter(|&port| *port == Role::Key).count()
    }

    pub fn size(&self) -> usize {
        match self {
            Role::Lane(domain) => domain.len().max(1),
            _ => 1,
        }
    }
}

/// A node is a lane if it depends on a draw and its values are listed, unless a key needs it or `keys` has it.
pub(super) fn roles(fgg: &Fgg, wiring: &Wiring<'_>, listing: &Listing, store: &Store, mut keys: Vec<bool>) -> Roles {
    let draws = fgg.drawing();
    let is_random = reached_by_draws(fgg, wiring, &draws, &[], |_| true);
    let size = |var: Var| listing.of(var).map_or(0, <[Value]>::len);
    keys.iter_mut().enumerate().for_each(|(var, key)| *key |= listing.of(Var::new(var)).is_none());
    // What an arm binds may have one value, while the parameter that several arms pass it to has many.
    let mut is_bound = vec![false; wiring.var_count()];
    for link in wiring.links() {
        if let Link::Edge(edge @ Edge { label: Label::Sample(_, Some(_)) | Label::Match(..), .. }, vars) = link {
            edge.outputs.iter().for_each(|node| is_bound[node.var(vars).index()] = true);
        }
    }
    let moves = moves(wiring, listing);
    let states = written_states(fgg, wiring, listing, &draws, &moves);
    moves.iter().chain(&split_points(fgg, wiring)).for_each(|var| keys[var.index()] = true);
    let lanes = loop {
        demand_keys(wiring, listing, store, &mut keys);
        let lanes = reached_by_draws(fgg, wiring, &draws, &states, |var| {
            !keys[var.index()] && (size(var) != 1 || is_bound[var.index()])
        });
        let mut promoted = false;
        // Takes lanes from the end until the rest fit.
        let mut fit = |mut vars: Vec<Var>, most: f64| {
            vars.retain(|&var| lanes[var.index()] && !keys[var.index()] && size(var) != 1);
            while vars.len() > 1 && vars.iter().map(|&var| size(var) as f64).product::<f64>() > most {
                keys[vars.pop().expect("there are several").index()] = true;
                promoted = true;
            }
        };
        for id in fgg.ids() {
            let (mut ports, results): (Vec<Var>, _) = (wiring.ports(fgg, id).collect(), wiring.result(id, 0));
            let is_keyed = ports.iter().any(|&var| !lanes[var.index()] && size(var) != 1);
            // Results are mostly functions of the parameters, so as keys they have few values for each call.
            ports.sort_by_key(|&var| (var >= results, size(var)));
            fit(ports, if is_keyed { MOST_KEYED_ENTRIES } else { MOST_ENTRIES });
        }
        for link in wiring.links() {
            if let Link::Edge(edge, vars) = link {
                let mut inputs: Vec<Var> = edge.label.inputs().iter().map(|node| node.var(vars)).collect();
                inputs.sort_by_key(|&var| size(var));
                fit(inputs, MOST_COMBINATIONS);
            }
        }
        if !promoted {
            break lanes;
        }
    };
    let mut domains = HashSet::<Domain>::default();
    let role = |var: usize| match listing.of(Var::new(var)) {
        Some(&[only]) => Role::Fixed(only),
        Some(values) if lanes[var] => {
            let mut sorted = values.to_vec();
            sorted.sort_unstable();
            Role::Lane(domains.get(&sorted[..]).cloned().unwrap_or_else(|| {
                let domain = Domain::from(sorted);
                domains.insert(Arc::clone(&domain));
                domain
            }))
        }
        _ => Role::Key,
    };
    Roles { of: (0..wiring.var_count()).map(role).collect(), is_random, draws }
}

fn results(fgg: &Fgg, wiring: &Wiring<'_>, id: NonterminalId) -> impl Iterator<Item = Var> + use<> {
    (wiring.result(id, 0).0..wiring.result(id, fgg[id].outputs).0).map(Var)
}

/// The `Var`s that a draw, or what is `chosen`, reaches through `passable` ones alone. An argument reaches the results, as it may choose the rule.
fn reached_by_draws(
    fgg: &Fgg,
    wiring: &Wiring<'_>,
    draws: &[bool],
    chosen: &[Var],
    passable: impl Fn(Var) -> bool,
) -> Vec<bool> {
    let (mut reached, mut owner) = (vec![false; wiring.var_count()], Vec::new());
    for id in fgg.ids() {
        results(fgg, wiring, id).for_each(|var| reached[var.index()] = draws[id.index()] && passable(var));
        owner.extend((0..fgg[id].inputs).map(|_| Some(id)).chain((0..fgg[id].outputs).map(|_| None)));
    }
    chosen.iter().for_each(|&var| reached[var.index()] = passable(var));
    wiring.forward(|_, link, changed| match link {
        Link::Pass(from, to) if reached[from.index()] && passable(to) => {
            let dependents = owner[to.index()].into_iter().flat_map(|id| results(fgg, wiring, id));
            dependents.chain([to]).filter(|&var| passable(var)).for_each(|var| var.raise(&mut reached, changed));
        }
        Link::Edge(edge, vars)
            if edge.label.draws() || edge.label.inputs().iter().any(|n| reached[n.var(vars).index()]) =>
        {
            let outputs = edge.outputs.iter().map(|node| node.var(vars));
            outputs.filter(|&var| passable(var)).for_each(|var| var.raise(&mut reached, changed));
        }
        _ => {}
    });
    reached
}

/// What is passed for a key must be a key. What a key is computed from had better be: `dx` in `x + dx`.
fn demand_keys(wiring: &Wiring<'_>, listing: &Listing, store: &Store, keys: &mut [bool]) {
    wiring.backward(|_, link, changed| match link {
        Link::Pass(from, to) if keys[to.index()] => from.raise(keys, changed),
        Link::Edge(edge, vars)
            if edge.label.is_deterministic() && edge.outputs.iter().any(|n| keys[n.var(vars).index()]) =>
        {
            let mut carried = Vec::new();
            carried_inputs(&edge.label, store, &mut |node, _| carried.push(node.var(vars)));
            let is_unlisted = |var: Var| listing.of(var).is_none();
            if carried.len() == 1 || edge.outputs.iter().any(|node| is_unlisted(node.var(vars))) {
                carried.into_iter().for_each(|var| var.raise(keys, changed));
            } else if let Label::Compute(formula) = &edge.label {
                wrapped(formula, &mut |node| node.var(vars).raise(keys, changed));
            }
        }
        _ => {}
    });
}

/// Visits the nodes that a formula holds whole, like `a` in `Leaf(x, a)`. Its value tells theirs, so as lanes they
/// would save nothing, and would hide from the search the zeros that rule most of its values out.
fn wrapped(formula: &Expr, visit: &mut impl FnMut(NodeId)) {
    match formula {
        Expr::Node(node) => visit(*node),
        Expr::Apply(Op::Tuple | Op::Inl | Op::Inr | Op::Constructor | Op::List | Op::Cons, parts) => {
            parts.iter().for_each(|part| wrapped(part, visit));
        }
        _ => {}
    }
}
