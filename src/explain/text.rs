//! A report for people: the cost first, then its causes, then what to try.

use std::fmt::{Display, Formatter, Result};

use unicode_width::UnicodeWidthStr;

use super::{Line, Part, Port, Recursion, Report};
use crate::query::Extent;
use crate::report::in_units;

/// How many lines, rules and functions are shown. JSON has them all.
const MOST_LINES: usize = 8;
const MOST_RULES: usize = 3;
const MOST_PARTS: usize = 12;
/// A rule, or a piece of a function, is shown if it has this share of the work.
const NOTABLE_SHARE: f64 = 0.05;
/// From these sizes on, there is advice.
const MANY_VALUES: usize = 1000;
const MANY_TERMS_PER_BLOCK: usize = 8;
const MANY_ENTRIES: f64 = 1e6;

const GLOSSARY: &str = "\
A key's values are found and worked through one by one. A lane's are all done at once, as an
axis of a table. A block is one call with one result, by their keys; a term is one way to get it.";

/// `12,345`, `1.2 million`, `3.4e15`.
fn amount(x: f64) -> String {
    match x.round() {
        x if x < 1e3 => format!("{x}"),
        x if x < 1e6 => format!("{},{:03}", (x / 1e3).floor(), x % 1e3),
        x if x < 1e9 => format!("{:.1} million", x / 1e6),
        x if x < 1e12 => format!("{:.1} billion", x / 1e9),
        x => format!("{x:.1e}"),
    }
}

fn several(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", amount(count as f64), if count == 1 { "" } else { "s" })
}

/// The first few, and how many more there are.
fn listed(items: &[String], joint: &str) -> String {
    let (shown, rest) = items.split_at(items.len().min(MOST_PARTS));
    shown.join(joint) + &if rest.is_empty() { String::new() } else { format!(", and {} more", rest.len()) }
}

fn quote(f: &mut Formatter<'_>, lines: &[Line]) -> Result {
    lines.iter().take(MOST_LINES).try_for_each(|Line { number, text }| writeln!(f, "  {number:>5} | {text}"))?;
    if lines.len() > MOST_LINES {
        writeln!(f, "        | … and {}", several(lines.len() - MOST_LINES, "more line"))?;
    }
    Ok(())
}

fn write_part(f: &mut Formatter<'_>, part: &Part) -> Result {
    let (calls, blocks) = (several(part.calls, "call"), several(part.blocks, "block"));
    let (weights, terms) = (several(part.block_len, "weight"), several(part.terms, "term"));
    writeln!(f, "  {} (line {}): {calls}, {blocks} of {weights}, {terms}", part.name, part.line)?;
    let ports = || part.arguments.iter().chain(&part.results);
    let name_width = ports().map(|port| port.name.width()).max().unwrap_or(0);
    let size_width = ports().map(|port| several(port.size, "value").len()).max().unwrap_or(0);
    for Port { name, role, size, examples } in ports() {
        let (padding, more) = (" ".repeat(name_width - name.width()), if *size > examples.len() { ", …" } else { "" });
        let line = format!(
            "{name}{padding}  {role:<5}  {:<size_width$}  {}{more}",
            several(*size, "value"),
            examples.join(", ")
        );
        writeln!(f, "    {}", line.trim_end())?;
    }
    Ok(())
}

fn write_recursion(f: &mut Formatter<'_>, recursion: &Recursion, extent: Extent) -> Result {
    let kind = if recursion.is_linear {
        "linear, with one recursive call at a time"
    } else {
        "nonlinear, with several recursive calls in a row"
    };
    writeln!(f, "  {}: {kind}", listed(&recursion.functions, ", "))?;
    quote(f, &recursion.lines)?;
    let (cycles, so_far) = (recursion.cycles, if extent == Extent::Complete { "" } else { " so far" });
    if cycles.count == 0 {
        return writeln!(f, "    No block{so_far} depends on itself, so one pass is enough.");
    }
    let method = if cycles.is_nonlinear {
        "by Newton's method, with a linear system in each round"
    } else {
        "as linear systems"
    };
    let or_else = if cycles.most_unknowns < MANY_VALUES { "" } else { ", or by iteration if that is quicker" };
    let (count, unknowns) = (several(cycles.count, "cycle"), several(cycles.most_unknowns, "unknown"));
    writeln!(
        f,
        "    Blocks depend on themselves: {count}{so_far}, of up to {unknowns}.\n    Cycles are solved {method}{or_else}."
    )
}

