//! A report as JSON.

use serde_json::{Value as Json, json};

use super::{Line, Part, Port, Recursion, Report, RuleCost, WidestStep};
use crate::query::Extent;

fn lines(lines: &[Line]) -> Json {
    lines.iter().map(|line| line.number).collect()
}

fn ports(ports: &[Port]) -> Json {
    let port = |Port { name, role, size, examples }: &Port| json!({"name": name, "role": role, "size": size, "examples": examples});
    ports.iter().map(port).collect()
}

fn part(part: &Part) -> Json {
    json!({
        "name": part.name,
        "line": part.line,
        "arguments": ports(&part.arguments),
        "results": ports(&part.results),
        "calls": part.calls,
        "blocks": part.blocks,
        "weights_per_block": part.block_len,
        "terms": part.terms,
        "operations": part.operations.round(),
    })
}

fn rule(rule: &RuleCost) -> Json {
    json!({
        "function": rule.part,
        "lines": lines(&rule.lines),
        "blocks": rule.blocks,
        "terms": rule.terms,
        "operations": rule.operations.round(),
    })
}

fn widest(step: &WidestStep) -> Json {
    let lanes: Json = step.lanes.iter().map(|(name, size)| json!({"name": name, "size": size})).collect();
    json!({"function": step.part, "entries": step.entries as u64, "lanes": lanes, "lines": lines(&step.lines)})
}

fn recursion(recursion: &Recursion) -> Json {
    let cycles = recursion.cycles;
    json!({
        "functions": recursion.functions,
        "linear": recursion.is_linear,
        "lines": lines(&recursion.lines),
        "cycles": {"count": cycles.count, "most_unknowns": cycles.most_unknowns, "linear": !cycles.is_nonlinear},
    })
}

impl Report {
    pub fn to_json(&self) -> Json {
        let search = match self.extent {
            Extent::Complete => "complete",
            Extent::Partial => "partial",
            Extent::Endless => "endless",
        };
        json!({
            "search": search,
            "operations": self.operations.round(),
            "memory": {"weights": self.weight_memory as u64, "search": self.search_memory as u64},
            "functions": self.parts.iter().map(part).collect::<Json>(),
            "inlined": self.inlined,
            "rules": self.rules.iter().map(rule).collect::<Json>(),
            "widest": self.widest.as_ref().map(widest),
            "recursions": self.recursions.iter().map(recursion).collect::<Json>(),
            "advice": self.advice(),
        })
    }
}
