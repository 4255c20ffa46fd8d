//! Which kinds of value each node can have. It tells where an operation cannot fail.

use foldhash::HashMap;

use crate::fgg::{Expr, Label, Link, Var, Wiring};
use crate::value::{Family, Op, Pattern, Store, Value, View};

/// A set of kinds of value.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct Kinds(u8);

impl Kinds {
    pub const BOOLEAN: Kinds = Kinds(1);
    pub const INTEGER: Kinds = Kinds(2);
    pub const NUMBER: Kinds = Kinds(2 | 4);
    pub const LIST: Kinds = Kinds(8);
    const OTHER: Kinds = Kinds(16);
    const ANY: Kinds = Kinds(31);

    pub fn within(self, allowed: Kinds) -> bool {
        self.0 & !allowed.0 == 0
    }

    fn union(all: impl IntoIterator<Item = Kinds>) -> Kinds {
        Kinds(all.into_iter().fold(0, |bits, kinds| bits | kinds.0))
    }

    fn of_value(store: &Store, value: Value) -> Kinds {
        match store.view(value) {
            View::Bool(_) => Kinds::BOOLEAN,
            View::Int(_) => Kinds::INTEGER,
            View::Real(_) => Kinds::NUMBER,
            View::Nil | View::Cons(..) => Kinds::LIST,
            _ => Kinds::OTHER,
        }
    }

    /// The kinds of each `Var`.
    pub fn infer(wiring: &Wiring<'_>, store: &Store) -> Vec<Kinds> {
        let mut kinds = vec![Kinds::default(); wiring.var_count()];
        // What a table holds does not depend on any node, so each is read once.
        let mut drawn: HashMap<usize, Kinds> = HashMap::default();
        wiring.forward(|index, link, changed| {
            let found: Vec<(Var, Kinds)> = match link {
                Link::Pass(from, to) => vec![(to, kinds[from.index()])],
                Link::Edge(edge, vars) => {
                    let mut each = Vec::new();
                    match &edge.label {
                        Label::Compute(formula) => each.push(Kinds::of(formula, vars, &kinds, store)),
                        Label::Sample(from, None) => {
                            each.push(*drawn.entry(index).or_insert_with(|| drawn_from(from, store)))
                        }
                        Label::Match(_, arm) => bound_by(arm.pattern(), Kinds::ANY, &mut each),
                        Label::Sample(_, Some(arm)) => bound_by(arm.pattern(), Kinds::ANY, &mut each),
                        _ => {}
                    }
                    edge.outputs.iter().map(|node| node.var(vars)).zip(each).collect()
                }
            };
            for (var, more) in found {
                if !more.within(kinds[var.index()]) {
                    kinds[var.index()].0 |= more.0;
                    changed.push(var);
                }
            }
        });
        kinds
    }

    /// The kinds of a formula's value, given those of each `Var`.
    pub fn of(formula: &Expr, vars: &[Var], known: &[Kinds], store: &Store) -> Kinds {
        let of_all = |args: &[Expr]| Kinds::union(args.iter().map(|arg| Kinds::of(arg, vars, known, store)));
        let (op, args) = match formula {
            Expr::Node(node) => return known[node.var(vars).index()],
            Expr::Constant(value) => return Kinds::of_value(store, *value),
            Expr::Global(_) => return Kinds::ANY,
            Expr::Apply(op, args) => (*op, args),
        };
        match op {
            Op::Choose => of_all(&args[1..]),
            Op::Length => Kinds::INTEGER,
            Op::List | Op::Cons | Op::Cdr => Kinds::LIST,
            Op::Divide | Op::Exp | Op::Log | Op::Sqrt | Op::Pow => Kinds::NUMBER,
            Op::Fst | Op::Snd | Op::Field(_) | Op::Car => Kinds::ANY,
            Op::Index => match lookups(formula, store, 1 << 12) {
                Some(values) => Kinds::union(values.into_iter().map(|value| Kinds::of_value(store, value))),
                None => Kinds::ANY,
            },
            _ if op.is_predicate() => Kinds::BOOLEAN,
            _ if op.is_arithmetic() => Kinds(Kinds::INTEGER.0 | (of_all(args).0 & Kinds::NUMBER.0)),
            _ => Kinds::OTHER,
        }
    }
}

/// Every value that a chain of lookups in a constant can have, whatever the keys, if it reads at most `most` entries.
pub(crate) fn lookups(formula: &Expr, store: &Store, most: usize) -> Option<Vec<Value>> {
    match formula {
        Expr::Constant(value) => Some(vec![*value]),
        Expr::Apply(Op::Index, args) => {
            let tables = lookups(&args[0], store, most)?;
            let entries = tables.into_iter().filter_map(|table| store.entries(table)).flatten();
            let mut values: Vec<Value> = entries.map(|(_, entry)| entry).take(most.saturating_add(1)).collect();
            let is_whole = values.len() <= most;
            values.sort_unstable();
            values.dedup();
            is_whole.then_some(values)
        }
        _ => None,
    }
}

fn drawn_from(distribution: &Expr, store: &Store) -> Kinds {
    let of_family = |family| if family == Family::Bernoulli { Kinds::BOOLEAN } else { Kinds::INTEGER };
    if let Expr::Apply(Op::Distribution(family), _) = distribution {
        return of_family(*family);
    }
    let of_table = |table| match (store.family(table), store.list_length(table)) {
        (Some(family), _) => of_family(family),
        (_, Some(_)) => Kinds::INTEGER,
        _ => Kinds::union(store.parts(table).iter().step_by(2).map(|&key| Kinds::of_value(store, key))),
    };
    lookups(distribution, store, 1 << 12).map_or(Kinds::ANY, |tables| Kinds::union(tables.into_iter().map(of_table)))
}

fn bound_by(pattern: &Pattern, kinds: Kinds, each: &mut Vec<Kinds>) {
    match pattern {
        Pattern::Bind => each.push(kinds),
        Pattern::Cons(parts) => {
            bound_by(&parts[0], Kinds::ANY, each);
            bound_by(&parts[1], Kinds::LIST, each);
        }
        _ => pattern.children().iter().for_each(|child| bound_by(child, Kinds::ANY, each)),
    }
}
