//! Finds the nodes that steer a recursion: those computed from their own earlier values, like `cdr(w)` or `n + 1`.

use crate::fgg::{Expr, Fgg, Label, Link, NodeId, Var, Wiring};
use crate::graph::Components;
use crate::lists::Lists;
use crate::value::{Family, Op, Pattern, Store};

/// A remainder modulo at most this much is a small domain of its own, whatever is divided.
pub(crate) const MOST_MODULUS: i64 = 1024;

/// How a value depends on one that it is made from.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Change {
    Same,
    Shrinks,
    Grows,
}

pub(crate) struct Growth {
    /// The `Var`s whose values are found on demand rather than listed beforehand.
    pub steers: Vec<bool>,
    /// Those among them that are built up rather than taken apart.
    pub grows: Vec<bool>,
    /// Whether some recursion can make new values without end.
    pub can_grow: bool,
}

pub(crate) fn small_modulus(formula: &Expr, store: &Store) -> Option<i64> {
    let Expr::Apply(Op::Modulo, args) = formula else { return None };
    let Expr::Constant(modulus) = args[1] else { return None };
    store.as_int(modulus).filter(|modulus| (1..=MOST_MODULUS).contains(modulus))
}

/// Visits the nodes whose values go into the value of `formula`, as opposed to merely selecting it.
fn carried(formula: &Expr, so_far: Change, store: &Store, visit: &mut impl FnMut(NodeId, Change)) {
    let (op, args) = match formula {
        Expr::Node(node) => return visit(*node, so_far),
        Expr::Apply(op, args) if !op.is_predicate() && small_modulus(formula, store).is_none() => (*op, &args[..]),
        _ => return,
    };
    let (args, change) = match op {
        Op::Choose => (&args[1..], Change::Same),
        Op::Index | Op::Fst | Op::Snd | Op::Field(_) | Op::Car | Op::Cdr => (&args[..1], Change::Shrinks),
        _ => (args, Change::Grows),
    };
    args.iter().for_each(|arg| carried(arg, if change > so_far { change } else { so_far }, store, visit));
}

/// The same for a value that is drawn from `distribution`.
fn carried_by_draw(distribution: &Expr, store: &Store, visit: &mut impl FnMut(NodeId, Change)) {
    match distribution {
        Expr::Apply(Op::Choose, args) => args[1..].iter().for_each(|arm| carried_by_draw(arm, store, visit)),
        Expr::Apply(Op::Map, args) => args.iter().step_by(2).for_each(|key| carried(key, Change::Same, store, visit)),
        Expr::Apply(Op::Distribution(Family::Binomial), args) => carried(&args[0], Change::Shrinks, store, visit),
        Expr::Apply(Op::List | Op::Distribution(Family::Bernoulli | Family::Geometric | Family::Poisson), _) => {}
        _ => carried(distribution, Change::Shrinks, store, visit),
    }
}

/// Visits the inputs of a terminal edge that go into its outputs.
pub(crate) fn carried_inputs(label: &Label, store: &Store, visit: &mut impl FnMut(NodeId, Change)) {
    match label {
        Label::Compute(formula) => carried(formula, Change::Same, store, visit),
        Label::Match(formula, arm) if *arm.pattern() == Pattern::Bind => carried(formula, Change::Same, store, visit),
        Label::Match(Expr::Apply(Op::Tuple, parts), _) => {
            parts.iter().for_each(|part| carried(part, Change::Shrinks, store, visit));
        }
        Label::Match(formula, _) => carried(formula, Change::Shrinks, store, visit),
        Label::Sample(distribution, _) => carried_by_draw(distribution, store, visit),
        _ => {}
    }
}

pub(crate) fn growth(fgg: &Fgg, wiring: &Wiring<'_>, store: &Store) -> Growth {
    let count = wiring.var_count();
    let (mut flows, mut drawn) = (Vec::<(Var, Var, Change)>::new(), Vec::new());
    for link in wiring.links() {
        match link {
            Link::Pass(from, to) => flows.push((from, to, Change::Same)),
            Link::Edge(edge, vars) => {
                let outputs = edge.outputs.iter().map(|node| node.var(vars));
                carried_inputs(&edge.label, store, &mut |node, change| {
                    flows.extend(outputs.clone().map(|output| (node.var(vars), output, change)));
                });
                drawn.extend(outputs.filter(|_| edge.label.draws()).map(|var| var.0));
            }
        }
    }
    let graph = Lists::grouped(count, flows.iter().map(|&(from, to, _)| (from.index(), to.0)));
    let cycles = Components::all(&graph);
    let mut most_change = vec![Change::Same; cycles.is_cyclic.len()];
    for &(from, to, change) in &flows {
        let component = cycles.of[from.index()] as usize;
        if cycles.of[to.index()] as usize == component && change > most_change[component] {
            most_change[component] = change;
        }
    }
    // The parts of something drawn, such as the rest of a rule's right-hand side, are as few as the table's entries.
    let from_a_draw = Components::reachable(&graph, drawn);
    let change_at = |var: usize| most_change[cycles.of[var] as usize];
    let steers =
        |var| change_at(var) == Change::Grows || (change_at(var) == Change::Shrinks && from_a_draw.of[var] == u32::MAX);
    let recursion = Components::all(&fgg.call_graph());
    let grows: Vec<bool> = (0..count).map(|var| change_at(var) == Change::Grows).collect();
    let can_grow =
        fgg.ids().any(|id| recursion.is_on_cycle(id.index()) && wiring.ports(fgg, id).any(|var| grows[var.index()]));
    Growth { steers: (0..count).map(steers).collect(), grows, can_grow }
}
