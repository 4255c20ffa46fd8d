//! Gives each node a finite domain. Nodes that meet at a nonterminal's port must share one.

use foldhash::HashMap;

use super::reach::Reach;
use crate::exchange::Domain;
use crate::fgg::{Fgg, Link, Var, Wiring};
use crate::graph::Components;
use crate::lists::Lists;
use crate::value::{Store, Value};

/// Makes names distinct by numbering those that repeat.
#[derive(Default)]
pub(super) struct Names(HashMap<String, usize>);

impl Names {
    pub fn fresh(&mut self, wanted: String) -> String {
        let mut name = wanted.clone();
        while self.0.contains_key(&name) {
            let uses = self.0.entry(wanted.clone()).and_modify(|uses| *uses += 1).or_default();
            name = format!("{wanted} #{uses}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

/// The first is that of the results.
pub(super) struct Domains {
    of: Vec<usize>,
    names: Vec<String>,
    values: Vec<Vec<Value>>,
    positions: HashMap<(usize, Value), usize>,
}

impl Domains {
    pub fn new(fgg: &Fgg, wiring: &Wiring<'_>, reach: &Reach, store: &Store) -> Domains {
        let result = wiring.result(fgg.start, 0);
        let passes = wiring.links().filter_map(|link| match link {
            Link::Pass(from, to) if to != result => Some([(from.index(), to.0), (to.index(), from.0)]),
            _ => None,
        });
        let passes: Vec<(usize, u32)> = passes.flatten().collect();
        let classes = Components::all(&Lists::grouped(wiring.var_count(), passes.iter().copied()));
        let (mut numbers, mut values) = (HashMap::default(), Vec::new());
        let mut number = |mut own: Vec<Value>| {
            own.sort_unstable_by(|&a, &b| store.order(a, b).then(a.cmp(&b)));
            own.dedup();
            *numbers.entry(own).or_insert_with_key(|own| {
                values.push(own.clone());
                values.len() - 1
            })
        };
        number(reach.values[result.index()].iter().map(|&value| store.canonical(value)).collect());
        let of_class = |members: &[u32]| match members {
            [only] if *only == result.0 => 0,
            _ => number(members.iter().flat_map(|&var| &reach.values[var as usize]).copied().collect()),
        };
        let of_class: Vec<usize> = classes.members.iter().map(of_class).collect();
        let of: Vec<usize> = classes.of.iter().map(|&class| of_class[class as usize]).collect();
        let placed = values
            .iter()
            .enumerate()
            .flat_map(|(domain, own)| own.iter().enumerate().map(move |(at, &value)| ((domain, value), at)));
        Domains { names: names(fgg, wiring, &of, &values), positions: placed.collect(), of, values }
    }

    pub fn of(&self, var: Var) -> usize {
        self.of[var.index()]
    }

    pub fn name(&self, domain: usize) -> &str {
        &self.names[domain]
    }

    pub fn values(&self, domain: usize) -> &[Value] {
        &self.values[domain]
    }

    /// Nested lists cannot have an axis of length zero before others, so an empty domain gets an entry that weighs zero.
    pub fn size(&self, domain: usize) -> usize {
        self.values[domain].len().max(1)
    }

    pub fn position(&self, domain: usize, value: Value) -> Option<usize> {
        self.positions.get(&(domain, value)).copied()
    }

    /// Results are printed in full by `show`, and other values are cut short.
    pub fn written(&self, store: &Store, show: &dyn Fn(Value, &Store) -> String) -> Vec<(String, Domain)> {
        let domain = |(number, values): (usize, &Vec<Value>)| {
            let mut names = Names::default();
            let entry = |&value: &Value| if number == 0 { show(value, store) } else { names.fresh(store.brief(value)) };
            let entries = values.iter().map(entry).chain(values.is_empty().then(|| "(none)".to_owned()));
            (self.names[number].clone(), Domain::Finite(entries.collect()))
        };
        self.values.iter().enumerate().map(domain).collect()
    }
}

/// A domain is named for what it holds, or else for the first variable that has it.
fn names(fgg: &Fgg, wiring: &Wiring<'_>, of: &[usize], values: &[Vec<Value>]) -> Vec<String> {
    let by_content = |(number, own): (usize, &Vec<Value>)| match own[..] {
        [Value::UNIT] => Some("Unit".to_owned()),
        [Value::FALSE, Value::TRUE] => Some("Bool".to_owned()),
        _ => (number == 0).then(|| "Result".to_owned()),
    };
    let mut wanted: Vec<Option<String>> = values.iter().enumerate().map(by_content).collect();
    for id in fgg.ids() {
        for (index, rule) in fgg[id].rules.iter().enumerate() {
            for (var, name) in
                wiring.vars(id, index).iter().zip(&rule.nodes).filter_map(|(var, name)| Some((var, (*name)?)))
            {
                wanted[of[var.index()]].get_or_insert_with(|| format!("Dom[{}]", fgg.source.slice(name)));
            }
        }
    }
    let mut names = Names::default();
    wanted.into_iter().map(|name| names.fresh(name.unwrap_or("Dom".to_owned()))).collect()
}
