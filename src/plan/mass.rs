//! Upper bounds on what a call, or the rest of a rule, can weigh whatever its inputs are.
//!
//! They bound what a search leaves unexplored. Each edge gets the largest total weight that it can have; arms that
//! exclude each other count for the largest among them; and for a recursion a bound U is guessed and then proven, in
//! exact arithmetic, by F(U) ≤ U.

use super::listing::{Lister, Listing};
use crate::fgg::{Arm, Edge, Expr, Fgg, Label, Meaning, NonterminalId, Row, Var, Wiring};
use crate::graph::Components;
use crate::id::{Lists, deeper};
use crate::limits::Watch;
use crate::number::Wide;
use crate::report::Span;
use crate::value::{Family, Op, Slot, Store, Value};
use crate::weight::{Bounded, Enclosure, Precision, Semiring};

const PRECISION: Precision = Precision::bits(512);

pub(crate) struct Masses {
    /// For each nonterminal.
    pub call: Vec<Wide>,
    /// For each rule and edge: the product over the edges after it.
    pub rest: Lists<Wide>,
}

/// One edge's part in a bound.
#[derive(Clone)]
struct Part<S> {
    place: (Span, u32),
    kind: Kind<S>,
}

#[derive(Clone)]
enum Kind<S> {
    Call(NonterminalId),
    /// A test or a match, which excludes the other arms at its place.
    Selects,
    /// The most that it weighs; and for one arm of a draw, the most that all arms weigh together.
    Weighs(S, Option<S>),
    Neutral,
    Fails,
    GoesOnFromLoop,
}

fn larger<S: Semiring>(a: S, b: S) -> S {
    if a.upper_exceeds(&b) { a } else { b }
}

impl Masses {
    pub(super) fn new(
        fgg: &Fgg,
        wiring: &Wiring<'_>,
        listing: &Listing,
        store: &mut Store,
        watch: &Watch<'_>,
    ) -> Masses {
        let mut bounder = Bounder { lister: Lister::new(wiring, store, watch), listing };
        let mut parts_of = |id: NonterminalId| -> Vec<Vec<Part<Enclosure>>> {
            let rules = fgg[id].rules.iter().enumerate();
            rules
                .map(|(index, rule)| rule.edges.iter().map(|edge| bounder.part(edge, wiring.vars(id, index))).collect())
                .collect()
        };
        let mut parts: Vec<_> = fgg.ids().map(&mut parts_of).collect();
        parts.iter_mut().flatten().for_each(|rule| count_a_loop_once(fgg, rule));
        let exact: Vec<Vec<Vec<Part<Enclosure>>>> = fgg
            .ids()
            .map(|id| parts[id.index()].iter().map(|rule| spelt_out(fgg, id, rule, &parts)).collect())
            .collect();
        let mut graph = Lists::default();
        for rules in &exact {
            graph.push(
                rules
                    .iter()
                    .flatten()
                    .filter_map(|part| if let Kind::Call(callee) = part.kind { Some(callee.0) } else { None }),
            );
        }
        let mut bounds = vec![Enclosure::zero(); fgg.nonterminals.len()];
        let components = Components::all(&graph);
        for (members, &is_cyclic) in components.members.iter().zip(&components.is_cyclic) {
            if is_cyclic {
                bound_recursion(members, &exact, &mut bounds);
            } else {
                bounds[members[0] as usize] = bound_of(&exact[members[0] as usize], &bounds).upper_end();
            }
        }
        let mut call: Vec<Wide> = bounds.iter().map(Enclosure::upper).collect();
        let mut rest = Lists::default();
        for rule in parts.iter().flatten() {
            let step = |product: &mut Wide, part: &Part<Enclosure>| {
                let own = match &part.kind {
                    Kind::Call(callee) => call[callee.index()],
                    Kind::Weighs(mass, _) => mass.upper(),
                    Kind::Selects | Kind::Neutral => Wide::ONE,
                    Kind::Fails => Wide::ZERO,
                    Kind::GoesOnFromLoop => return Some(Wide::ZERO),
                };
                Some(std::mem::replace(product, *product * own))
            };
            rest.push(rule.iter().rev().scan(Wide::ONE, step).collect::<Vec<_>>().into_iter().rev());
        }
        // Until a loop's rules wait for it, they can miss what it has handed on already, which nothing else counts.
        for id in fgg.ids() {
            let waits = |rule: &crate::fgg::Rule| {
                rule.edges.first().and_then(Edge::callee).is_some_and(|callee| fgg[callee].meaning == Meaning::Loop)
            };
            let is_cut_off = fgg[id].meaning == Meaning::Prefix
                && (waits(&fgg[id].rules[0]) || fgg[id].callees().any(|inner| call[inner.index()].is_infinite()));
            if fgg[id].meaning == Meaning::Loop || is_cut_off {
                call[id.index()] = Wide::INFINITY;
            }
        }
        Masses { call, rest }
    }
}