impl Report {
    pub(super) fn advice(&self) -> Vec<String> {
        let mut advice = Vec::new();
        let largest = |side: fn(&Part) -> &[Port]| {
            let ports = self.parts.iter().flat_map(|part| side(part).iter().map(move |port| (part, port)));
            let large = ports.filter(|(_, port)| port.role == "key" && port.size >= MANY_VALUES);
            large.min_by_key(|(part, port)| (std::cmp::Reverse(port.size), !part.is_whole))
        };
        if let Some((part, port)) = largest(|part| &part.results).filter(|_| self.lists_results) {
            advice.push(format!(
                "{} has {} that all differ. If they are only built and returned, `run --total`, `best`, `sample` and \
                 `counts` do not list them; `explain --total` shows their cost.",
                part.name,
                several(port.size, "result")
            ));
        }
        if let Some((part, port)) = largest(|part| &part.arguments) {
            advice.push(format!(
                "{} is worked out anew for each of {} of `{}`. Calls share work only if their keys are equal, so \
                 pass no more of the past than the rest depends on.",
                part.name,
                several(port.size, "value"),
                port.name
            ));
        }
        if let Some(rule) =
            self.rules.first().filter(|rule| rule.terms >= MANY_VALUES.max(MANY_TERMS_PER_BLOCK * rule.blocks))
        {
            advice.push(format!(
                "Each block of {} adds up about {}, one for each value of the keys that its calls and draws give on \
                 the way, such as where a string is split. A shorter input, or fewer such steps in a row, cuts that.",
                rule.part,
                several(rule.terms / rule.blocks, "term")
            ));
        }
        if let Some(widest) = self.widest.as_ref().filter(|widest| widest.entries >= MANY_ENTRIES) {
            advice.push(format!(
                "The widest step holds every combination of {}. Observe or fix some of them, give them fewer values, \
                 or let fewer depend on each other.",
                several(widest.lanes.len(), "variable")
            ));
        }
        advice
    }

    fn write_cost(&self, f: &mut Formatter<'_>) -> Result {
        let (operations, memory) = (amount(self.operations), in_units(self.weight_memory + self.search_memory));
        match self.extent {
            Extent::Complete => writeln!(f, "Expect about {operations} operations and {memory} of memory.")?,
            Extent::Partial => writeln!(
                f,
                "Expect more than {operations} operations and {memory} of memory.\n\
                 The model is too large to count quickly: all figures are of the part that was searched."
            )?,
            Extent::Endless => writeln!(
                f,
                "The calls or results seem to have no end. A run takes them heaviest first, with every variable\n\
                 a key, until the weight left out is within --tolerance; so its cost depends on the weights.\n\
                 All figures are of the start of that search: {operations} operations and {memory} of memory."
            )?,
        }
        if self.recursions.iter().any(|recursion| recursion.cycles.count > 0) {
            writeln!(f, "Solving the cycles, which are listed under Recursion, comes on top.")?;
        }
        Ok(())
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.write_cost(f)?;
        let share = |operations: f64| operations / self.operations.max(1.0);
        for (index, rule) in self.rules.iter().take(MOST_RULES).enumerate() {
            if index == 0 {
                writeln!(f, "\nWhere the work is")?;
            } else if share(rule.operations) < NOTABLE_SHARE {
                break;
            }
            let each = several((rule.operations / rule.terms as f64).round() as usize, "operation");
            writeln!(
                f,
                "  {:.0}% in {}: {} of about {each}",
                100.0 * share(rule.operations),
                rule.part,
                several(rule.terms, "term")
            )?;
            quote(f, &rule.lines)?;
        }
        writeln!(f, "\nFunctions")?;
        let calls = self.parts.iter().map(|part| part.calls).sum::<usize>() as f64;
        let is_notable = |part: &&Part| {
            part.is_whole
                || share(part.operations) >= NOTABLE_SHARE
                || part.calls as f64 >= (NOTABLE_SHARE * calls).max(2.0)
        };
        let shown: Vec<&Part> = self.parts.iter().filter(is_notable).take(MOST_PARTS).collect();
        shown.iter().try_for_each(|part| write_part(f, part))?;
        if shown.len() < self.parts.len() {
            writeln!(f, "  … and {}; --json lists them all", several(self.parts.len() - shown.len(), "smaller part"))?;
        }
        if !self.inlined.is_empty() {
            writeln!(f, "  Merged into their callers, or never called: {}", listed(&self.inlined, ", "))?;
        }
        writeln!(f, "\nWidest step")?;
        if let Some(widest) = &self.widest {
            let lanes: Vec<String> =
                widest.lanes.iter().map(|(name, size)| format!("{name} ({})", amount(*size as f64))).collect();
            let (weights, bytes) = (several(widest.entries as usize, "weight"), in_units(8.0 * widest.entries));
            writeln!(f, "  A table of {weights} ({bytes}) in {}, over {}", widest.part, listed(&lanes, " × "))?;
            quote(f, &widest.lines)?;
        } else {
            writeln!(f, "  There are no lanes, so each term is a product of single numbers.")?;
        }
        writeln!(f, "\nRecursion{}", if self.recursions.is_empty() { "\n  There is none." } else { "" })?;
        self.recursions.iter().try_for_each(|recursion| write_recursion(f, recursion, self.extent))?;
        for (index, advice) in self.advice().iter().enumerate() {
            let lines = crate::draw::wrap(advice, 92).join("\n    ");
            writeln!(f, "{}  - {lines}", if index == 0 { "\nWhat to try\n" } else { "" })?;
        }
        writeln!(f, "\n{GLOSSARY}")
    }
}
