//! Gives a recursion's rule a copy for each arm of a small branch in it, where that lets the arm be known sooner.
//!
//! A branch that is left as a call has a block for each value of its keys. So it is spread if it decides the next keys,
//! if the recursion is an alignment, if it tells the first step from the others, or if its arm is plain to see.

use super::built::Form;
use super::growth::{carried_inputs, growth};
use super::inline::with_each_arm;
use super::peel::{Starts, tests_for};
use super::repeats::{recursive_rules, repeats};
use crate::fgg::{Edge, Expr, Fgg, Label, Link, NodeId, Nonterminal, NonterminalId, Place, Rule, Wiring};
use crate::graph::Components;
use crate::value::Store;

/// No nonterminal gets more rules than this, and no longer rule is copied.
const MOST_RULES: usize = 24;
const MOST_EDGES: usize = 48;
/// An arm with more weights than this may be worth tabling.
const MOST_WEIGHTS: usize = 2;

/// Which branches are spread.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// Those of an alignment and those that decide keys, as well as the next kind.
    Keys,
    /// Those whose arm is known once they are spread, or at least after the first step.
    KnownArms,
    Nothing,
}

pub(super) struct TooManyRules;

/// `most_recursive` is how many recursive rules branches on further draws may lead to.
pub(super) fn spread_branches(
    fgg: &mut Fgg,
    store: &Store,
    aim: Aim,
    most_recursive: usize,
) -> Result<bool, TooManyRules> {
    if aim == Aim::Nothing {
        return Ok(false);
    }
    let chooser = Chooser::new(fgg, store, aim);
    let places = chooser.places();
    let added: f64 = places.iter().map(|&place| repeats(fgg, store, &chooser.recursions, place)).sum();
    if added > 0.0 && recursive_rules(fgg) as f64 + added > most_recursive as f64 {
        return Err(TooManyRules);
    }
    for &(id, index, at) in places.iter().rev() {
        let Some(callee) = fgg[id].rules[index].edges[at].callee() else { continue };
        let copies = with_each_arm(fgg[id].rules[index].clone(), at, fgg[callee].rules.clone());
        fgg[id].rules.splice(index..=index, copies);
    }
    Ok(!places.is_empty())
}

struct Chooser<'a> {
    fgg: &'a Fgg,
    store: &'a Store,
    aim: Aim,
    wiring: Wiring<'a>,
    recursions: Components,
    starts: Starts,
    steers: Vec<bool>,
    /// Whether a `Var` goes into one that steers.
    leads: Vec<bool>,
}

impl<'a> Chooser<'a> {
    fn new(fgg: &'a Fgg, store: &'a Store, aim: Aim) -> Self {
        let (wiring, recursions) = (Wiring::new(fgg), Components::all(&fgg.call_graph()));
        let steers = growth(fgg, &wiring, store).steers;
        let mut leads = steers.clone();
        wiring.backward(|_, link, changed| match link {
            Link::Edge(edge, vars) if edge.outputs.iter().any(|node| leads[node.var(vars).index()]) => {
                carried_inputs(&edge.label, store, &mut |node, _| node.var(vars).raise(&mut leads, changed))
            }
            _ => {}
        });
        Chooser { fgg, store, aim, starts: Starts::new(fgg, &recursions), wiring, recursions, steers, leads }
    }

    /// One edge at most of each rule, in order.
    fn places(&self) -> Vec<Place> {
        let mut places = Vec::new();
        for id in self.fgg.ids().filter(|id| self.recursions.is_on_cycle(id.index())) {
            let mut count = self.fgg[id].rules.len();
            for (index, rule) in self.fgg[id].rules.iter().enumerate().filter(|(_, own)| own.edges.len() <= MOST_EDGES)
            {
                let recurs = |callee: &NonterminalId| self.recursions.is_on_cycle(callee.index());
                if rule.edges.iter().filter_map(Edge::callee).filter(recurs).count() > 1 {
                    continue;
                }
                let calls = rule.edges.iter().enumerate().filter_map(|(at, edge)| Some((at, edge.callee()?)));
                let mut branches = calls.filter(|(_, callee)| !recurs(callee) && is_small(&self.fgg[*callee]));
                let fits = |callee: NonterminalId| count + self.fgg[callee].rules.len() - 1 <= MOST_RULES;
                if let Some((at, callee)) = branches.find(|&(at, callee)| fits(callee) && self.gains(id, index, at)) {
                    count += self.fgg[callee].rules.len() - 1;
                    places.push((id, index, at));
                }
            }
        }
        places
    }

    fn gains(&self, id: NonterminalId, index: usize, at: usize) -> bool {
        let (rule, vars) = (&self.fgg[id].rules[index], self.wiring.vars(id, index));
        let Label::Call(callee, args) = &rule.edges[at].label else { return false };
        let is_alignment = rule.inputs.iter().filter(|node| self.steers[node.var(vars).index()]).count() > 1;
        let selects = |(place, &arg): (usize, &NodeId)| {
            let (definition, arms) =
                (rule.edges.iter().find(|edge| edge.outputs[..] == [arg]), &self.fgg[*callee].rules);
            let is_start_test = |(input, constant): (NodeId, _)| {
                let asks = |arm: &Rule| arm.edges.iter().any(|edge| tests_for(edge, arm.inputs[place], constant));
                definition.is_some_and(|edge| tests_for(edge, input, constant)) || input == arg && arms.iter().any(asks)
            };
            self.starts.of(id, rule).any(is_start_test) || self.is_built(definition) && all_match(arms, place)
        };
        let decides_keys = rule.edges[at].outputs.iter().any(|node| self.leads[node.var(vars).index()]);
        self.aim == Aim::Keys && (is_alignment || decides_keys) || args.iter().enumerate().any(selects)
    }

    fn is_built(&self, definition: Option<&Edge>) -> bool {
        matches!(definition, Some(Edge { label: Label::Compute(formula), .. }) if Form::of(formula, self.store).is_some())
    }
}

fn is_small(branch: &Nonterminal) -> bool {
    let weighs = |edge: &&Edge| !edge.label.is_deterministic();
    let is_light =
        |arm: &Rule| arm.edges.len() <= MOST_EDGES && arm.edges.iter().filter(weighs).count() <= MOST_WEIGHTS;
    branch.signature.is_none() && branch.rules.len() > 1 && branch.rules.iter().all(is_light)
}

/// Whether each arm starts by matching one input.
fn all_match(arms: &[Rule], place: usize) -> bool {
    arms.iter().all(|arm| match arm.edges.first().map(|edge| &edge.label) {
        Some(Label::Match(Expr::Node(node), _)) => *node == arm.inputs[place],
        _ => false,
    })
}
