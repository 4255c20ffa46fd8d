//! The dynamic program that one would write for each model. Each returns the logarithm of a weight.

/// A loop that is compiled for this processor's own vectors, as `-march=native` would.
pub trait Baseline {
    fn log_weight(&self) -> f64;
}

struct Native<'a, B>(&'a B);

impl<B: Baseline> pulp::WithSimd for Native<'_, B> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> f64 {
        self.0.log_weight()
    }
}

pub fn natively(baseline: &impl Baseline) -> f64 {
    pulp::Arch::new().dispatch(Native(baseline))
}

#[inline(always)]
fn add_scaled(sum: &mut [f64], scale: f64, row: &[f64]) {
    sum.iter_mut().zip(row).for_each(|(sum, x)| *sum = x.mul_add(scale, *sum));
}

/// A grammar in Chomsky normal form, whose start symbol is 0.
pub struct Grammar {
    /// For each left child: the right child, the parent and the weight of each rule.
    pub by_left: Vec<Vec<(u32, u32, f64)>>,
    /// For each word, each symbol that it can be, with the weight.
    pub lexicon: Vec<Vec<(usize, f64)>>,
}

/// CKY that walks the rules of each left child that is not zero.
pub struct SparseParse<'a>(pub &'a Grammar, pub &'a [usize]);

impl Baseline for SparseParse<'_> {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let (SparseParse(grammar, words), symbols) = (self, self.0.by_left.len());
        let cell = |i: usize, j: usize| j * (j - 1) / 2 + i;
        let mut chart = vec![0.0; cell(0, words.len() + 1) * symbols];
        let (mut live, mut sum) = (vec![Vec::new(); cell(0, words.len() + 1)], vec![0.0; symbols]);
        for j in 1..=words.len() {
            for i in (0..j).rev() {
                sum.fill(0.0);
                grammar.lexicon[words[i]].iter().filter(|_| i + 1 == j).for_each(|&(x, weight)| sum[x] += weight);
                for k in i + 1..j {
                    let right = &chart[cell(k, j) * symbols..][..symbols];
                    for &(y, left) in &live[cell(i, k)] {
                        let rules: &Vec<(u32, u32, f64)> = &grammar.by_left[y as usize];
                        rules.iter().for_each(|&(z, x, weight)| sum[x as usize] += weight * left * right[z as usize]);
                    }
                }
                chart[cell(i, j) * symbols..][..symbols].copy_from_slice(&sum);
                let is_live = |&(y, weight): &(u32, f64)| weight != 0.0 && !grammar.by_left[y as usize].is_empty();
                live[cell(i, j)] = (0..).zip(sum.iter().copied()).filter(is_live).collect();
            }
        }
        chart[cell(0, words.len()) * symbols].ln()
    }
}

/// CKY for a symbol that is a pair of itself or one word, a row of spans at a time.
pub struct OneSymbolParse {
    pub pair: f64,
    pub word: f64,
    pub length: usize,
}

impl Baseline for OneSymbolParse {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let width = self.length + 1;
        let mut chart = vec![0.0; self.length * width];
        for i in (0..self.length).rev() {
            let (row, later) = chart[i * width..].split_at_mut(width);
            row[i + 1] = self.word;
            for (k, right) in (i + 1..).zip(later.chunks(width)) {
                let left = self.pair * row[k];
                add_scaled(&mut row[k + 1..], left, &right[k + 1..]);
            }
        }
        chart[self.length].ln()
    }
}

/// CKY that sums over split points first, and applies the rules, indexed by children and then parent, once a span.
pub struct DenseParse<'a>(pub &'a Grammar, pub &'a [f64], pub &'a [usize]);

impl Baseline for DenseParse<'_> {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let (DenseParse(grammar, rules, words), symbols) = (self, self.0.by_left.len());
        let (mut chart, mut pairs) =
            (vec![vec![vec![0.0; symbols]; words.len() + 1]; words.len()], vec![0.0; symbols * symbols]);
        for j in 1..=words.len() {
            grammar.lexicon[words[j - 1]].iter().for_each(|&(x, weight)| chart[j - 1][j][x] += weight);
            for i in (0..j - 1).rev() {
                pairs.fill(0.0);
                for (lefts, starting_there) in chart[i][i + 1..j].iter().zip(&chart[i + 1..j]) {
                    for (row, &left) in pairs.chunks_mut(symbols).zip(lefts) {
                        add_scaled(row, left, &starting_there[j]);
                    }
                }
                for (row, &pair) in rules.chunks(symbols).zip(&pairs) {
                    add_scaled(&mut chart[i][j], pair, row);
                }
            }
        }
        chart[0][words.len()][0].ln()
    }
}

