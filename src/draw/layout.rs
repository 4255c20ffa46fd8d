//! Turns panels into pictures.
//!
//! Each vertex has a cell to itself, which holds its shape and its labels, and wires change height only between the
//! columns of cells. So no label meets another, or a wire.

use super::figure::{Graph, Kind, Panel, Vertex};
use super::layers::{Cell, Layers};
use super::picture::{Ink, Picture, Point, Shape};
use super::text::{self, Alphabet, FONT_SIZE, LINE_HEIGHT};
use crate::limits::{Stop, Watch};

const MARGIN: f64 = 14.0;
const SQUARE: f64 = 10.0;
const RADIUS: f64 = 11.0;
/// A name that is wider stands below its circle.
const WIDEST_INSIDE: f64 = 30.0;
/// The distance between a nonterminal's tentacles, and between the wires that run to a factor.
const PORT_GAP: f64 = 10.0;
const FAN_GAP: f64 = 5.0;
const COLUMN_GAP: f64 = 14.0;
const ARROW: f64 = 34.0;
const HEADING_COLUMNS: usize = 90;

/// A vertex with its text broken into lines, and measured.
struct Body {
    kind: Kind,
    /// Of its shape alone.
    width: f64,
    height: f64,
    inside: Vec<(String, Ink)>,
    below: Vec<(String, Ink)>,
}

fn widest(lines: &[(String, Ink)]) -> f64 {
    lines.iter().map(|(line, _)| text::width(line)).fold(0.0, f64::max)
}

/// Lines from `top` downwards.
fn write(lines: Vec<(String, Ink)>, (x, top): Point) -> impl Iterator<Item = Shape> {
    let baseline = move |line: usize| top + (line as f64 + 0.5) * LINE_HEIGHT + 0.3 * FONT_SIZE;
    lines.into_iter().enumerate().map(move |(line, (text, ink))| Shape::Text { at: (x, baseline(line)), text, ink })
}

impl Body {
    fn new(vertex: &Vertex, ports: usize, alphabet: Alphabet) -> Body {
        let lines = |text: &str, ink| text::lines(text, alphabet).into_iter().map(move |line| (line, ink));
        let mut label: Vec<_> = lines(&vertex.label, Ink::Label).collect();
        let remark = vertex.remark.iter().flat_map(|remark| lines(remark, Ink::Remark));
        let (kind, mut inside, mut below) = (vertex.kind, Vec::new(), Vec::new());
        if kind == Kind::Nonterminal {
            inside.extend(label.into_iter().chain(remark));
            let height = (inside.len() as f64 * LINE_HEIGHT + 8.0).max(ports as f64 * PORT_GAP + 4.0);
            return Body { kind, width: widest(&inside) + 14.0, height, inside, below };
        }
        if kind.is_node() && label.len() == 1 && widest(&label) <= WIDEST_INSIDE {
            inside.push((label.remove(0).0, if kind == Kind::External { Ink::OnBlack } else { Ink::Label }));
        }
        below.extend(label.into_iter().chain(remark));
        let size = if kind == Kind::Factor { SQUARE } else { (widest(&inside) + 9.0).max(2.0 * RADIUS) };
        Body { kind, width: size, height: size, inside, below }
    }

    /// `ports` is the number of wires on its busier side.
    fn cell(&self, ports: usize) -> Cell {
        let fan = if self.kind == Kind::Factor { -fan_offset(0, ports) } else { 0.0 };
        let labels = if self.below.is_empty() { 0.0 } else { 2.0 + self.below.len() as f64 * LINE_HEIGHT };
        Cell { above: (self.height / 2.0).max(fan), below: self.height / 2.0 + labels, y: 0.0 }
    }

    /// Where a nonterminal's tentacle is attached.
    fn port_offset(&self, place: usize, count: usize) -> f64 {
        if self.kind == Kind::Nonterminal { self.height * ((place as f64 + 0.5) / count as f64 - 0.5) } else { 0.0 }
    }

    fn shapes(self, centre: Point) -> Vec<Shape> {
        let Body { kind, width, height, inside, below } = self;
        let outline = match kind.is_node() {
            true => Shape::Circle { centre, radius: width / 2.0, is_black: kind == Kind::External },
            false => Shape::Rectangle { centre, width, height },
        };
        let top = centre.1 - inside.len() as f64 * LINE_HEIGHT / 2.0;
        let texts = write(inside, (centre.0, top)).chain(write(below, (centre.0, centre.1 + height / 2.0 + 2.0)));
        [outline].into_iter().chain(texts).collect()
    }
}

/// A factor's wires stay apart until they reach its square, and keep above its formula.
fn fan_offset(place: usize, count: usize) -> f64 {
    let last = count.saturating_sub(1) as f64 * FAN_GAP;
    place as f64 * FAN_GAP - last + (last / 2.0).min(SQUARE / 2.0 - 1.0)
}

fn fan_out(layers: &mut Layers, cell: usize) {
    for side in [0, 1] {
        let mut hops = layers.sides[cell][side].clone();
        hops.sort_by(|&a, &b| {
            layers.cells[layers.hops[a][side].0].y.total_cmp(&layers.cells[layers.hops[b][side].0].y)
        });
        hops.iter().enumerate().for_each(|(place, &hop)| layers.hops[hop][1 - side].1 = fan_offset(place, hops.len()));
    }
}

