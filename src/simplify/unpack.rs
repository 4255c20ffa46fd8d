//! Gives a function that takes apart what its caller has just built a copy that is passed the parts.
//!
//! So `each([left, right], words)` is unrolled, and the state in `step(At(state, i))` gets a node of its own.

use foldhash::{HashMap, HashSet};

use super::built::Form;
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Nonterminal, NonterminalId, Rule, Wiring};
use crate::graph::Components;
use crate::value::{Op, Store};

/// No more copies than this are made, which stops a value that holds itself.
const MOST_COPIES: usize = 64;
/// Parts may become lanes, which hold all their combinations however few of them occur.
const MOST_PARTS: usize = 3;

/// A nonterminal and one of its inputs.
type Parameter = (NonterminalId, usize);

/// Each copy's calls are looked at in turn, and nothing is renumbered meanwhile.
pub(super) fn unpack_arguments(fgg: &mut Fgg, store: &mut Store) -> bool {
    let mut opener = Opener { opened: taken_apart(fgg), copies: HashMap::default(), built: HashSet::default() };
    while !opener.opened.is_empty() {
        let mut changed = false;
        for id in fgg.ids() {
            for index in 0..fgg[id].rules.len() {
                let mut rule = fgg[id].rules[index].clone();
                if opener.open_a_call(fgg, &mut rule, store) {
                    (fgg[id].rules[index], changed) = (rule, true);
                }
            }
        }
        if !changed {
            break;
        }
        super::contract::contract(fgg, store);
    }
    !opener.copies.is_empty()
}

/// Whether it is a helper such as `step(state) = At(…)`, whose callers should see what it builds.
pub(super) fn builds_its_result(own: &Nonterminal, store: &Store) -> bool {
    let [rule] = &own.rules[..] else { return false };
    rule.outputs.iter().filter_map(|&node| rule.definition(node)).any(|at| {
        matches!(&rule.edges[at].label, Label::Compute(formula @ Expr::Apply(..)) if Form::of(formula, store).is_some())
    })
}

/// The parameters of recursions whose values may get as far as a match, a `car`, a `cdr` or a constant index.
fn taken_apart(fgg: &Fgg) -> HashSet<Parameter> {
    let (wiring, recursions) = (Wiring::new(fgg), Components::all(&fgg.call_graph()));
    let mut is_opened = vec![false; wiring.var_count()];
    wiring.backward(|_, link, changed| match link {
        Link::Pass(from, to) if is_opened[to.index()] => from.raise(&mut is_opened, changed),
        Link::Pass(..) => {}
        Link::Edge(edge, vars) => {
            let opened = match &edge.label {
                Label::Match(whole, _) => whole,
                Label::Compute(Expr::Apply(Op::Car | Op::Cdr, args)) => &args[0],
                Label::Compute(Expr::Apply(Op::Index, args)) if matches!(args[1], Expr::Constant(_)) => &args[0],
                _ => return,
            };
            opened.for_each_node(&mut |node| node.var(vars).raise(&mut is_opened, changed));
        }
    });
    let recursive = fgg.ids().filter(|id| recursions.is_on_cycle(id.index()) && fgg[*id].signature.is_none());
    let parameters = recursive.flat_map(|id| (0..fgg[id].inputs).map(move |at| (id, at)));
    parameters.filter(|&(id, at)| is_opened[wiring.parameter(id, at).index()]).collect()
}

struct Opener {
    opened: HashSet<Parameter>,
    copies: HashMap<(Parameter, Form), NonterminalId>,
    /// The parameters that some caller builds a value for. Only for those is a constant taken apart too.
    built: HashSet<Parameter>,
}

impl Opener {
    fn open_a_call(&mut self, fgg: &mut Fgg, rule: &mut Rule, store: &Store) -> bool {
        let mut definitions = vec![None; rule.nodes.len()];
        for (at, edge) in rule.edges.iter().enumerate() {
            let (callee, args) = match &edge.label {
                Label::Call(callee, args) => (*callee, args),
                Label::Compute(formula) => {
                    definitions[edge.outputs[0].index()] = Some(formula);
                    continue;
                }
                _ => continue,
            };
            for (place, arg) in args.iter().enumerate() {
                let is_wanted = |formula: &&Expr| {
                    if formula.is_atom() { &self.built } else { &self.opened }.contains(&(callee, place))
                };
                let built = definitions[arg.index()].filter(is_wanted).and_then(|formula| Form::of(formula, store));
                let Some((form, parts)) = built.filter(|(form, _)| form.len() <= MOST_PARTS) else { continue };
                let Some(copy) = self.copy(fgg, (callee, place), form) else { continue };
                let (mut args, span) = (args.clone(), edge.span);
                let nodes: Vec<NodeId> = parts.iter().map(|_| rule.add_node(None)).collect();
                args.remove(place);
                rule.edges[at].label = Label::Call(copy, [args, nodes.clone()].concat());
                rule.edges
                    .splice(at..at, nodes.into_iter().zip(parts).map(|(node, part)| Edge::compute(node, part, span)));
                rule.compact();
                return true;
            }
        }
        false
    }

    /// The nonterminal that takes the other arguments, and then the parts of this one.
    fn copy(&mut self, fgg: &mut Fgg, (id, place): Parameter, form: Form) -> Option<NonterminalId> {
        if let Some(&copy) = self.copies.get(&((id, place), form)) {
            return Some(copy);
        }
        let mut copy = (self.copies.len() < MOST_COPIES).then(|| fgg[id].clone())?;
        copy.inputs = copy.inputs + form.len() - 1;
        for rule in &mut copy.rules {
            let (whole, parts): (_, Vec<NodeId>) =
                (rule.inputs.remove(place), (0..form.len()).map(|_| rule.add_node(None)).collect());
            rule.edges.insert(0, Edge::compute(whole, form.build(parts.iter().copied().map(Expr::Node)), copy.span));
            rule.inputs.extend(parts);
            rule.compact();
        }
        let (inputs, copy) = (fgg[id].inputs, fgg.add(copy));
        let others = (0..inputs).filter(|&other| other != place).enumerate();
        let still_opened: Vec<_> =
            others.filter(|&(_, other)| self.opened.contains(&(id, other))).map(|(at, _)| (copy, at)).collect();
        self.opened.extend(still_opened);
        self.built.insert((id, place));
        self.copies.insert(((id, place), form), copy);
        Some(copy)
    }
}
