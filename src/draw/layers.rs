//! Puts a graph's vertices into columns, orders each column, and finds their heights (Sugiyama's method).

use super::figure::{Graph, Kind};
use crate::limits::{Stop, Watch};

const ORDERING_SWEEPS: usize = 8;
const PLACING_SWEEPS: usize = 12;
/// The space between two cells of a column.
const GAP: f64 = 9.0;

/// The room that a vertex takes above and below its wires, or that a wire takes to pass through a column.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    pub above: f64,
    pub below: f64,
    pub y: f64,
}

/// A piece of wire between neighbouring columns. Each end is a cell, and how far below that cell's `y` it is attached.
pub(super) type Hop = [(usize, f64); 2];

pub(super) struct Layers {
    /// First one for each vertex; then those for passing wires.
    pub cells: Vec<Cell>,
    pub columns: Vec<Vec<usize>>,
    pub hops: Vec<Hop>,
    /// For each cell, the hops on its left and on its right.
    pub sides: Vec<[Vec<usize>; 2]>,
}

/// Each vertex is as near as it can be to those that it is linked with, and inputs are on the far left.
fn column_numbers(graph: &Graph) -> Vec<usize> {
    let (degrees, is_node) = (graph.degrees(), |vertex: usize| graph.vertices[vertex].kind.is_node());
    let mut columns: Vec<usize> = (0..degrees.len()).map(|vertex| usize::from(!is_node(vertex))).collect();
    graph.links.iter().for_each(|&(from, to)| columns[to] = columns[to].max(columns[from] + 1));
    let (mut latest, mut links) = (vec![usize::MAX; degrees.len()], graph.links.iter().rev().peekable());
    for (vertex, &(entering, leaving)) in degrees.iter().enumerate().rev() {
        let is_input = entering == 0 && graph.vertices[vertex].kind == Kind::External;
        if latest[vertex] != usize::MAX && leaving >= entering && !is_input {
            columns[vertex] = latest[vertex];
        }
        while let Some(&(from, _)) = links.next_if(|link| link.1 == vertex) {
            latest[from] = latest[from].min(columns[vertex] - 1);
        }
    }
    graph.links.iter().filter(|link| is_node(link.1)).for_each(|&(from, to)| columns[to] = columns[from] + 1);
    columns
}

impl Layers {
    /// `offsets` tells where each link is attached at its two ends.
    pub fn new(graph: &Graph, cells: Vec<Cell>, offsets: &[(f64, f64)], watch: &Watch<'_>) -> Result<Layers, Stop> {
        let numbers = column_numbers(graph);
        let columns = vec![Vec::new(); numbers.iter().max().map_or(0, |last| last + 1)];
        let mut layers = Layers { cells, columns, hops: Vec::new(), sides: Vec::new() };
        numbers.iter().enumerate().for_each(|(vertex, &number)| layers.columns[number].push(vertex));
        // All the long links of a node share one wire, from which they branch off.
        let mut trunks: Vec<Vec<usize>> = (0..numbers.len()).map(|vertex| vec![vertex]).collect();
        for (&(from, to), &(leaves_at, enters_at)) in graph.links.iter().zip(offsets) {
            let (trunk, length) = (&mut trunks[from], numbers[to] - numbers[from]);
            while trunk.len() < length {
                watch.tick(200)?;
                let passing = layers.cells.len();
                layers.cells.push(Cell::default());
                layers.columns[numbers[from] + trunk.len()].push(passing);
                layers.hops.push([(trunk[trunk.len() - 1], 0.0), (passing, 0.0)]);
                trunk.push(passing);
            }
            layers.hops.push([(trunk[length - 1], leaves_at), (to, enters_at)]);
        }
        layers.columns.retain(|column| !column.is_empty());
        layers.sides = vec![Default::default(); layers.cells.len()];
        for (index, [(from, _), (to, _)]) in layers.hops.iter().enumerate() {
            layers.sides[*from][1].push(index);
            layers.sides[*to][0].push(index);
        }
        layers.order(watch)?;
        layers.place(watch)?;
        Ok(layers)
    }

