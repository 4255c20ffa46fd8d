//! Says where the executions of a model with a total of zero died.

use super::explore::{Explored, Run};
use crate::fgg::{Edge, Fgg, Label, Place};
use crate::plan::Allowance;
use crate::report::{Diagnostic, nearest};
use crate::value::{Store, Tag, Value, View};

/// How far the search is repeated, in calls and blocks.
const MOST_SEARCHED: f64 = 2e6;

/// Whether an execution that this edge rejects has no other rule to go on in.
fn is_final(fgg: &Fgg, (id, rule, at): Place) -> bool {
    let edge = &fgg[id].rules[rule].edges[at];
    let parts_ways = |other: &Edge| other.span == edge.span && other.branch != edge.branch;
    !fgg[id].rules.iter().flat_map(|rule| &rule.edges).any(parts_ways)
}

impl Run<'_> {
    pub(super) fn explain_zero(&self, explored: &Explored) -> Diagnostic {
        let (plan, message) = (explored.planned.plan(), "the total weight is zero");
        let fgg = &plan.fgg;
        let edge = |(id, rule, at): Place| &fgg[id].rules[rule].edges[at];
        // Noting each death would slow every search, so this one is done again.
        let mut search = self.search(plan).ok();
        let blocks = MOST_SEARCHED.min((explored.chart.found.calls.len() + explored.chart.block_count()) as f64);
        search.iter_mut().for_each(|search| {
            search.found.deaths = Some(Vec::new());
            let _ = search.run(Some(Allowance { depth: f64::INFINITY, blocks, terms: 8.0 * MOST_SEARCHED }));
        });
        let found = search.as_ref().map_or(&explored.chart.found, |search| &search.found);
        let mut deaths = found.deaths.iter().flatten().filter(|(place, _)| is_final(fgg, *place));
        let is_a_word =
            |value: &Value| !matches!(found.store.view(*value), View::Nil | View::Cons(..) | View::Node(..));
        if let Some((place, values)) =
            deaths.clone().find(|(_, values)| !values.is_empty() && values.iter().all(is_a_word))
        {
            let shown: Vec<String> = values.iter().map(|&value| found.store.brief(value)).collect();
            let problem = fgg
                .source
                .diagnostic(edge(*place).span, message)
                .note(format!("nothing here has any weight for {}", shown.join(", ")));
            return suggest_a_key(problem, &found.store, values[0]);
        }
        let rejects =
            |edge: &&Edge| matches!(edge.label, Label::Test(..) | Label::Observe(..) | Label::Factor(_) | Label::Fail);
        let last_in_main = fgg[fgg.start].rules.iter().filter_map(|rule| rule.edges.iter().rfind(rejects)).next_back();
        let last_death = deaths.next_back().map(|(place, _)| edge(*place));
        match if found.blocks.is_empty() { last_death } else { last_in_main.or(last_death) } {
            Some(edge) => fgg.source.diagnostic(edge.span, message).note("no execution gets past this"),
            None => fgg.source.diagnostic(fgg[fgg.start].span, message).note("every execution fails or never ends"),
        }
    }
}

/// Looks among the keys of all tables for the value that was meant.
fn suggest_a_key(problem: Diagnostic, store: &Store, unknown: Value) -> Diagnostic {
    let (mut keys, mut pending): (Vec<Value>, Vec<Value>) = (Vec::new(), store.maps().collect());
    for _ in 0..1_000_000 {
        let Some(value) = pending.pop() else { break };
        match store.view(value) {
            View::Node(tag, parts) => pending.extend(parts.iter().step_by(if tag == Tag::Map { 2 } else { 1 })),
            View::Int(_) | View::Str(_) => keys.push(value),
            _ => {}
        }
    }
    if keys.contains(&unknown) {
        return problem;
    }
    let (wanted, texts) = (store.unquoted(unknown), keys.iter().map(|&key| store.unquoted(key)).collect::<Vec<_>>());
    if let Some(at) = texts.iter().position(|text| *text == wanted) {
        return problem.help(format!(
            "a table has {}, which is not {}: a number never equals a string",
            store.brief(keys[at]),
            store.brief(unknown)
        ));
    }
    if matches!(store.view(unknown), View::Str(_)) && wanted.parse::<u32>().is_ok() {
        return problem.help(format!(
            "{} is a string, and a list is indexed by numbers; JSON data keeps numbers as numbers",
            store.brief(unknown)
        ));
    }
    let near =
        nearest(&wanted, texts.iter().map(String::as_str)).and_then(|near| texts.iter().position(|text| text == near));
    problem.suggest(near.map(|at| store.brief(keys[at])).as_deref())
}
