//! Answers for people.

use std::io::{Result, Write};

use sumprod::{Estimate, Outcome, TraceEvent, Value};

use crate::commands::{Checked, Expectations, Learnt, Runs, Weights};
use crate::table::{MOST_ROWS, bar, rest, short, write_table};

/// How much of a value a table or a trace shows, in characters.
const VALUE_WIDTH: usize = 100;
/// A trace is indented no further than this; deeper lines say how deep they are.
const MOST_INDENT: usize = 40;

fn brief(value: &Value) -> String {
    format!("{value:.VALUE_WIDTH$}")
}

fn listed(values: &[Value]) -> String {
    values.iter().map(brief).collect::<Vec<_>>().join(", ")
}

fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(str::to_owned).into()
}

/// The fraction where there is one, and the bounds where there is none or they are asked for.
fn proven(estimate: &Estimate, asked: &Weights) -> Option<String> {
    let bounds =
        estimate.bounds.filter(|_| asked.bounds || estimate.exact.is_none()).map(|bounds| format!("in {bounds}"));
    let parts: Vec<String> = estimate.exact.iter().map(|fraction| format!("= {fraction}")).chain(bounds).collect();
    (!parts.is_empty()).then(|| parts.join(" "))
}

pub fn weights(weights: &Weights, out: &mut dyn Write) -> Result<()> {
    let answer = &weights.answer;
    let weight = |estimate: &Estimate| {
        [Some(estimate.weight.to_string()), proven(estimate, weights)]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ")
    };
    let line = |outcome: &Outcome| {
        let share = outcome.probability.into_iter().flat_map(|probability| [short(probability), bar(probability)]);
        [brief(&outcome.value), weight(&outcome.estimate)].into_iter().chain(share).collect()
    };
    let mut rows: Vec<Vec<String>> =
        answer.outcomes.first().map(|_| row(["result", "weight", "probability", ""])).into_iter().collect();
    rows.extend(answer.outcomes.iter().take(MOST_ROWS).map(line));
    let share_left: Option<f64> = answer.outcomes.iter().skip(MOST_ROWS).map(|outcome| outcome.probability).sum();
    rows.extend(rest(
        answer.outcomes.len(),
        &share_left.map_or(String::new(), |share| format!(", of probability {}", short(share))),
    ));
    let log = answer.total.weight.ln();
    // A logarithm within rounding of zero would show only noise.
    let log = if log.abs() < 1e3 { short((log * 1e9).round() / 1e9) } else { format!("{log:.4}") };
    rows.push(vec!["total".to_owned(), weight(&answer.total), format!("(log {log})")]);
    write_table(out, &rows)?;
    answer.missing.map_or(Ok(()), |missing| {
        writeln!(out, "truncated: the search had no end, and left out a weight of at most {missing:.2}")
    })
}

fn trace(events: &[TraceEvent], out: &mut dyn Write) -> Result<()> {
    // A call is shown with its result, which comes later among the events.
    let (mut results, mut open) = (vec![None; events.len()], Vec::new());
    for (index, event) in events.iter().enumerate() {
        match event {
            TraceEvent::Call { .. } => open.push(index),
            // A nonterminal of a grammar has no result to show.
            TraceEvent::Rule { .. } => open.last_mut().into_iter().for_each(|call| *call = index),
            TraceEvent::Return(value) => open.pop().into_iter().for_each(|call| results[call] = Some(value)),
            _ => {}
        }
    }
    let mut depth = 1;
    for (event, result) in events.iter().zip(results) {
        let indent = "  ".repeat(depth.min(MOST_INDENT))
            + &if depth > MOST_INDENT { format!("[{depth}] ") } else { String::new() };
        match event {
            TraceEvent::Call { function, args, .. } => {
                let result = result.map_or(String::new(), |result| format!(" = {}", brief(result)));
                writeln!(out, "{indent}{function}({}){result}", listed(args))?;
                depth += 1;
            }
            TraceEvent::Sample { position, value, .. } => {
                writeln!(out, "{indent}sample {} (line {})", brief(value), position.line)?
            }
            TraceEvent::Rule { number, position, assignment, .. } => {
                let nodes: Vec<String> =
                    assignment.iter().map(|(name, value)| format!("{name} = {}", brief(value))).collect();
                let colon = if nodes.is_empty() { "" } else { ": " };
                writeln!(out, "{indent}rule {number} (line {}){colon}{}", position.line, nodes.join(", "))?
            }
            TraceEvent::Return(_) => depth -= 1,
            _ => {}
        }
    }
    Ok(())
}

