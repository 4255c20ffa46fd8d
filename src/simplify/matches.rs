//! Turns a match on a tuple into matches on its parts, so that their nodes stay apart: one may be a key and one a lane.

use std::sync::Arc;

use crate::fgg::{Arm, Edge, Expr, Label, NodeId};
use crate::value::{Op, Pattern, Tag};

/// Each arm's patterns for the parts of a tuple.
struct Rows<'a> {
    edge: &'a Edge,
    parts: &'a [Expr],
    rows: Vec<Vec<Pattern>>,
    own: usize,
}

/// Edges that do what `edge` does, given the `parts` of the tuple that it matches; `None` if none are simpler.
pub(super) fn take_apart(edge: &Edge, arm: &Arm, parts: &[Expr]) -> Option<Vec<Edge>> {
    let as_row = |pattern: &Pattern| match pattern {
        Pattern::Node(Tag::Tuple, row) if row.len() == parts.len() => Some(row.clone()),
        Pattern::Any => Some(vec![Pattern::Any; parts.len()]),
        _ => None,
    };
    let rows = Rows { edge, parts, rows: arm.patterns.iter().map(as_row).collect::<Option<_>>()?, own: arm.index };
    rows.without_untested_parts().or_else(|| (0..parts.len()).find_map(|column| rows.deciding_first(column)))
}

impl Rows<'_> {
    /// The nodes that the own arm binds in some columns.
    fn outputs(&self, columns: &[usize]) -> Vec<NodeId> {
        let owners = self.rows[self.own]
            .iter()
            .enumerate()
            .flat_map(|(column, pattern)| std::iter::repeat_n(column, pattern.binding_count()));
        owners.zip(&self.edge.outputs).filter(|(column, _)| columns.contains(column)).map(|(_, &node)| node).collect()
    }

    /// A match on some columns among some rows, of which the own is one.
    fn restricted(&self, columns: &[usize], rows: &[usize]) -> Edge {
        let narrowed = |&row: &usize| match columns {
            [only] => self.rows[row][*only].clone(),
            _ => Pattern::Node(Tag::Tuple, columns.iter().map(|&column| self.rows[row][column].clone()).collect()),
        };
        let arm = Arm {
            patterns: rows.iter().map(narrowed).collect::<Arc<[_]>>(),
            index: rows.partition_point(|&row| row < self.own),
        };
        let label = match columns {
            [] => Label::Fail,
            [only] => Label::Match(self.parts[*only].clone(), arm),
            _ => Label::Match(
                Expr::Apply(Op::Tuple, columns.iter().map(|&column| self.parts[column].clone()).collect()),
                arm,
            ),
        };
        Edge { label, outputs: self.outputs(columns).into(), ..self.edge.clone() }
    }

    fn without_untested_parts(&self) -> Option<Vec<Edge>> {
        let (tested, untested): (Vec<usize>, Vec<usize>) =
            (0..self.parts.len()).partition(|&column| self.rows.iter().any(|row| !row[column].matches_all()));
        let selection = (!tested.is_empty() || self.own > 0)
            .then(|| self.restricted(&tested, &(0..self.rows.len()).collect::<Vec<_>>()));
        let copies = untested.iter().filter_map(|&column| {
            Some(Edge::compute(*self.outputs(&[column]).first()?, self.parts[column].clone(), self.edge.span))
        });
        (!untested.is_empty()).then(|| selection.into_iter().chain(copies).collect())
    }

    /// Matches one column and then the others, if that column's patterns sort the arms into groups that exclude each other.
    fn deciding_first(&self, column: usize) -> Option<Vec<Edge>> {
        let catches_all = |row: usize| row + 1 == self.rows.len() && self.rows[row].iter().all(Pattern::matches_all);
        let own = &self.rows[self.own][column];
        let is_alike = |row: usize| own.covers(&self.rows[row][column]) && self.rows[row][column].covers(own);
        let is_apart = |row: usize| is_alike(row) || catches_all(row) || !own.overlaps(&self.rows[row][column]);
        if own.matches_all() || !(0..self.rows.len()).all(is_apart) {
            return None;
        }
        let rows_where =
            |test: &dyn Fn(usize) -> bool| (0..self.rows.len()).filter(|&row| test(row)).collect::<Vec<_>>();
        let others: Vec<usize> = (0..self.parts.len()).filter(|&other| other != column).collect();
        let first = self.restricted(&[column], &rows_where(&|row| row == self.own || !is_alike(row)));
        Some(vec![first, self.restricted(&others, &rows_where(&|row| is_alike(row) || catches_all(row)))])
    }
}
