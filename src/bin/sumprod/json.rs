//! Answers as JSON. They are written as a stream, since a trace can be deeper than any stack.

use std::fmt::Display;
use std::io::{Result, Write};

use serde_json::Value as Json;
use sumprod::{Diagnostic, Error, Estimate, TraceEvent, Value};

use crate::commands::{Checked, Expectations, Learnt, Runs, Weights};

fn number(x: f64) -> Json {
    if x.is_finite() { x.into() } else { x.to_string().into() }
}

fn string(text: impl Display) -> Json {
    text.to_string().into()
}

fn strings(values: &[Value]) -> Json {
    values.iter().map(string).collect()
}

fn located(diagnostic: &Diagnostic) -> String {
    diagnostic.position().map_or(String::new(), |position| format!("{position}: ")) + diagnostic.message()
}

pub fn one_line(error: &Error) -> Json {
    located(&error.diagnostics()[0]).into()
}

/// Writes `, "name": [{…}, {…}]`.
fn objects<T>(
    out: &mut dyn Write,
    name: &str,
    items: &[T],
    mut members: impl FnMut(&mut dyn Write, &T) -> Result<()>,
) -> Result<()> {
    write!(out, "\"{name}\": [")?;
    for (index, item) in items.iter().enumerate() {
        out.write_all(if index == 0 { b"{" } else { b", {" })?;
        members(out, item)?;
        out.write_all(b"}")?;
    }
    write!(out, "]")
}

fn estimate(out: &mut dyn Write, name: &str, estimate: &Estimate, asked: &Weights) -> Result<()> {
    write!(out, "\"{name}\": {}, \"log_{name}\": {}", number(estimate.weight.to_f64()), number(estimate.weight.ln()))?;
    if let Some(bounds) = estimate.bounds.filter(|_| asked.bounds) {
        let ((lower, upper), (log_lower, log_upper)) = (bounds.to_f64(), bounds.ln());
        write!(out, ", \"lower\": {}, \"upper\": {}", number(lower), number(upper))?;
        write!(out, ", \"log_lower\": {}, \"log_upper\": {}", number(log_lower), number(log_upper))?;
    }
    if asked.exact {
        write!(out, ", \"exact\": {}", estimate.exact.as_ref().map_or(Json::Null, string))?;
    }
    Ok(())
}

/// Writes `, "index": […]` for a grammar's result.
fn index(out: &mut dyn Write, positions: Option<&[usize]>) -> Result<()> {
    positions.map_or(Ok(()), |positions| write!(out, ", \"index\": {positions:?}"))
}

pub fn weights(weights: &Weights, out: &mut dyn Write) -> Result<()> {
    let answer = &weights.answer;
    write!(out, "\"status\": \"{}\", ", answer.status)?;
    estimate(out, "total", &answer.total, weights)?;
    if let Some(missing) = answer.missing {
        // A bound must not be rounded to zero.
        write!(
            out,
            ", \"missing\": {}, \"log_missing\": {}",
            number(missing.to_f64().max(f64::MIN_POSITIVE)),
            number(missing.ln())
        )?;
    }
    write!(out, ", ")?;
    objects(out, "outcomes", &answer.outcomes, |out, outcome| {
        write!(out, "\"value\": {}, ", string(&outcome.value))?;
        estimate(out, "weight", &outcome.estimate, weights)?;
        index(out, outcome.index.as_deref())?;
        write!(out, ", \"probability\": {}", outcome.probability.map_or(Json::Null, number))
    })
}

fn trace(events: &[TraceEvent], out: &mut dyn Write) -> Result<()> {
    let mut separator = "";
    write!(out, ", \"trace\": [")?;
    for event in events {
        match event {
            TraceEvent::Call { function, args, .. } => {
                write!(out, "{separator}{{\"call\": {}, \"args\": {}, \"steps\": [", string(function), strings(args))?;
            }
            TraceEvent::Sample { position, value, .. } => {
                write!(
                    out,
                    "{separator}{{\"sample\": {}, \"line\": {}, \"column\": {}}}",
                    string(value),
                    position.line,
                    position.column
                )?;
            }
            TraceEvent::Rule { number, position, assignment, .. } => {
                let nodes: Json =
                    assignment.iter().map(|(name, value)| Json::from([string(name), string(value)])).collect();
                write!(
                    out,
                    "{separator}{{\"rule\": {number}, \"line\": {}, \"column\": {}",
                    position.line, position.column
                )?;
                write!(out, ", \"assignment\": {nodes}}}")?;
            }
            TraceEvent::Return(value) => write!(out, "], \"value\": {}}}", string(value))?,
            _ => continue,
        }
        separator = if matches!(event, TraceEvent::Call { .. }) { "" } else { ", " };
    }
    write!(out, "]")
}

pub fn runs(runs: &Runs, out: &mut dyn Write) -> Result<()> {
    objects(out, "executions", &runs.found.executions, |out, execution| {
        let (weight, log_weight) = (number(execution.weight.to_f64()), number(execution.weight.ln()));
        write!(out, "\"value\": {}, \"weight\": {weight}, \"log_weight\": {log_weight}", string(&execution.value))?;
        index(out, execution.index.as_deref())?;
        if runs.trace { trace(&execution.trace, out) } else { Ok(()) }
    })
}

pub fn expectations(Expectations { counts, function, has_entries }: &Expectations, out: &mut dyn Write) -> Result<()> {
    write!(out, "\"log_total\": {}", number(counts.log_total))?;
    if *has_entries {
        write!(out, ", ")?;
        let (mut line, mut key_text) = (Vec::new(), String::new());
        objects(out, "entries", &counts.entries, |out, entry| {
            // A table can have millions of entries, so each is put together in one buffer.
            line.clear();
            line.extend(b"\"name\": ");
            serde_json::to_writer(&mut line, &entry.name)?;
            line.extend(b", \"keys\": [");
            for (index, key) in entry.keys.iter().enumerate() {
                line.extend((index > 0).then_some(b','));
                key_text.clear();
                let _ = std::fmt::write(&mut key_text, format_args!("{key}"));
                serde_json::to_writer(&mut line, &key_text)?;
            }
            line.push(b']');
            for (name, x) in
                [(", \"weight\": ", entry.weight), (", \"count\": ", entry.count), (", \"gradient\": ", entry.gradient)]
            {
                line.extend(name.as_bytes());
                serde_json::to_writer(&mut line, &number(x))?;
            }
            out.write_all(&line)
        })?;
    }
    if function.is_some() {
        write!(out, ", ")?;
        objects(out, "calls", &counts.calls, |out, call| {
            write!(
                out,
                "\"args\": {}, \"value\": {}, \"count\": {}",
                strings(&call.args),
                string(&call.value),
                number(call.count)
            )
        })?;
    }
    Ok(())
}

pub fn learnt(learnt: &Learnt, out: &mut dyn Write) -> Result<()> {
    let likelihoods: Json = learnt.log_likelihoods.iter().copied().map(number).collect();
    let files: Json = learnt.files.iter().map(|file| string(file.display())).collect();
    write!(
        out,
        "\"log_likelihood\": {likelihoods}, \"converged\": {}, \"zero_lines\": {}, \"files\": {files}",
        learnt.converged,
        learnt.zero_lines.len()
    )
}

pub fn checked(Checked(warnings): &Checked<'_>, out: &mut dyn Write) -> Result<()> {
    write!(out, "\"warnings\": {}", warnings.iter().map(located).collect::<Json>())
}