pub fn runs(runs: &Runs, out: &mut dyn Write) -> Result<()> {
    let weights: Vec<String> =
        runs.found.executions.iter().map(|execution| format!("{:.6}", execution.weight)).collect();
    let Some(width) = weights.iter().map(|weight| weight.len().max("weight".len())).max() else {
        return writeln!(out, "no executions");
    };
    writeln!(out, "{:width$}  result", "weight")?;
    for (execution, weight) in runs.found.executions.iter().zip(weights) {
        writeln!(out, "{weight:width$}  {}", execution.value)?;
        trace(&execution.trace, out)?;
    }
    Ok(())
}

/// All items if they fit; else those of the largest counts, in their order.
fn most_counted<T>(items: &[T], count: impl Fn(&T) -> f64) -> impl Iterator<Item = &T> {
    let mut places: Vec<usize> = (0..items.len()).collect();
    places.sort_by(|&a, &b| count(&items[b]).abs().total_cmp(&count(&items[a]).abs()));
    places.truncate(MOST_ROWS);
    places.sort_unstable();
    places.into_iter().map(|place| &items[place])
}

pub fn expectations(Expectations { counts, function, has_entries }: &Expectations, out: &mut dyn Write) -> Result<()> {
    if *has_entries {
        let rows = most_counted(&counts.entries, |entry| entry.count).map(|entry| {
            let name = entry.keys.iter().fold(entry.name.clone(), |name, key| format!("{name}[{}]", brief(key)));
            vec![name, short(entry.weight), short(entry.count), short(entry.gradient)]
        });
        let rows = [row(["entry", "weight", "count", "gradient"])]
            .into_iter()
            .chain(rows)
            .chain(rest(counts.entries.len(), ", with no larger count"));
        write_table(out, &rows.collect::<Vec<_>>())?;
    }
    if let Some(function) = function {
        let rows = most_counted(&counts.calls, |call| call.count).map(|call| {
            vec![format!("{function}({})", listed(&call.args)), brief(&call.value), short(call.count), bar(call.count)]
        });
        let rows = [row(["call", "result", "count", ""])]
            .into_iter()
            .chain(rows)
            .chain(rest(counts.calls.len(), ", with no larger count"));
        write_table(out, &rows.collect::<Vec<_>>())?;
    }
    // Rounding must not make a total of one read as -0.000000.
    writeln!(out, "log total {:.6}", if counts.log_total.abs() < 5e-7 { 0.0 } else { counts.log_total })
}

pub fn zero_lines(lines: &[usize]) -> String {
    let shown: Vec<String> =
        lines.iter().take(10).map(usize::to_string).chain((lines.len() > 10).then(|| "…".to_owned())).collect();
    format!("warning: lines of weight zero are left out ({} in all): {}", lines.len(), shown.join(", "))
}

pub fn learnt(learnt: &Learnt, out: &mut dyn Write) -> Result<()> {
    let (count, how) =
        (learnt.log_likelihoods.len(), if learnt.converged { "converged" } else { "stopped, not converged," });
    let last = learnt
        .log_likelihoods
        .last()
        .map_or(String::new(), |last| format!("; the last began at a log likelihood of {last:.6}"));
    writeln!(out, "{how} after {count} iteration{}{last}", if count == 1 { "" } else { "s" })?;
    learnt.files.iter().try_for_each(|file| writeln!(out, "wrote {}", file.display()))
}

pub fn checked(Checked(warnings): &Checked<'_>, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "no errors, {} warning{}", warnings.len(), if warnings.len() == 1 { "" } else { "s" })
}