/// What a forward loop is missing is counted once, by the rule that names the function it would go on in, and not by
/// the rules that go on from it in fact.
fn count_a_loop_once(fgg: &Fgg, rule: &mut [Part<Enclosure>]) {
    if let [first, rest @ ..] = rule
        && let Kind::Call(callee) = first.kind
        && fgg[callee].meaning == Meaning::Loop
    {
        match rest {
            [Part { kind: fail @ Kind::Fails, .. }, Part { kind: Kind::Call(_), .. }] => *fail = Kind::Neutral,
            _ => first.kind = Kind::GoesOnFromLoop,
        }
    }
}

/// A rule's parts with its cut-off prefixes put back, since the test that sets it apart from its siblings is there.
fn spelt_out<'a>(
    fgg: &Fgg,
    id: NonterminalId,
    mut rule: &'a [Part<Enclosure>],
    all: &'a [Vec<Vec<Part<Enclosure>>>],
) -> Vec<Part<Enclosure>> {
    let mut pieces = Vec::new();
    while let Some(Part { kind: Kind::Call(prefix), .. }) = rule.first()
        && fgg[*prefix].meaning == Meaning::Prefix
        && fgg[id].rules.len() > 1
    {
        pieces.push(&rule[1..]);
        rule = &all[prefix.index()][0];
    }
    [rule]
        .into_iter()
        .chain(pieces.into_iter().rev())
        .flatten()
        .filter(|part| !matches!(part.kind, Kind::Neutral))
        .cloned()
        .collect()
}

fn bound_of<S: Semiring>(rules: &[Vec<Part<S>>], bounds: &[S]) -> S {
    bound_of_rests(rules.iter().map(Vec::as_slice).collect(), bounds)
}

/// A bound on the sum of these rules, which have agreed so far.
fn bound_of_rests<S: Semiring>(mut rests: Vec<&[Part<S>]>, bounds: &[S]) -> S {
    let weigh = |part: &Part<S>| match &part.kind {
        Kind::Call(callee) => bounds[callee.index()].clone(),
        Kind::Weighs(mass, _) => mass.clone(),
        Kind::Selects | Kind::Neutral => S::one(),
        Kind::Fails | Kind::GoesOnFromLoop => S::zero(),
    };
    if let [only] = rests[..] {
        return only.iter().fold(S::one(), |product, part| product.times(&weigh(part)));
    }
    let mut total = S::zero();
    rests.retain(|rest| !rest.is_empty() || (total.add(&S::one()), false).1);
    rests.sort_by_key(|rest| rest[0].place);
    for together in rests.chunk_by(|a, b| a[0].place.0 == b[0].place.0) {
        let (mut sum, mut largest) = (S::zero(), S::zero());
        for arm in together.chunk_by(|a, b| a[0].place == b[0].place) {
            let after = deeper(|| bound_of_rests(arm.iter().map(|rest| &rest[1..]).collect(), bounds));
            sum.add(&arm.iter().map(|rest| weigh(&rest[0])).fold(S::zero(), larger).times(&after));
            largest = larger(largest, after);
        }
        let all_arms = |rest: &&[Part<S>]| match &rest[0].kind {
            Kind::Selects => Some(S::one()),
            Kind::Weighs(_, whole) => whole.clone(),
            _ => None,
        };
        let whole = together.iter().map(all_arms).try_fold(S::zero(), |most, whole| Some(larger(most, whole?)));
        total.add(&whole.map(|whole| whole.times(&largest)).filter(|other| sum.upper_exceeds(other)).unwrap_or(sum));
    }
    total
}