/// The scaled forward algorithm. `says` is indexed by word and then state.
pub struct Forward {
    pub first: Vec<f64>,
    pub moves: Vec<Vec<f64>>,
    pub says: Vec<Vec<f64>>,
    pub words: Vec<usize>,
}

impl Baseline for Forward {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let (mut now, mut next, mut log) = (self.first.clone(), self.first.clone(), 0.0);
        for &word in &self.words {
            now.iter_mut().zip(&self.says[word]).for_each(|(weight, says)| *weight *= says);
            let sum: f64 = now.iter().sum();
            log += sum.ln();
            next.fill(0.0);
            for (weight, row) in now.iter().zip(&self.moves) {
                add_scaled(&mut next, weight / sum, row);
            }
            std::mem::swap(&mut now, &mut next);
        }
        log
    }
}

/// The forward algorithm over two sequences. A third of the states read both, a third the left, and a third the right.
pub struct PairForward {
    /// For each state, the weight of each next state and then of stopping.
    pub moves: Vec<Vec<f64>>,
    /// For each state, the weights of 16 pairs of symbols and of 4 single ones.
    pub pairs: Vec<Vec<f64>>,
    pub singles: Vec<Vec<f64>>,
    pub sequences: [Vec<usize>; 2],
}

impl Baseline for PairForward {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let ([xs, ys], states) = (&self.sequences, self.moves.len());
        // Each cell holds the weight of going on to each state, and of stopping.
        let (mut above, mut row) =
            (vec![vec![0.0; states + 1]; ys.len() + 1], vec![vec![0.0; states + 1]; ys.len() + 1]);
        for i in 0..=xs.len() {
            for j in 0..=ys.len() {
                let (before, [cell, ..]) = row.split_at_mut(j) else { continue };
                cell.fill(0.0);
                for state in 0..states {
                    let weight = match 3 * state / states {
                        _ if i + j == 0 => f64::from(state == 0),
                        0 if i > 0 && j > 0 => above[j - 1][state] * self.pairs[state][4 * xs[i - 1] + ys[j - 1]],
                        1 if i > 0 => above[j][state] * self.singles[state][xs[i - 1]],
                        2 if j > 0 => before[j - 1][state] * self.singles[state][ys[j - 1]],
                        _ => continue,
                    };
                    add_scaled(cell, weight, &self.moves[state]);
                }
            }
            std::mem::swap(&mut above, &mut row);
        }
        above[ys.len()][states].ln()
    }
}

/// A grammar intersected with a cyclic automaton, iterated until nothing changes in the 13th digit.
pub struct Intersection {
    pub grammar: Grammar,
    /// For each state and word, the next state.
    pub next: Vec<Vec<usize>>,
}

impl Baseline for Intersection {
    #[inline(always)]
    fn log_weight(&self) -> f64 {
        let (states, square) = (self.next.len(), self.next.len().pow(2));
        let mut words = vec![0.0; self.grammar.by_left.len() * square];
        for (word, symbols) in self.grammar.lexicon.iter().enumerate() {
            for (&(x, weight), from) in symbols.iter().flat_map(|entry| (0..states).map(move |from| (entry, from))) {
                words[x * square + from * states + self.next[from][word]] += weight;
            }
        }
        let mut inside = words.clone();
        loop {
            let mut updated = words.clone();
            for (y, rules) in self.grammar.by_left.iter().enumerate() {
                for &(z, x, weight) in rules {
                    for at in 0..square {
                        let (row, right) =
                            (x as usize * square + at / states * states, z as usize * square + at % states * states);
                        add_scaled(
                            &mut updated[row..][..states],
                            weight * inside[y * square + at],
                            &inside[right..][..states],
                        );
                    }
                }
            }
            if updated.iter().zip(&inside).all(|(new, old)| new - old <= 1e-13 * new) {
                return updated[0].ln();
            }
            inside = updated;
        }
    }
}
