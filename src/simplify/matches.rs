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
    rows.without_untested_parts().or_else(|| Some(rows.deciding_first(rows.own_column()?)))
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
            index: rows.iter().take_while(|&&row| row != self.own).count(),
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

    fn catches_all(&self, row: usize) -> bool {
        self.rows[row].iter().all(Pattern::matches_all)
    }

    /// Whether a row's pattern in this column settles that of each other row: it matches all the same values, or none.
    fn decides(&self, row: usize, column: usize) -> bool {
        let own = &self.rows[row][column];
        !own.matches_all() && self.rows.iter().all(|other| other[column].covers(own) || !other[column].overlaps(own))
    }

    /// The column that the own arm matches first, unless it must match the tuple whole.
    ///
    /// Some arm must meet the error of a tuple that none matches. Where all start with the same column, one does.
    /// Otherwise each may leave it to another, so the arm with the fewest variables stays whole.
    fn own_column(&self) -> Option<usize> {
        let (rows, mut columns) = (0..self.rows.len(), 0..self.parts.len());
        let suits_all = |&column: &usize| rows.clone().all(|row| self.decides(row, column) || self.catches_all(row));
        if let Some(column) = columns.clone().find(suits_all) {
            return (!self.catches_all(self.own)).then_some(column);
        }
        let whole = rows.min_by_key(|&row| {
            let can_split = columns.clone().any(|column| self.decides(row, column));
            (can_split, self.rows[row].iter().map(Pattern::binding_count).sum::<usize>())
        });
        columns.find(|&column| whole != Some(self.own) && self.decides(self.own, column))
    }

    /// Matches one column, and then the others among the rows that this leaves.
    fn deciding_first(&self, column: usize) -> Vec<Edge> {
        let own = &self.rows[self.own][column];
        let (left, mut rivals): (Vec<usize>, Vec<usize>) =
            (0..self.rows.len()).partition(|&row| self.rows[row][column].covers(own));
        rivals.insert(rivals.partition_point(|&row| row < self.own), self.own);
        // A wider pattern must not take the own one's values, but keeps its others from being an error.
        rivals.extend(left.iter().filter(|&&row| !own.covers(&self.rows[row][column])));
        let others: Vec<usize> = (0..self.parts.len()).filter(|&other| other != column).collect();
        vec![self.restricted(&[column], &rivals), self.restricted(&others, &left)]
    }
}