/// Tries one for all, which suits any proper program, and then the fixed points of slightly heavier systems.
fn bound_recursion(members: &[u32], exact: &[Vec<Vec<Part<Enclosure>>>], bounds: &mut [Enclosure]) {
    let mut holds = |guess: &dyn Fn(usize) -> Enclosure| {
        members.iter().for_each(|&id| bounds[id as usize] = guess(id as usize));
        members.iter().all(|&id| !bound_of(&exact[id as usize], bounds).upper_exceeds(&bounds[id as usize]))
    };
    if holds(&|_| Enclosure::one()) {
        return;
    }
    let rough = |part: &Part<Enclosure>| Part {
        place: part.place,
        kind: match &part.kind {
            Kind::Weighs(mass, whole) => Kind::Weighs(mass.upper(), whole.as_ref().map(Enclosure::upper)),
            Kind::Call(callee) => Kind::Call(*callee),
            Kind::Selects => Kind::Selects,
            Kind::Neutral => Kind::Neutral,
            Kind::Fails | Kind::GoesOnFromLoop => Kind::Fails,
        },
    };
    let system: Vec<Vec<Vec<_>>> = members
        .iter()
        .map(|&id| exact[id as usize].iter().map(|rule| rule.iter().map(rough).collect()).collect())
        .collect();
    let outside: Vec<Wide> = bounds.iter().map(Enclosure::upper).collect();
    for margin in [1e-2, 1e-5, 1e-9, 0.0] {
        let mut guess = outside.clone();
        members.iter().for_each(|&id| guess[id as usize] = Wide::ZERO);
        for _ in 0..(200_000 / members.len()).clamp(50, 20_000) {
            let mut has_settled = true;
            for (&id, rules) in members.iter().zip(&system) {
                let next = bound_of(rules, &guess) * Wide::from(1.0 + margin);
                has_settled &= next <= guess[id as usize] * Wide::from(1.0 + margin / 1000.0);
                guess[id as usize] = if next.ln() > 1e6 { Wide::INFINITY } else { next };
            }
            if has_settled {
                break;
            }
        }
        members.iter().for_each(|&id| {
            bounds[id as usize] = Enclosure::between(guess[id as usize], guess[id as usize], PRECISION)
        });
        let is_proven = |&id: &u32| {
            !guess[id as usize].is_infinite()
                && !bound_of(&exact[id as usize], bounds).upper_exceeds(&bounds[id as usize])
        };
        if members.iter().all(is_proven) {
            return;
        }
    }
    members.iter().for_each(|&id| bounds[id as usize] = Enclosure::infinity());
}

/// A bound that is read off an operation and its arguments, where its values are not listed.
type ByForm<'a, B> = dyn Fn(&mut B, Op, &[Expr]) -> Option<Enclosure> + 'a;

struct Bounder<'a> {
    lister: Lister<'a>,
    listing: &'a Listing,
}

