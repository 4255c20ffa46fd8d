//! What an LU takes from where J is not zero: the order of elimination, and which unknowns go together.

use crate::cycle::system::Form;
use crate::limits::{Stop, Watch};
use crate::lists::Lists;

const NONE: u32 = u32::MAX;

/// Unknowns are named by their place in the order of elimination.
pub(in crate::cycle) struct Pattern {
    pub(super) place: Vec<u32>,
    /// Each after its children.
    pub(super) fronts: Vec<Front>,
    pub(super) children: Lists<u32>,
    /// Those of each front, ascending: its pivots, and the later ones that their elimination touches.
    pub(super) unknowns: Lists<u32>,
    /// For each of those, unless it is a pivot: where it is among the parent's.
    in_parent: Vec<u32>,
    /// By the earlier of their two unknowns.
    pub(super) entries: Lists<Entry>,
    /// How many entries L has below the diagonal.
    pub(super) fill: usize,
}

/// Successive unknowns that are eliminated together, in one dense square.
pub(super) struct Front {
    pub pivots: u32,
    /// The front that takes over what is left of the square.
    pub parent: Option<u32>,
    /// Whether its square takes less room than its children's would while they wait for it.
    pub opens_early: bool,
}

/// Where a derivative goes in its front's square.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub derivative: u32,
}

impl Pattern {
    pub fn new(form: &Form, bytes_per_number: usize, watch: &Watch<'_>) -> Result<Pattern, Stop> {
        let mut rows = Vec::with_capacity(form.factors.items().len());
        form.equation.iter().zip(form.factors.iter()).for_each(|(&row, own)| rows.extend(own.iter().map(|_| row)));
        let pairs = rows.iter().copied().zip(form.factors.items().iter().copied());
        let place = fill_reducing_places(form.unknowns, pairs.clone());
        let entry = |((row, column), derivative): ((u32, u32), u32)| {
            let (row, column) = (place[row as usize], place[column as usize]);
            (row.min(column) as usize, Entry { row, column, derivative })
        };
        let mut entries = Lists::grouped(form.unknowns, pairs.zip(0..).map(entry));
        let (unknowns, pivots) = gather_fronts(&entries, watch)?;

        let front_of: Vec<u32> = (0..).zip(&pivots).flat_map(|(at, &own)| (0..own).map(move |_| at)).collect();
        let parent = |at: usize| unknowns[at].get(pivots[at] as usize).map(|&next| front_of[next as usize]);
        let children =
            Lists::grouped(pivots.len(), (0..pivots.len()).filter_map(|at| Some((parent(at)? as usize, at as u32))));
        let (mut within, mut in_parent) = (vec![0; form.unknowns], vec![0; unknowns.items().len()]);
        let (mut fronts, mut fill) = (Vec::with_capacity(pivots.len()), 0);
        for (at, own) in unknowns.iter().enumerate() {
            own.iter().zip(0..).for_each(|(&unknown, index)| within[unknown as usize] = index);
            for (index, &pivot) in own[..pivots[at] as usize].iter().enumerate() {
                for entry in &mut entries[pivot as usize] {
                    (entry.row, entry.column) = (within[entry.row as usize], within[entry.column as usize]);
                }
                fill += own.len() - index - 1;
            }
            for item in children[at].iter().flat_map(|&child| unknowns.range(child as usize)) {
                in_parent[item] = within[unknowns.items()[item] as usize];
            }
            let waiting: usize = children[at].iter().map(|&child| unknowns[child as usize].len().pow(2)).sum();
            fronts.push(Front { pivots: pivots[at], parent: parent(at), opens_early: waiting > own.len().pow(2) });
        }
        watch.reserve(2 * fill * bytes_per_number)?;
        Ok(Pattern { place, fronts, children, unknowns, in_parent, entries, fill })
    }

    /// Where a front's later unknowns are among its parent's.
    pub(super) fn in_parent(&self, front: u32) -> &[u32] {
        &self.in_parent[self.unknowns.range(front as usize)][self.fronts[front as usize].pivots as usize..]
    }
}

/// Each front's unknowns, and how many of them are pivots.
///
/// Eliminating an unknown touches those that it has entries with, and those that earlier fronts hand on to it. It joins
/// the front before if that is one of them, and few zeros come of it.
fn gather_fronts(entries: &Lists<Entry>, watch: &Watch<'_>) -> Result<(Lists<u32>, Vec<u32>), Stop> {
    let (mut unknowns, mut pivots) = (Lists::<u32>::default(), Vec::<u32>::new());
    let (mut first_child, mut next_sibling) = (vec![NONE; entries.len()], Vec::new());
    let (mut marks, mut mark) = (vec![NONE; entries.len()], 0);
    let (mut open, mut count, mut zeros, mut fresh) = (Vec::new(), 0, 0, Vec::new());
    for pivot in 0..=entries.len() as u32 {
        if count > 0 && open.get(count) != Some(&pivot) {
            let handed_to = open.get(count).map(|&next| &mut first_child[next as usize]);
            next_sibling.push(handed_to.map_or(NONE, |first| std::mem::replace(first, pivots.len() as u32)));
            unknowns.push(open.drain(..));
            pivots.push(count as u32);
            (count, zeros, mark) = (0, 0, pivot);
        }
        let Some(mut child) = first_child.get(pivot as usize).copied() else { break };
        let mut touch = |unknown: u32| {
            if std::mem::replace(&mut marks[unknown as usize], mark) != mark {
                fresh.push(unknown);
            }
        };
        touch(pivot);
        while child != NONE {
            unknowns[child as usize][pivots[child as usize] as usize..].iter().for_each(|&unknown| touch(unknown));
            child = next_sibling[child as usize];
        }
        entries[pivot as usize].iter().for_each(|entry| touch(entry.row.max(entry.column)));
        zeros += count * fresh.len();
        if zeros > 4 + count * open.len() / 8 {
            next_sibling.push(NONE);
            unknowns.push(open.iter().copied());
            pivots.push(count as u32);
            open.drain(..count);
            (count, zeros) = (0, 0);
        }
        if !fresh.is_empty() {
            open.append(&mut fresh);
            open[count..].sort();
            watch.tick(10 * open.len())?;
        }
        count += 1;
    }
    Ok((unknowns, pivots))
}

fn fill_reducing_places(n: usize, entries: impl Iterator<Item = (u32, u32)> + Clone) -> Vec<u32> {
    if n <= 8 {
        return (0..n as u32).collect();
    }
    let columns = Lists::grouped(n, entries.map(|(row, column)| (row as usize, column)));
    let (mut starts, mut rows, mut marks) = (vec![0usize], Vec::new(), vec![usize::MAX; n]);
    for (column, own) in columns.iter().enumerate() {
        let all = own.iter().map(|&row| row as usize).chain([column]);
        rows.extend(all.filter(|&row| std::mem::replace(&mut marks[row], column) != column));
        rows[starts[column]..].sort_unstable();
        starts.push(rows.len());
    }
    let (_, places, _) =
        amd::order(n, &starts, &rows, &amd::Control::default()).expect("the columns are sorted and in range");
    places.into_iter().map(|place| place as u32).collect()
}
