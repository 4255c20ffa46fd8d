//! Three kinds of node whose best role is not the one that the flow of draws would give them.

use super::listing::Listing;
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Var, Wiring};
use crate::value::Op;

const MOST_MOVES: usize = 16;
const MOST_WRITTEN_STATES: usize = 32;

/// The drawn values that decide several keys, like `m` in `go(i + down[m], j + right[m])`. As lanes they would leave the
/// search to try all combinations of those.
pub(super) fn moves(wiring: &Wiring<'_>, listing: &Listing) -> Vec<Var> {
    let (mut drawn, mut decided) = (Vec::new(), vec![0; wiring.var_count()]);
    for link in wiring.links() {
        let Link::Edge(edge, vars) = link else { continue };
        let outputs = edge.outputs.iter().map(|node| node.var(vars));
        if edge.label.draws() {
            drawn.extend(outputs);
        } else if outputs.into_iter().any(|var| listing.of(var).is_none()) {
            edge.label.inputs().iter().for_each(|node| decided[node.var(vars).index()] += 1);
        }
    }
    drawn.retain(|&var| decided[var.index()] > 1 && listing.of(var).is_some_and(|values| values.len() <= MOST_MOVES));
    drawn
}

/// The drawn numbers that are compared by size and passed to two calls, like `k` in `(condition(i < k); f(i, k); f(k, j))`.
/// As lanes they would put all spans in one block, which depends on itself.
pub(super) fn split_points(fgg: &Fgg, wiring: &Wiring<'_>) -> Vec<Var> {
    let mut points = Vec::new();
    for (id, index, rule) in fgg.numbered_rules() {
        let own_calls: Vec<&Edge> = rule.edges.iter().filter(|edge| edge.callee() == Some(id)).collect();
        let compares = |edge: &Edge, node: NodeId| {
            matches!(
                &edge.label,
                Label::Test(Expr::Apply(Op::Less | Op::LessOrEqual | Op::Greater | Op::GreaterOrEqual, _), _)
            ) && edge.label.inputs().contains(&node)
        };
        let drawn =
            rule.edges.iter().filter(|edge| own_calls.len() > 1 && edge.label.draws()).flat_map(|edge| &edge.outputs);
        let splits = |&&node: &&NodeId| {
            own_calls.iter().filter(|call| call.label.inputs().contains(&node)).count() > 1
                && rule.edges.iter().any(|edge| compares(edge, node))
        };
        points.extend(drawn.filter(splits).map(|node| node.var(wiring.vars(id, index))));
    }
    points
}

/// The parameters that are passed a move or one of several constants, as in `Gap => align(Gap, i + 1, j)`. Those stand
/// for what was drawn, so they are lanes.
///
/// Such a state has few values, goes with some key, and only selects weights. One that is tested stays a key, since the
/// search would otherwise have to try each outcome of the test.
pub(super) fn written_states(
    fgg: &Fgg,
    wiring: &Wiring<'_>,
    listing: &Listing,
    draws: &[bool],
    moves: &[Var],
) -> Vec<Var> {
    // How many ways of being chosen each `Var` stands for. One constant alone is just where a recursion starts.
    let mut choices = vec![0; wiring.var_count()];
    moves.iter().for_each(|var| choices[var.index()] = 2);
    for link in wiring.links() {
        if let Link::Edge(Edge { label: Label::Compute(Expr::Constant(_)), outputs, .. }, vars) = link {
            choices[outputs[0].var(vars).index()] = 1;
        }
    }
    let mut passed = vec![0; wiring.var_count()];
    for link in wiring.links() {
        if let Link::Pass(from, to) = link {
            passed[to.index()] += choices[from.index()];
        }
    }
    let (is_tested, mut states) = (tested(wiring), Vec::new());
    for id in fgg.ids().filter(|id| draws[id.index()]) {
        let parameters = (0..fgg[id].inputs).map(|at| wiring.parameter(id, at));
        let is_few = |var: Var| listing.of(var).is_some_and(|values| values.len() <= MOST_WRITTEN_STATES);
        if parameters.clone().any(|var| listing.of(var).is_none()) {
            states.extend(parameters.filter(|&var| passed[var.index()] > 1 && is_few(var) && !is_tested[var.index()]));
        }
    }
    states
}

/// Whether each `Var` goes into a test or a match, other than by way of a draw.
fn tested(wiring: &Wiring<'_>) -> Vec<bool> {
    let mut is_tested = vec![false; wiring.var_count()];
    wiring.backward(|_, link, changed| match link {
        Link::Pass(from, to) if is_tested[to.index()] => from.raise(&mut is_tested, changed),
        Link::Pass(..) => {}
        Link::Edge(edge, vars) => {
            let tests = match edge.label {
                Label::Compute(_) => is_tested[edge.outputs[0].var(vars).index()],
                ref label => matches!(label, Label::Test(..) | Label::Match(..)),
            };
            if tests {
                edge.label.for_each_input(&mut |node| node.var(vars).raise(&mut is_tested, changed));
            }
        }
    });
    is_tested
}