fn graph(graph: &Graph, alphabet: Alphabet, watch: &Watch<'_>) -> Result<Picture, Stop> {
    let degrees = graph.degrees();
    let busiest = |vertex: usize| degrees[vertex].0.max(degrees[vertex].1);
    let bodies: Vec<Body> =
        graph.vertices.iter().enumerate().map(|(at, vertex)| Body::new(vertex, busiest(at), alphabet)).collect();
    let offsets = |(&(from, to), (leaves, enters)): (&(usize, usize), (usize, usize))| {
        (bodies[from].port_offset(leaves, degrees[from].1), bodies[to].port_offset(enters, degrees[to].0))
    };
    let offsets: Vec<(f64, f64)> = graph.links.iter().zip(graph.ports()).map(offsets).collect();
    let cells = bodies.iter().enumerate().map(|(at, body)| body.cell(busiest(at))).collect();
    let mut layers = Layers::new(graph, cells, &offsets, watch)?;
    (0..bodies.len()).filter(|&at| bodies[at].kind == Kind::Factor).for_each(|at| fan_out(&mut layers, at));

    // For each cell: the middle of its column, and half of that column's width.
    let (mut picture, mut spans, mut left) = (Picture::default(), vec![(0.0, 0.0); layers.cells.len()], 0.0);
    for column in &layers.columns {
        let members = column.iter().filter_map(|&cell| bodies.get(cell));
        let width = members.map(|body| body.width.max(widest(&body.below))).fold(0.0, f64::max);
        column.iter().for_each(|&cell| spans[cell] = (left + width / 2.0, width / 2.0));
        let hops = column.iter().flat_map(|&cell| &layers.sides[cell][1]).map(|&hop| layers.hops[hop]);
        let climb = hops.map(|[from, to]| (layers.cells[from.0].y - layers.cells[to.0].y).abs()).fold(0.0, f64::max);
        picture.width = left + width;
        left += width + COLUMN_GAP + (0.4 * climb).min(5.0 * COLUMN_GAP);
    }
    picture.height = layers.cells.iter().map(|cell| cell.y + cell.below).fold(0.0, f64::max);
    let inner = |(cell, offset): (usize, f64)| {
        let is_factor = bodies.get(cell).is_some_and(|body| body.kind == Kind::Factor);
        (spans[cell].0, layers.cells[cell].y + if is_factor { 0.0 } else { offset })
    };
    let outer =
        |(cell, offset): (usize, f64), side: f64| (spans[cell].0 + side * spans[cell].1, layers.cells[cell].y + offset);
    let wire =
        |&[from, to]: &[(usize, f64); 2]| Shape::Wire(vec![inner(from), outer(from, 1.0), outer(to, -1.0), inner(to)]);
    picture.add(layers.hops.iter().map(wire).collect(), None);
    for (at, (body, vertex)) in bodies.into_iter().zip(&graph.vertices).enumerate() {
        picture.add(body.shapes((spans[at].0, layers.cells[at].y)), vertex.span);
    }
    Ok(picture)
}

fn heading(words: &str, alphabet: Alphabet) -> Picture {
    let lines = text::wrap(&text::spell(words, alphabet), HEADING_COLUMNS);
    let mut picture =
        Picture { width: text::widest(&lines), height: lines.len() as f64 * LINE_HEIGHT, marks: Vec::new() };
    picture.add(write(lines.into_iter().map(|line| (line, Ink::Heading)).collect(), (0.0, 0.0)).collect(), None);
    picture
}

/// `(number) left ⟶ right`, with the arrow starting at `arrow`.
fn rule(number: usize, left: Picture, right: Picture, arrow: f64) -> Picture {
    let (mut picture, middle) = (Picture::default(), left.height.max(right.height) / 2.0);
    let number = format!("({number})");
    let corner = (text::width(&number) / 2.0, middle - LINE_HEIGHT / 2.0);
    let mut shapes: Vec<Shape> = write(vec![(number, Ink::Remark)], corner).collect();
    shapes.push(Shape::Arrow((arrow, middle), (arrow + ARROW, middle)));
    picture.add(shapes, None);
    for (x, side) in [(arrow - MARGIN - left.width, left), (arrow + ARROW + MARGIN, right)] {
        let top = middle - side.height / 2.0;
        picture.paste(side, (x, top));
    }
    picture
}

/// A picture for each panel, with its margin. The arrows of all the rules line up.
pub(super) fn pictures(panels: &[Panel], alphabet: Alphabet, watch: &Watch<'_>) -> Result<Vec<Picture>, Stop> {
    let left_side = |panel: &Panel| match panel {
        Panel::Rule { left, .. } => graph(left, alphabet, watch),
        _ => Ok(Picture::default()),
    };
    let lefts: Vec<Picture> = panels.iter().map(left_side).collect::<Result<_, _>>()?;
    let widest_left = lefts.iter().map(|left| left.width).fold(0.0, f64::max);
    let arrow = text::width(&format!("({})", panels.len())) + widest_left + 2.0 * MARGIN;
    let picture = |(panel, left): (&Panel, Picture)| {
        let content = match panel {
            Panel::Heading(words) => heading(words, alphabet),
            Panel::Graph(whole) => graph(whole, alphabet, watch)?,
            Panel::Rule { number, right, .. } => rule(*number, left, graph(right, alphabet, watch)?, arrow),
        };
        let (width, height) = (content.width + 2.0 * MARGIN, content.height + 2.0 * MARGIN);
        let mut framed = Picture { width, height, marks: Vec::new() };
        framed.paste(content, (MARGIN, MARGIN));
        Ok(framed)
    };
    panels.iter().zip(lefts).map(picture).collect()
}
