//! Checks each factor's table, be it the file's or data, and arranges it for the edges that read it.

use smallvec::SmallVec;

use super::Imported;
use crate::fgg::GlobalId;
use crate::limits::Watch;
use crate::report::{Diagnostic, Result, counted};
use crate::stack::deeper;
use crate::value::{Store, Value, View};

/// The string that stands for an infinite weight in a table, as the language has no such number.
pub(super) const INFINITY: &str = "inf";

pub(super) type Positions = SmallVec<[u32; 4]>;
pub(super) type Cell = (Positions, Value);

/// A factor's numbers, arranged for one way of reading them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct TableView {
    pub label: usize,
    pub layout: Layout,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Layout {
    /// The one weight of a factor that is constant or has no nodes.
    Number,
    /// For the values of some nodes, the keys, a distribution over the tuple of the others.
    Rows {
        /// For each axis, its node. The keys are numbered first. Axes of one node give their diagonal.
        nodes: Vec<usize>,
        keys: usize,
        /// Nested lists with every row; or else one map, by the tuple of the keys, of the rows that have entries.
        is_dense: bool,
    },
    /// A map whose keys are the places of the infinite weights. In the other layouts those weigh 1.
    Infinities,
}

fn map(entries: Vec<(Value, Value)>, store: &mut Store) -> Value {
    store.map(entries).expect("the keys are distinct positions")
}

fn tuple(positions: &[u32], store: &mut Store) -> Value {
    let parts: SmallVec<[Value; 4]> = positions.iter().map(|&position| store.int(position.into())).collect();
    store.tuple(&parts)
}

/// Sorted cells as nested maps, from axis `depth` on.
pub(super) fn nested(cells: &[Cell], depth: usize, arity: usize, store: &mut Store) -> Value {
    if depth == arity {
        return cells.first().map_or(Value::ZERO, |cell| cell.1);
    }
    let entry =
        |group: &[Cell]| (store.int(group[0].0[depth].into()), deeper(|| nested(group, depth + 1, arity, store)));
    map(cells.chunk_by(|a, b| a.0[depth] == b.0[depth]).map(entry).collect(), store)
}

fn row(cells: &[Cell], keys: usize, store: &mut Store) -> Value {
    map(cells.iter().map(|(positions, weight)| (tuple(&positions[keys..], store), *weight)).collect(), store)
}

fn dense_rows(cells: &[Cell], depth: usize, key_sizes: &[usize], store: &mut Store) -> Value {
    let Some(&size) = key_sizes.get(depth) else { return row(cells, depth, store) };
    let mut items = vec![deeper(|| dense_rows(&[], depth + 1, key_sizes, store)); size];
    for group in cells.chunk_by(|a, b| a.0[depth] == b.0[depth]) {
        items[group[0].0[depth] as usize] = deeper(|| dense_rows(group, depth + 1, key_sizes, store));
    }
    store.list(&items)
}

impl Layout {
    fn arrange(&self, cells: &[Cell], sizes: &[usize], store: &mut Store) -> Value {
        let infinity = store.string(INFINITY);
        let finite = |weight| if weight == infinity { Value::ONE } else { weight };
        match self {
            Layout::Number => cells.first().map_or(Value::ZERO, |cell| finite(cell.1)),
            Layout::Infinities => {
                let places = cells.iter().filter(|cell| cell.1 == infinity);
                map(places.map(|cell| (tuple(&cell.0, store), Value::UNIT)).collect(), store)
            }
            Layout::Rows { nodes, keys, is_dense } => {
                let axes: Vec<usize> = (0..).map_while(|node| nodes.iter().position(|&own| own == node)).collect();
                let on_diagonal = |cell: &&Cell| cell.0.iter().zip(nodes).all(|(&at, &node)| at == cell.0[axes[node]]);
                let permuted = |cell: &Cell| (axes.iter().map(|&axis| cell.0[axis]).collect(), finite(cell.1));
                let mut cells: Vec<Cell> = cells.iter().filter(on_diagonal).map(permuted).collect();
                cells.sort_unstable();
                if *is_dense {
                    return dense_rows(
                        &cells,
                        0,
                        &axes[..*keys].iter().map(|&axis| sizes[axis]).collect::<Vec<_>>(),
                        store,
                    );
                }
                let groups = cells.chunk_by(|a, b| a.0[..*keys] == b.0[..*keys]);
                map(groups.map(|group| (tuple(&group[0].0[..*keys], store), row(group, *keys, store))).collect(), store)
            }
        }
    }
}