    /// The height at which a cell's hops on these sides would be level on average.
    fn pull(&self, cell: usize, sides: &[usize]) -> Option<f64> {
        let (mut sum, mut count) = (0.0, 0.0);
        for &side in sides {
            for hop in self.sides[cell][side].iter().map(|&hop| self.hops[hop]) {
                sum += self.cells[hop[side].0].y + hop[side].1 - hop[1 - side].1;
                count += 1.0;
            }
        }
        (count > 0.0).then(|| sum / count)
    }

    /// From left to right for side 0, which is the side that has been visited.
    fn sweep(&self, side: usize) -> impl Iterator<Item = usize> + use<> {
        let count = self.columns.len();
        (0..count).map(move |step| if side == 0 { step } else { count - 1 - step })
    }

    /// Moves a column's cells as near to their wishes as their order and sizes allow, by pooling those that collide.
    fn settle(&mut self, column: usize, wish: impl Fn(&Layers, usize) -> Option<f64>) {
        let (mut packed, mut bottom, mut pools) = (Vec::new(), 0.0, Vec::<(f64, usize)>::new());
        for &cell in &self.columns[column] {
            let Cell { above, below, y } = self.cells[cell];
            packed.push(bottom + above);
            let mut pool = (wish(self, cell).unwrap_or(y) - bottom - above, 1);
            while let Some(last) = pools.pop_if(|last| last.0 / last.1 as f64 > pool.0 / pool.1 as f64) {
                pool = (pool.0 + last.0, pool.1 + last.1);
            }
            pools.push(pool);
            bottom += above + below + GAP;
        }
        let shifts = pools.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count as f64, count));
        for ((&cell, packed), shift) in self.columns[column].iter().zip(packed).zip(shifts) {
            self.cells[cell].y = packed + shift;
        }
    }

    fn crossings(&self) -> usize {
        let mut count = 0;
        for column in &self.columns {
            let heights = |&hop: &usize| self.hops[hop].map(|(cell, offset)| self.cells[cell].y + offset);
            let mut hops: Vec<[f64; 2]> = column.iter().flat_map(|&cell| &self.sides[cell][1]).map(heights).collect();
            hops.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
            let mut ends = Vec::new();
            for [_, end] in hops {
                let place = ends.partition_point(|&other| other <= end);
                count += ends.len() - place;
                ends.insert(place, end);
            }
        }
        count
    }

    fn order(&mut self, watch: &Watch<'_>) -> Result<(), Stop> {
        self.sweep(0).for_each(|column| self.settle(column, |_, _| Some(0.0)));
        let mut best = (self.crossings(), self.columns.clone());
        for side in (0..ORDERING_SWEEPS).map(|sweep| sweep % 2) {
            for column in self.sweep(side) {
                watch.tick(200 * self.columns[column].len())?;
                let wish = |&cell: &usize| (self.pull(cell, &[side]).unwrap_or(self.cells[cell].y), cell);
                let mut wishes: Vec<(f64, usize)> = self.columns[column].iter().map(wish).collect();
                wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
                self.columns[column] = wishes.into_iter().map(|(_, cell)| cell).collect();
                self.settle(column, |layers, cell| layers.pull(cell, &[side]));
            }
            let crossings = self.crossings();
            if crossings < best.0 {
                best = (crossings, self.columns.clone());
            }
        }
        self.columns = best.1;
        Ok(())
    }

    fn place(&mut self, watch: &Watch<'_>) -> Result<(), Stop> {
        self.sweep(0).for_each(|column| self.settle(column, |_, _| Some(0.0)));
        for side in (0..PLACING_SWEEPS).map(|sweep| sweep % 2) {
            watch.tick(100 * self.cells.len())?;
            self.sweep(side).for_each(|column| self.settle(column, |layers, cell| layers.pull(cell, &[0, 1])));
        }
        // Averages leave every wire a little bent. Following one side alone straightens the chains.
        for side in [1, 0] {
            for column in self.sweep(side) {
                self.settle(column, |layers, cell| layers.pull(cell, &[side]).or(layers.pull(cell, &[1 - side])));
            }
        }
        let top = self.cells.iter().map(|cell| cell.y - cell.above).fold(f64::INFINITY, f64::min);
        self.cells.iter_mut().for_each(|cell| cell.y -= top);
        Ok(())
    }
}
