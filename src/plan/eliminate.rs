//! Variable elimination on paper: which operands to multiply and which lanes to sum, and what that will cost.

use smallvec::SmallVec;

use super::order::{Interactions, permutations};

pub(super) type Lanes = SmallVec<[u32; 4]>;

/// What one row of a sparse factor costs beside one multiply-add of a dense loop, and what a whole step does.
const ROW_COST: f64 = 4.0;
const STEP_COST: f64 = 64.0;
/// The loops within a walk over a factor that only copies one lane to another. They may have to go against the grain of
/// a block, whereas after the copy they would be a plain matrix product.
const COPY_LOOP_COST: f64 = 1.5;
/// What one more greedy order costs for each lane, in the same unit.
const SEARCH_COST: f64 = 40_000.0;

/// An operand or a partial product.
#[derive(Clone)]
pub(super) struct Item {
    /// Ascending and distinct.
    pub lanes: Lanes,
    /// How many rows it has, if they are few for its size.
    pub sparse_rows: Option<f64>,
    pub varies: bool,
}

/// One step, whose result is the next item.
#[derive(Clone)]
pub(super) struct Product {
    /// If `is_sparse`, the first is walked row by row.
    pub inputs: SmallVec<[usize; 4]>,
    pub is_sparse: bool,
    pub cost: f64,
}

#[derive(Clone, Default)]
pub(super) struct Elimination {
    /// The operands, then the result of each product. The last is the whole result.
    pub items: Vec<Item>,
    pub products: Vec<Product>,
    pub order: Vec<u32>,
    pub cost: f64,
}

pub(super) struct Problem<'a> {
    pub operands: Vec<Item>,
    pub kept: &'a [u32],
    pub sizes: &'a [usize],
    /// What a step that is done only once counts for.
    pub constant_share: f64,
}

impl Problem<'_> {
    pub fn size(&self, lanes: &[u32]) -> f64 {
        lanes.iter().map(|&lane| self.sizes[lane as usize] as f64).product()
    }

    pub fn solve(&self) -> Elimination {
        let mut inner: Vec<u32> =
            self.operands.iter().flat_map(|item| &item.lanes).copied().filter(|l| !self.kept.contains(l)).collect();
        inner.sort_unstable();
        inner.dedup();
        if inner.len() <= 4 {
            let is_tiny = self.size(&inner) * self.size(self.kept) <= 64.0;
            let orders = if is_tiny { vec![inner] } else { permutations(&inner) };
            return orders
                .into_iter()
                .map(|order| self.follow(order))
                .min_by(|a, b| a.cost.total_cmp(&b.cost))
                .unwrap_or_default();
        }
        let scopes = self.operands.iter().map(|item| &item.lanes[..]).chain([self.kept]);
        let interactions = Interactions::new(scopes, self.sizes, &inner);
        let (order, mut least) = interactions.greedy(0);
        let mut best = self.follow(order);
        for attempt in 1..96 {
            let is_hopeless = attempt > 3 && best.cost > 1e15;
            if is_hopeless || attempt as f64 * inner.len() as f64 * SEARCH_COST > best.cost / self.constant_share {
                break;
            }
            let (order, cliques) = interactions.greedy(attempt);
            if cliques < 2.0 * least {
                least = least.min(cliques);
                best = std::cmp::min_by(best, self.follow(order), |a, b| a.cost.total_cmp(&b.cost));
            }
        }
        best
    }

    fn follow(&self, order: Vec<u32>) -> Elimination {
        let (on, holders) = (vec![SmallVec::new(); self.sizes.len()], vec![0; self.sizes.len()]);
        let mut run = Run { problem: self, done: Elimination::default(), is_spent: Vec::new(), on, holders };
        self.kept.iter().for_each(|&lane| run.holders[lane as usize] += 1);
        self.operands.iter().for_each(|item| _ = run.add(item.clone()));
        for &lane in &order {
            let bucket = run.unspent_on(lane);
            run.combine(bucket);
        }
        let rest: Vec<usize> = (0..run.is_spent.len()).filter(|&item| !run.is_spent[item]).collect();
        // The last product writes the result, so there must be one, and it must be the last.
        if rest.len() != 1 || run.done.products.is_empty() {
            run.combine(rest);
        }
        if run.done.products.is_empty() {
            run.multiply(SmallVec::new(), false);
        }
        run.done.cost += self.size(self.kept);
        Elimination { order, ..run.done }
    }
}

struct Run<'a> {
    problem: &'a Problem<'a>,
    done: Elimination,
    is_spent: Vec<bool>,
    /// For each lane, the items that have had it, and how many that are not spent still do.
    on: Vec<SmallVec<[usize; 4]>>,
    holders: Vec<u32>,
}

