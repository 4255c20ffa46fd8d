//! Pictures as a LaTeX document that needs only TikZ and the standard fonts.

use super::figure::Panel;
use super::layout::pictures;
use super::picture::{Ink, Picture, Point, Shape, curves};
use super::text::FONT_SIZE;
use crate::limits::{Stop, Watch};

/// The size of the document's font in points, which a pixel font of [`FONT_SIZE`] is taken to match.
const POINTS: f64 = 10.0;
/// In pixels. TeX has no length beyond 16383 points, so a longer column takes more pages and a larger panel shrinks.
const LARGEST_PAGE: f64 = 12_000.0;

const PREAMBLE: &str = r"\documentclass[tikz]{standalone}
\definecolor{remark}{HTML}{1F5FA8}
\tikzset{
  var/.style={draw, fill=white},
  ext/.style={draw, fill=black},
  fac/.style={draw, fill=white},
  every node/.style={font=\ttfamily, inner sep=0pt, anchor=base},
}
\begin{document}
";

/// From α to ω.
const GREEK: [&str; 25] = [
    "\\alpha",
    "\\beta",
    "\\gamma",
    "\\delta",
    "\\varepsilon",
    "\\zeta",
    "\\eta",
    "\\theta",
    "\\iota",
    "\\kappa",
    "\\lambda",
    "\\mu",
    "\\nu",
    "\\xi",
    "o",
    "\\pi",
    "\\rho",
    "\\varsigma",
    "\\sigma",
    "\\tau",
    "\\upsilon",
    "\\varphi",
    "\\chi",
    "\\psi",
    "\\omega",
];

/// What every LaTeX can set without another package or font.
fn is_settable(c: char) -> bool {
    matches!(c, ' '..='~' | 'À'..='ÿ' | 'α'..='ω' | '…') && !"ÐðÞþ×÷".contains(c)
}

/// The typewriter font has all of ASCII in place, so a character that means something to TeX is given by its number.
fn escape(text: &str) -> String {
    let escaped = |c: char| match c {
        ' ' => "\\ ".to_owned(),
        '\'' => "\\symbol{13}".to_owned(),
        '`' => "\\symbol{18}".to_owned(),
        '\\' | '{' | '}' | '$' | '&' | '#' | '^' | '_' | '~' | '%' | '"' => format!("\\symbol{{{}}}", u32::from(c)),
        '…' => "$\\ldots$".to_owned(),
        'α'..='ω' => format!("${}$", GREEK[c as usize - 'α' as usize]),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

fn page(picture: &Picture) -> String {
    let shrink = (LARGEST_PAGE / picture.width.max(picture.height)).min(1.0);
    let length = |pixels: f64| format!("{:.2}", pixels * shrink * POINTS / FONT_SIZE);
    let point = |(x, y): Point| format!("({},{})", length(x), length(y));
    let shrunk = if shrink < 1.0 {
        format!(", line width={:.4}pt, nodes={{scale={shrink:.4}}}", 0.4 * shrink)
    } else {
        String::new()
    };
    let mut out = format!("\\begin{{tikzpicture}}[x=1pt, y=-1pt{shrunk}]\n");
    out += &format!("\\useasboundingbox (0,0) rectangle {};\n", point((picture.width, picture.height)));
    for shape in picture.marks.iter().flat_map(|mark| &mark.shapes) {
        out += &match shape {
            Shape::Wire(points) => {
                let curve = |[a, b, end]: [Point; 3]| match a.1 == b.1 {
                    true => format!(" -- {}", point(end)),
                    false => format!(" .. controls {} and {} .. {}", point(a), point(b), point(end)),
                };
                format!("\\draw {}{};\n", point(points[0]), curves(points).map(curve).collect::<String>())
            }
            Shape::Arrow(from, to) => format!("\\draw[->, semithick] {} -- {};\n", point(*from), point(*to)),
            Shape::Circle { centre, radius, is_black } => {
                let style = if *is_black { "ext" } else { "var" };
                format!("\\path[{style}] {} circle[radius={}pt];\n", point(*centre), length(*radius))
            }
            Shape::Rectangle { centre: (x, y), width, height } => {
                let corner = |side: f64| point((x + side * width / 2.0, y + side * height / 2.0));
                format!("\\path[fac] {} rectangle {};\n", corner(-1.0), corner(1.0))
            }
            Shape::Text { at, text, ink } => {
                let style = match ink {
                    Ink::Label => "",
                    Ink::OnBlack => "[text=white]",
                    Ink::Remark => "[text=remark]",
                    Ink::Heading => "[anchor=base west]",
                };
                format!("\\node{style} at {} {{{}}};\n", point(*at), escape(text))
            }
        };
    }
    out + "\\end{tikzpicture}\n"
}

pub(crate) fn tikz(panels: &[Panel], watch: &Watch<'_>) -> Result<String, Stop> {
    let mut pages: Vec<Picture> = Vec::new();
    for picture in pictures(panels, is_settable, watch)? {
        let has_room =
            |page: &&mut Picture| (page.height + picture.height).max(page.width).max(picture.width) <= LARGEST_PAGE;
        match pages.last_mut().filter(has_room) {
            Some(page) => page.paste(picture, (0.0, page.height)),
            None => pages.push(picture),
        }
    }
    Ok(format!("{PREAMBLE}{}\\end{{document}}\n", pages.iter().map(page).collect::<String>()))
}