/// Lists a table's entries but for plain zeros.
struct Lister<'a> {
    store: &'a Store,
    sizes: &'a [usize],
    may_be_infinite: bool,
    at: Positions,
    cells: Vec<Cell>,
}

impl Lister<'_> {
    /// On failure, says what is wrong at `self.at`.
    fn visit(&mut self, table: Value) -> Result<(), String> {
        let store = self.store;
        let Some(&size) = self.sizes.get(self.at.len()) else {
            if store.factor(table).is_err() && !(self.may_be_infinite && store.view(table) == View::Str(INFINITY)) {
                return Err(format!("is {}, not a weight", store.brief(table)));
            }
            self.cells.extend((table != Value::ZERO).then(|| (self.at.clone(), table)));
            return Ok(());
        };
        if let Some(length) = store.list_length(table).filter(|&length| length != size) {
            return Err(format!("has {}, not {size}", counted(length, "item")));
        }
        let entries = store.entries(table).ok_or_else(|| format!("is {}, not a list of {size}", store.brief(table)))?;
        for (key, entry) in entries {
            let position = store.as_int(key).filter(|at| (0..size as i64).contains(at));
            self.at.push(
                position.ok_or_else(|| format!("has the key {}, not a position below {size}", store.brief(key)))?
                    as u32,
            );
            deeper(|| self.visit(entry))?;
            self.at.pop();
        }
        Ok(())
    }
}

impl Imported {
    fn cells(&self, label: usize, table: Value, store: &Store) -> Result<Vec<Cell>, Diagnostic> {
        let own = &self.grammar.labels[label];
        let sizes = &if own.is_constant() { Vec::new() } else { self.grammar.sizes(label) };
        let mut lister =
            Lister { store, sizes, may_be_infinite: own.has_infinity(), at: Positions::new(), cells: Vec::new() };
        let Err(what) = lister.visit(table) else { return Ok(lister.cells) };
        let place = lister.at.iter().fold(own.name.clone(), |place, at| format!("{place}[{at}]"));
        let problem = self
            .grammar
            .source
            .diagnostic(own.span, format!("the data for {} does not fit: `{place}` {what}", own.title()));
        Err(problem.note(match &sizes[..] {
            [] => "it takes one number that is not negative".to_owned(),
            _ => format!(
                "it takes nested lists of the shape {sizes:?}, or maps by position, of numbers that are not negative"
            ),
        }))
    }

    /// Fills in each factor that is absent and not `open` from the file, and then its views. `adjust` sees each factor.
    pub fn evaluate(
        &self,
        values: &mut [Value],
        open: &[GlobalId],
        store: &mut Store,
        watch: &Watch<'_>,
        mut adjust: impl FnMut(GlobalId, Value, &mut Store) -> Value,
    ) -> Result<()> {
        let (factors, views) = values.split_at_mut(self.factors.len());
        let by_label = self.views.iter().enumerate().map(|(index, view)| (view.label, index));
        let views_of = crate::lists::Lists::grouped(self.grammar.labels.len(), by_label);
        for ((id, &label), table) in (0..).map(GlobalId).zip(&self.factors).zip(factors) {
            let (own, sizes) = (&self.grammar.labels[label], self.grammar.sizes(label));
            if *table == Value::ABSENT && !open.contains(&id) {
                let zero = || (!own.is_terminal).then(|| nested(&[], 0, sizes.len(), store));
                *table = own.weights.map(|weights| weights.table).or_else(zero).unwrap_or(Value::ABSENT);
            }
            if *table == Value::ABSENT {
                continue;
            }
            *table = adjust(id, *table, store);
            if views_of[label].first().is_some_and(|&view| views[view] != Value::ABSENT) {
                continue;
            }
            let cells = self.cells(label, *table, store)?;
            for &view in &views_of[label] {
                watch.reserve(cells.len() * size_of::<Cell>())?;
                views[view] = self.views[view].layout.arrange(&cells, &sizes, store);
            }
        }
        Ok(())
    }
}