impl Run<'_> {
    fn add(&mut self, item: Item) -> usize {
        let index = self.done.items.len();
        for &lane in &item.lanes {
            self.on[lane as usize].push(index);
            self.holders[lane as usize] += 1;
        }
        self.done.items.push(item);
        self.is_spent.push(false);
        index
    }

    fn unspent_on(&self, lane: u32) -> Vec<usize> {
        self.on[lane as usize].iter().copied().filter(|&item| !self.is_spent[item]).collect()
    }

    fn size(&self, item: usize) -> f64 {
        self.problem.size(&self.done.items[item].lanes)
    }

    fn scope(&self, items: &[usize]) -> Lanes {
        let mut lanes: Lanes = items.iter().flat_map(|&item| &self.done.items[item].lanes).copied().collect();
        lanes.sort_unstable();
        lanes.dedup();
        lanes
    }

    fn share(&self, items: &[usize]) -> f64 {
        if items.iter().any(|&item| self.done.items[item].varies) { 1.0 } else { self.problem.constant_share }
    }

    /// A sparse factor that has few of the combinations that two dense items would be multiplied for. A grammar's rules
    /// are that to its two children, where those have lanes in common.
    fn sparse_guide(&self, items: &[usize]) -> Option<usize> {
        let is_sparse = |item: &usize| self.done.items[*item].sparse_rows.is_some();
        let scope = (items.len() == 2 && !items.iter().any(is_sparse)).then(|| self.scope(items))?;
        let cost_with = |guide: usize| {
            let all = [items[0], items[1], guide];
            let mut lanes = self.scope(&all);
            let products = self.problem.size(&lanes) / self.size(guide);
            let held_here = |lane: &u32| all.iter().filter(|&&item| self.done.items[item].lanes.contains(lane)).count();
            lanes.retain(|lane| self.holders[*lane as usize] as usize > held_here(lane));
            let walk = self.done.items[guide].sparse_rows.unwrap_or(1.0) * (ROW_COST + products);
            (walk + 2.0 * self.problem.size(&lanes)) * self.share(&all)
        };
        let nearby =
            scope.iter().filter(|&&lane| self.on[lane as usize].len() < 64).flat_map(|&lane| self.unspent_on(lane));
        let (guide, cost) =
            nearby.filter(is_sparse).map(|guide| (guide, cost_with(guide))).min_by(|a, b| a.1.total_cmp(&b.1))?;
        (2.0 * cost < self.problem.size(&scope) * self.share(items)).then_some(guide)
    }

    /// Multiplies the items into one, summing each lane as soon as nothing else has it.
    fn combine(&mut self, mut items: Vec<usize>) {
        items.extend(self.sparse_guide(&items));
        let sparse = (0..items.len()).filter(|&at| self.done.items[items[at]].sparse_rows.is_some());
        let Some(driver) = sparse.max_by(|&a, &b| self.size(items[a]).total_cmp(&self.size(items[b]))) else {
            if !items.is_empty() {
                self.pair_down(&mut items, 2);
                self.multiply(items.into(), false);
            }
            return;
        };
        let driver = items.remove(driver);
        // Whatever lies within the scope rides along, so that `p(x, y, z) l(y) r(z)` is one walk over the rules.
        let scope = self.scope(&[&items[..], &[driver]].concat());
        for item in
            scope.iter().filter(|&&lane| self.on[lane as usize].len() < 64).flat_map(|&lane| self.unspent_on(lane))
        {
            let Item { lanes, sparse_rows, .. } = &self.done.items[item];
            if sparse_rows.is_none() && !items.contains(&item) && lanes.iter().all(|lane| scope.contains(lane)) {
                items.push(item);
            }
        }
        let own = self.done.items[driver].lanes.clone();
        let (gathered, mut looped): (Vec<usize>, Vec<usize>) =
            items.into_iter().partition(|&item| self.done.items[item].lanes.iter().all(|lane| own.contains(lane)));
        self.pair_down(&mut looped, 2);
        self.multiply([driver].into_iter().chain(gathered).chain(looped).collect(), true);
    }

    /// Multiplies the cheapest pairs until `most` items are left.
    fn pair_down(&mut self, items: &mut Vec<usize>, most: usize) {
        if items.len() > 8 {
            items.sort_by(|&a, &b| {
                self.size(b).total_cmp(&self.size(a)).then(self.done.items[a].lanes.cmp(&self.done.items[b].lanes))
            });
        }
        while items.len() > most {
            let first = if items.len() > 8 { items.len() - 2 } else { 0 };
            let pairs = (first..items.len()).flat_map(|b| (first..b).map(move |a| (a, b)));
            let cost = |&(a, b): &(usize, usize)| {
                self.problem.size(&self.scope(&[items[a], items[b]])) * self.share(&[items[a], items[b]])
            };
            let (a, b) = pairs.min_by(|x, y| cost(x).total_cmp(&cost(y))).expect("there are two");
            let pair = [items.remove(b), items.remove(a)];
            items.push(self.multiply(pair[..].into(), false));
        }
    }

    fn multiply(&mut self, inputs: SmallVec<[usize; 4]>, is_sparse: bool) -> usize {
        let mut lanes = self.scope(&inputs);
        let mut cost = self.problem.size(&lanes);
        if is_sparse {
            let rows = self.done.items[inputs[0]].sparse_rows.unwrap_or(1.0);
            let own = &self.done.items[inputs[0]].lanes;
            let is_copy = own.len() == 2 && own.iter().all(|&lane| rows <= self.problem.sizes[lane as usize] as f64);
            let loops = cost / self.size(inputs[0]);
            cost = rows * (ROW_COST + if is_copy && loops > 1.0 { COPY_LOOP_COST * loops } else { loops });
            cost += inputs[1..]
                .iter()
                .filter(|&&item| self.done.items[item].sparse_rows.is_some())
                .map(|&item| self.size(item))
                .sum::<f64>();
        }
        for &item in &inputs {
            self.is_spent[item] = true;
            self.done.items[item].lanes.iter().for_each(|&lane| self.holders[lane as usize] -= 1);
        }
        lanes.retain(|lane| self.holders[*lane as usize] > 0);
        cost += STEP_COST + 2.0 * self.problem.size(&lanes);
        let varies = inputs.iter().any(|&item| self.done.items[item].varies);
        self.done.cost += cost * self.share(&inputs);
        self.done.products.push(Product { inputs, is_sparse, cost });
        self.add(Item { lanes, sparse_rows: None, varies })
    }
}
