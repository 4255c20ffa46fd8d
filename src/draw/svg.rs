//! Pictures as SVG. All styling is in attributes, so that a drawing looks the same inside any page.

use super::figure::Panel;
use super::layout::pictures;
use super::picture::{Ink, Picture, Point, Shape, curves};
use super::text::{FONT_SIZE, is_printable, markup};
use crate::limits::{Stop, Watch};

const FONTS: &str = "'DejaVu Sans Mono', Menlo, Consolas, 'Liberation Mono', monospace";

fn point((x, y): Point) -> String {
    format!("{x:.1},{y:.1}")
}

fn shape(shape: &Shape) -> String {
    match shape {
        Shape::Wire(points) => {
            let rest: String = curves(points).map(|curve| format!(" C{}", curve.map(point).join(" "))).collect();
            format!(r#"<path d="M{}{rest}" fill="none"/>"#, point(points[0]))
        }
        Shape::Arrow(from, to) => {
            format!(
                r#"<path class="arrow" d="M{} L{} m-6,-4 q2,3.5 6,4 q-4,0.5 -6,4" fill="none"/>"#,
                point(*from),
                point(*to)
            )
        }
        Shape::Circle { centre: (x, y), radius, is_black } => {
            let fill = if *is_black { "black" } else { "white" };
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{fill}"/>"#)
        }
        Shape::Rectangle { centre: (x, y), width, height } => {
            let (x, y) = (x - width / 2.0, y - height / 2.0);
            format!(r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="white"/>"#)
        }
        Shape::Text { at: (x, y), text, ink } => {
            let style = match ink {
                Ink::Label => "",
                Ink::OnBlack => r#" fill="white""#,
                Ink::Remark => r##" fill="#1f5fa8""##,
                Ink::Heading => r#" text-anchor="start""#,
            };
            format!(r#"<text x="{x:.1}" y="{y:.1}" stroke="none" xml:space="preserve"{style}>{}</text>"#, markup(text))
        }
    }
}

/// For a page, each mark tells its place in the source, and the background is the page's.
pub(super) fn element(picture: &Picture, is_for_page: bool) -> String {
    let (width, height) = (picture.width.ceil(), picture.height.ceil());
    let namespace = if is_for_page { "" } else { r#" xmlns="http://www.w3.org/2000/svg""# };
    let mut out = format!(
        r#"<svg{namespace} width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="{FONTS}" font-size="{FONT_SIZE}" text-anchor="middle" stroke="black">"#
    );
    if !is_for_page {
        out += "\n<rect width=\"100%\" height=\"100%\" fill=\"white\" stroke=\"none\"/>";
    }
    for mark in &picture.marks {
        let span = mark.span.filter(|_| is_for_page);
        let place = span.map_or(String::new(), |span| format!(r#" data-from="{}" data-to="{}""#, span.start, span.end));
        out += &format!("\n<g{place}>{}</g>", mark.shapes.iter().map(shape).collect::<String>());
    }
    out + "\n</svg>\n"
}

pub(crate) fn svg(panels: &[Panel], watch: &Watch<'_>) -> Result<String, Stop> {
    Ok(element(&Picture::stack(pictures(panels, is_printable, watch)?), false))
}