impl Bounder<'_> {
    fn part(&mut self, edge: &Edge, vars: &[Var]) -> Part<Enclosure> {
        let kind = match &edge.label {
            Label::Call(callee, _) => Kind::Call(*callee),
            Label::Test(..) | Label::Match(..) => Kind::Selects,
            Label::Compute(_) | Label::Faults(_) => Kind::Neutral,
            Label::Fail => Kind::Fails,
            Label::Factor(formula) => Kind::Weighs(self.largest_number(formula, vars), None),
            Label::Observe(_, distribution) => Kind::Weighs(self.peak(distribution, vars), None),
            Label::Sample(distribution, arm) => Kind::Weighs(
                self.mass(distribution, arm.as_ref(), vars),
                arm.as_ref().map(|_| self.mass(distribution, None, vars)),
            ),
        };
        Part { place: (edge.span, edge.branch), kind }
    }

    fn weight(&self, slot: Slot) -> Enclosure {
        let raised = self.lister.store.weight_to_explore(slot);
        match self.lister.store.weight(slot) < raised {
            true => Enclosure::between(raised, raised, PRECISION),
            false => Enclosure::of_slot(self.lister.store, slot, PRECISION),
        }
    }

    fn number(&self, source: Value) -> Enclosure {
        self.lister.store.factor(source).ok().flatten().map_or(Enclosure::zero(), |slot| self.weight(slot))
    }

    /// The largest that `measure` gives for a value of the formula; if those are not listed, what `by_form` says.
    fn largest(
        &mut self,
        formula: &Expr,
        vars: &[Var],
        measure: &dyn Fn(&mut Self, Value) -> Enclosure,
        by_form: &ByForm<'_, Self>,
    ) -> Enclosure {
        match (self.lister.possible(self.listing, formula, vars), formula) {
            (Some(values), _) => values.into_iter().map(|value| measure(self, value)).fold(Enclosure::zero(), larger),
            (None, Expr::Apply(Op::Choose, args)) => {
                larger(self.largest(&args[1], vars, measure, by_form), self.largest(&args[2], vars, measure, by_form))
            }
            (None, Expr::Apply(op, args)) => by_form(self, *op, args).unwrap_or(Enclosure::infinity()),
            _ => Enclosure::infinity(),
        }
    }

    fn largest_number(&mut self, formula: &Expr, vars: &[Var]) -> Enclosure {
        self.largest(formula, vars, &|this, value| this.number(value), &|this, op, args| {
            let sides = (op == Op::Min).then(|| [&args[0], &args[1]].map(|side| this.largest_number(side, vars)))?;
            sides.into_iter().reduce(|a, b| if a.upper_exceeds(&b) { b } else { a })
        })
    }

    /// The bounds on the weights of a table that is written out.
    fn written_weights(&mut self, op: Op, args: &[Expr], vars: &[Var]) -> Option<Enclosure> {
        let (skip, step) = [(Op::List, (0, 1)), (Op::Map, (1, 2))].into_iter().find(|entry| entry.0 == op)?.1;
        let weights = args.iter().skip(skip).step_by(step);
        Some(weights.fold(Enclosure::zero(), |sum, weight| sum.plus(&self.largest_number(weight, vars))))
    }

    fn mass(&mut self, distribution: &Expr, arm: Option<&Arm>, vars: &[Var]) -> Enclosure {
        let measure = |this: &mut Self, table: Value| {
            let store = &mut *this.lister.store;
            let Ok(size) = store.support_size(table) else { return Enclosure::zero() };
            let Some(size) = size.filter(|&size| store.family(table).is_none() || (arm.is_some() && size <= 64)) else {
                return Enclosure::one();
            };
            let mut slots = Vec::new();
            store.support(table, 0..size, &mut slots);
            slots.retain(|slot| arm.is_none_or(|arm| arm.takes(store, slot.point, &mut Row::new()) == Ok(true)));
            slots.into_iter().fold(Enclosure::zero(), |sum, slot| sum.plus(&this.weight(slot)))
        };
        self.largest(distribution, vars, &measure, &|this, op, args| match op {
            Op::Distribution(_) => Some(Enclosure::one()),
            _ => this.written_weights(op, args, vars),
        })
    }

    fn peak(&mut self, distribution: &Expr, vars: &[Var]) -> Enclosure {
        // 0.4 is just above 1 / √(2π).
        let bell = |this: &mut Self, deviation: Value| match this.lister.store.as_f64(deviation) {
            Some(positive) if positive > 0.0 => {
                let height = Wide::from(0.4) / this.lister.store.enclosure(deviation).0.max(Wide::ZERO);
                Enclosure::between(height, height, PRECISION)
            }
            _ => Enclosure::zero(),
        };
        let measure = |this: &mut Self, table: Value| {
            let store = &*this.lister.store;
            match store.family(table) {
                Some(Family::Normal) => bell(this, store.parts(table)[1]),
                Some(Family::Exponential) => this.number(store.parts(table)[0]),
                Some(_) => Enclosure::one(),
                None => store
                    .entries(table)
                    .into_iter()
                    .flatten()
                    .map(|(_, entry)| this.number(entry))
                    .fold(Enclosure::zero(), larger),
            }
        };
        self.largest(distribution, vars, &measure, &|this, op, args| match op {
            Op::Distribution(Family::Normal) => Some(this.largest(&args[1], vars, &bell, &|_, _, _| None)),
            Op::Distribution(Family::Exponential) => Some(this.largest_number(&args[0], vars)),
            Op::Distribution(_) => Some(Enclosure::one()),
            _ => this.written_weights(op, args, vars),
        })
    }
}
