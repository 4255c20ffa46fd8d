//! Upper bounds on what a call, or the rest of a rule, can weigh whatever its inputs are.
//!
//! They bound what a search leaves unexplored. Each edge gets the largest total weight that it can have; arms that
//! exclude each other count for the largest among them; and for a recursion a bound U is guessed and then proven, in
//! exact arithmetic, by F(U) ≤ U.

use super::listing::{Lister, Listing};
use super::peak::{Bounder, Kind, PRECISION, Part, larger};
use crate::fgg::{Edge, Fgg, Meaning, NonterminalId, Wiring};
use crate::graph::Components;
use crate::limits::Watch;
use crate::lists::Lists;
use crate::number::Wide;
use crate::stack::deeper;
use crate::value::Store;
use crate::weight::{Bounded, Enclosure, Semiring};

pub(crate) struct Masses {
    /// For each nonterminal.
    pub call: Vec<Wide>,
    /// For each rule and edge: the product over the edges after it.
    pub rest: Lists<Wide>,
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
