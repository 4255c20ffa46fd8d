//! Decides which nodes are keys, enumerated on demand, and which are lanes, the axes of tensors.

use std::sync::Arc;

use foldhash::HashSet;

use super::listing::{Listing, MOST_COMBINATIONS};
use crate::fgg::{Fgg, Link, NonterminalId, Var, Wiring};
use crate::graph::Components;
use crate::simplify::carried_inputs;
use crate::value::{Store, Value};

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
}

impl Role {
    pub fn size(&self) -> usize {
        match self {
            Role::Lane(domain) => domain.len().max(1),
            _ => 1,
        }
    }
}

/// A node is a lane if it depends on a draw and its values are listed, unless a key needs it or `keys` has it.
pub(super) fn roles(fgg: &Fgg, wiring: &Wiring<'_>, listing: &Listing, store: &Store, mut keys: Vec<bool>) -> Roles {
    let is_random = randomness(fgg, wiring);
    let size = |var: Var| listing.of(var).map_or(0, <[Value]>::len);
    keys.iter_mut().enumerate().for_each(|(var, key)| *key |= listing.of(Var::new(var)).is_none());
    let lanes = loop {
        demand_keys(wiring, listing, store, &mut keys);
        let lanes = spread_lanes(fgg, wiring, &is_random, |var| !keys[var.index()] && size(var) != 1);
        let mut promoted = false;
        // Takes lanes from the end until the rest fit.
        let mut fit = |mut vars: Vec<Var>, most: f64| {
            vars.retain(|var| lanes[var.index()] && !keys[var.index()]);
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
    Roles { of: (0..wiring.var_count()).map(role).collect(), is_random }
}

fn results(fgg: &Fgg, wiring: &Wiring<'_>, id: NonterminalId) -> impl Iterator<Item = Var> + use<> {
    (wiring.result(id, 0).0..wiring.result(id, fgg[id].outputs).0).map(Var)
}

/// A result is random if its nonterminal draws, or if an argument, which may choose its rule, is random.
fn randomness(fgg: &Fgg, wiring: &Wiring<'_>) -> Vec<bool> {
    let components = Components::all(&fgg.call_graph());
    let mut draws = vec![false; components.is_cyclic.len()];
    for (index, members) in components.members.iter().enumerate() {
        let mut edges = members.iter().flat_map(|&id| &fgg[NonterminalId(id)].rules).flat_map(|rule| &rule.edges);
        draws[index] = edges
            .any(|edge| edge.label.draws() || edge.callee().is_some_and(|c| draws[components.of[c.index()] as usize]));
    }
    let (mut random, mut owner) = (vec![false; wiring.var_count()], Vec::new());
    for id in fgg.ids() {
        results(fgg, wiring, id).for_each(|var| random[var.index()] = draws[components.of[id.index()] as usize]);
        owner.extend((0..fgg[id].inputs).map(|_| Some(id)).chain((0..fgg[id].outputs).map(|_| None)));
    }
    wiring.forward(|_, link, changed| match link {
        Link::Pass(from, to) if random[from.index()] => {
            let dependents = owner[to.index()].into_iter().flat_map(|id| results(fgg, wiring, id));
            dependents.chain([to]).for_each(|var| var.raise(&mut random, changed));
        }
        Link::Edge(edge, vars)
            if edge.label.draws() || edge.label.inputs().iter().any(|n| random[n.var(vars).index()]) =>
        {
            edge.outputs.iter().for_each(|node| node.var(vars).raise(&mut random, changed));
        }
        _ => {}
    });
    random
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
            }
        }
        _ => {}
    });
}

fn spread_lanes(fgg: &Fgg, wiring: &Wiring<'_>, is_random: &[bool], may_be_lane: impl Fn(Var) -> bool) -> Vec<bool> {
    let mut lanes = vec![false; wiring.var_count()];
    for var in fgg.ids().flat_map(|id| results(fgg, wiring, id)) {
        lanes[var.index()] = is_random[var.index()] && may_be_lane(var);
    }
    wiring.forward(|_, link, changed| match link {
        Link::Pass(from, to) if lanes[from.index()] && may_be_lane(to) => to.raise(&mut lanes, changed),
        Link::Edge(edge, vars)
            if edge.label.draws() || edge.label.inputs().iter().any(|n| lanes[n.var(vars).index()]) =>
        {
            let outputs = edge.outputs.iter().map(|node| node.var(vars));
            outputs.filter(|&var| may_be_lane(var)).for_each(|var| var.raise(&mut lanes, changed));
        }
        _ => {}
    });
    lanes
}
