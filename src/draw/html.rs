//! One page that needs no other file: the source beside the drawing, and a chart of the results.

use super::figure::Panel;
use super::layout::pictures;
use super::picture::Picture;
use super::svg::element;
use super::text::{is_printable, markup, spell};
use crate::limits::Watch;
use crate::report::{Result, Source};

/// One result in the chart.
pub(crate) struct Bar {
    pub value: String,
    pub weight: String,
    pub probability: Option<f64>,
}

pub(crate) struct Results {
    pub bars: Vec<Bar>,
    /// The total, or why there are no results.
    pub caption: String,
}

fn prose(text: &str) -> String {
    markup(&spell(text, |c| is_printable(c) || matches!(c, '\n' | '\r' | '\t')))
}

/// The source, cut wherever a mark's span starts or ends, so that each span is a run of pieces.
fn listing(source: &Source, pictures: &[Picture]) -> String {
    let spans = pictures.iter().flat_map(|picture| &picture.marks).filter_map(|mark| mark.span);
    let mut cuts: Vec<usize> = spans.flat_map(|span| [span.start as usize, span.end as usize]).collect();
    cuts.extend([0, source.text.len()]);
    cuts.retain(|&cut| source.text.is_char_boundary(cut));
    cuts.sort_unstable();
    cuts.dedup();
    let piece = |ends: &[usize]| {
        let (from, to) = (ends[0], ends[1]);
        format!(r#"<span data-from="{from}" data-to="{to}">{}</span>"#, prose(&source.text[from..to]))
    };
    cuts.windows(2).map(piece).collect()
}

fn chart(Results { bars, caption }: &Results) -> String {
    let longest = bars.iter().filter_map(|bar| bar.probability).fold(f64::MIN_POSITIVE, f64::max);
    let row = |Bar { value, weight, probability }: &Bar| {
        let share = probability.map_or("<td></td><td></td>".to_owned(), |share| {
            let figure = if share >= 1e-4 { format!("{share:.4}") } else { format!("{share:.1e}") };
            format!(
                r#"<td>{figure}</td><td><div class="bar" style="width: {:.1}%"></div></td>"#,
                100.0 * share / longest
            )
        });
        format!("<tr><td><code>{}</code></td><td>{}</td>{share}</tr>\n", prose(value), prose(weight))
    };
    let table = match bars.iter().map(row).collect::<String>() {
        rows if rows.is_empty() => rows,
        rows => format!(
            "<table>\n<tr><th>result</th><th>weight</th><th colspan=\"2\">probability</th></tr>\n{rows}</table>\n"
        ),
    };
    format!("<h2>Results</h2>\n{table}<p>{}</p>", prose(caption))
}

/// The results are asked for last, since they may use up the time.
pub(crate) fn html(
    panels: &[Panel],
    source: &Source,
    watch: &Watch<'_>,
    results: impl FnOnce() -> Result<Results>,
) -> Result<String> {
    let pictures = pictures(panels, is_printable, watch)?;
    let figure = |(panel, picture): (&Panel, &Picture)| match panel {
        Panel::Heading(words) => format!("<p>{}</p>\n", prose(words)),
        _ => format!("<figure tabindex=\"0\">{}</figure>\n", element(picture, true)),
    };
    let figures: String = panels.iter().zip(&pictures).map(figure).collect();
    let (name, listing, chart) = (prose(&source.name), listing(source, &pictures), chart(&results()?));
    let (style, script) = (include_str!("page.css"), include_str!("page.js"));
    Ok(format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}</title>
<style>
{style}</style>
</head>
<body>
<aside>
<h1>{name}</h1>
<pre id="source">{listing}</pre>
{chart}
</aside>
<main id="drawing">
<h2>Factor graph grammar</h2>
<p class="key">○ node, ● external node, □ factor, box: nonterminal. Point at the source or at a rule to light up the other.</p>
{figures}</main>
<script>
{script}</script>
</body>
</html>
"#
    ))
}
