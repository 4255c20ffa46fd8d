//! Shapes with positions, in pixels from the top left.

use crate::report::Span;

pub(super) type Point = (f64, f64);

pub(super) enum Shape {
    /// Through these points, level at each.
    Wire(Vec<Point>),
    Arrow(Point, Point),
    Circle {
        centre: Point,
        radius: f64,
        is_black: bool,
    },
    Rectangle {
        centre: Point,
        width: f64,
        height: f64,
    },
    /// One line. `at` is on its baseline: in the middle, or at the start of a heading.
    Text {
        at: Point,
        text: String,
        ink: Ink,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ink {
    Label,
    OnBlack,
    Remark,
    Heading,
}

/// The shapes that stand for one piece of the source.
pub(super) struct Mark {
    pub shapes: Vec<Shape>,
    pub span: Option<Span>,
}

#[derive(Default)]
pub(super) struct Picture {
    pub width: f64,
    pub height: f64,
    /// Later ones cover earlier ones.
    pub marks: Vec<Mark>,
}

impl Picture {
    pub fn add(&mut self, shapes: Vec<Shape>, span: Option<Span>) {
        self.marks.push(Mark { shapes, span });
    }

    /// Puts in another picture with its top left corner here, and grows to hold it.
    pub fn paste(&mut self, mut other: Picture, (left, top): Point) {
        let shift = |point: &mut Point| *point = (point.0 + left, point.1 + top);
        for shape in other.marks.iter_mut().flat_map(|mark| &mut mark.shapes) {
            match shape {
                Shape::Wire(points) => points.iter_mut().for_each(shift),
                Shape::Arrow(from, to) => [from, to].into_iter().for_each(shift),
                Shape::Circle { centre, .. } | Shape::Rectangle { centre, .. } => shift(centre),
                Shape::Text { at, .. } => shift(at),
            }
        }
        self.marks.extend(other.marks);
        (self.width, self.height) = (self.width.max(left + other.width), self.height.max(top + other.height));
    }

    /// One below the other.
    pub fn stack(pictures: impl IntoIterator<Item = Picture>) -> Picture {
        let mut all = Picture::default();
        pictures.into_iter().for_each(|picture| all.paste(picture, (0.0, all.height)));
        all
    }
}

/// For each stretch of a wire: its two control points and its end.
pub(super) fn curves(points: &[Point]) -> impl Iterator<Item = [Point; 3]> + '_ {
    points.windows(2).map(|pair| {
        let middle = (pair[0].0 + pair[1].0) / 2.0;
        [(middle, pair[0].1), (middle, pair[1].1), pair[1]]
    })
}
