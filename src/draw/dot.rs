//! Panels for Graphviz, which finds the positions itself.

use super::figure::{Graph, Kind, Panel, Vertex};
use super::text::{self, is_printable, markup};

const PREAMBLE: &str = r#"digraph grammar {
  graph [rankdir=LR, nodesep=0.15, ranksep=0.25, pad=0.2, fontname="Courier", fontsize=11, labeljust=l];
  node [fontname="Courier", fontsize=11, width=0.3, height=0.3, margin=0.02];
  edge [dir=none];
"#;
const TABLE: &str = r#"table cellborder="0" cellspacing="0" cellpadding="0""#;

/// Even in its HTML-like labels Graphviz reads `\N` and the like.
fn escape(lines: &[String]) -> String {
    let line = |line: &String| markup(line).replace('\\', "\\\\").replace(']', "&#93;");
    lines.iter().filter(|line| !line.is_empty()).map(line).collect::<Vec<_>>().join("<br/>")
}

fn label(vertex: &Vertex) -> String {
    let lines = |text: &str| escape(&text::lines(text, is_printable));
    let colour = if vertex.kind == Kind::External { "#b5d5fa" } else { "#1f5fa8" };
    let remark = vertex.remark.iter().map(|remark| format!(r#"<br/><font color="{colour}">{}</font>"#, lines(remark)));
    lines(&vertex.label) + &remark.collect::<String>()
}

/// A column of empty cells, for tentacles to be attached to in order.
fn port_cells(side: char, count: usize) -> String {
    let cell = |place| format!(r#"<tr><td port="{side}{place}" width="2" height="9"></td></tr>"#);
    format!(r#"<td><{TABLE} border="0">{}</table></td>"#, (0..count.max(1)).map(cell).collect::<String>())
}

/// Graphviz would lead wires through the formula, so they end at its sides and go on to the square as thin cells.
fn factor(vertex: &Vertex, is_entered: bool, is_left: bool) -> String {
    let lines = [&vertex.label].into_iter().chain(&vertex.remark).flat_map(|text| text::lines(text, is_printable));
    let reach = (text::widest(&lines.collect::<Vec<_>>()) / 2.0 - 4.0).max(2.0).ceil();
    let stub = |port: char, is_drawn: bool| {
        let colour = if is_drawn { r#" bgcolor="black""# } else { "" };
        format!(r#"<td port="{port}" width="{reach}" height="1"{colour}></td>"#)
    };
    let (gap, square) = (r#"<td height="4"></td>"#, r#"<td rowspan="3" border="1" width="9"></td>"#);
    let (stubs, label) = (stub('i', is_entered) + &stub('o', is_left), label(vertex));
    let rows = format!(r#"<tr>{gap}{square}{gap}</tr><tr>{stubs}</tr><tr>{gap}{gap}</tr>"#);
    format!(
        r#"shape=plain, label=<<{TABLE} border="0">{rows}<tr><td colspan="3" cellpadding="2">{label}</td></tr></table>>"#
    )
}

fn attributes(vertex: &Vertex, (entering, leaving): (usize, usize)) -> String {
    let label = label(vertex);
    let round = if vertex.remark.is_some() || vertex.label.chars().count() > 4 { "ellipse" } else { "circle" };
    match vertex.kind {
        Kind::Node => format!("shape={round}, label=<{label}>"),
        Kind::External => format!("shape={round}, style=filled, fillcolor=black, fontcolor=white, label=<{label}>"),
        Kind::Factor => factor(vertex, entering > 0, leaving > 0),
        Kind::Nonterminal => format!(
            r#"shape=plain, label=<<{TABLE} border="1"><tr>{}<td cellpadding="4">{label}</td>{}</tr></table>>"#,
            port_cells('i', entering),
            port_cells('o', leaving)
        ),
    }
}

/// Its vertices are called `prefix` and a number.
fn statements(graph: &Graph, prefix: &str) -> String {
    let mut out = String::new();
    for (index, (vertex, degrees)) in graph.vertices.iter().zip(graph.degrees()).enumerate() {
        out += &format!("    {prefix}{index} [{}];\n", attributes(vertex, degrees));
    }
    let end = |vertex: usize, side: char, place: usize, compass: char| match graph.vertices[vertex].kind {
        Kind::Factor => format!("{prefix}{vertex}:{side}:{compass}"),
        Kind::Nonterminal => format!("{prefix}{vertex}:{side}{place}:{compass}"),
        _ => format!("{prefix}{vertex}"),
    };
    for (&(from, to), (leaves, enters)) in graph.links.iter().zip(graph.ports()) {
        out += &format!("    {} -> {};\n", end(from, 'o', leaves, 'e'), end(to, 'i', enters, 'w'));
    }
    out
}

/// Unseen edges keep the left side before the arrow, and the right side after it.
fn rule(left: &Graph, right: &Graph, name: &str) -> String {
    let mut out = statements(left, &format!("{name}l"));
    out += &format!("    {name}arrow [shape=plain, fontsize=22, label=<&#10230;>];\n");
    for (vertex, _) in left.degrees().iter().enumerate().filter(|(_, degrees)| degrees.1 == 0) {
        out += &format!("    {name}l{vertex} -> {name}arrow [style=invis];\n");
    }
    out += &statements(right, &format!("{name}r"));
    for (vertex, _) in right.degrees().iter().enumerate().filter(|(_, degrees)| degrees.0 == 0) {
        out += &format!("    {name}arrow -> {name}r{vertex} [style=invis];\n");
    }
    out
}

pub(crate) fn dot(panels: &[Panel]) -> String {
    let (mut clusters, mut heading) = (Vec::new(), Vec::new());
    for (index, panel) in panels.iter().enumerate() {
        let name = format!("p{index}");
        let content = match panel {
            Panel::Heading(words) => {
                heading.extend(text::wrap(&text::spell(words, is_printable), 90));
                // A heading is the title of the cluster that follows it.
                if index + 1 < panels.len() {
                    continue;
                }
                format!("    {name} [shape=point, style=invis];\n")
            }
            Panel::Graph(graph) => statements(graph, &format!("{name}v")),
            Panel::Rule { number, left, right } => {
                heading.push(format!("({number})"));
                rule(left, right, &name)
            }
        };
        let title = escape(&std::mem::take(&mut heading));
        clusters
            .push(format!("  subgraph cluster_{name} {{\n    color=gray85;\n    label=<{title}>;\n{content}  }}\n"));
    }
    // Graphviz stacks clusters from the bottom up.
    clusters.reverse();
    format!("{PREAMBLE}{}}}\n", clusters.concat())
}
