//! A call's results as a bit set, so that handing a callee's results on to its caller takes a word at a time.

/// A set of small numbers that lie close together.
#[derive(Default)]
pub(super) struct Members {
    first_word: usize,
    words: Vec<u64>,
    count: usize,
}

impl Members {
    /// False if the set would be mostly gaps, and is not worth keeping.
    #[inline]
    pub fn insert(&mut self, number: u32) -> bool {
        let word = number as usize / 64;
        if let Some(own) = self.words.get_mut(word.wrapping_sub(self.first_word)) {
            *own |= 1 << (number % 64);
            self.count += 1;
            return true;
        }
        self.widen_to(word) && self.insert(number)
    }

    #[cold]
    fn widen_to(&mut self, word: usize) -> bool {
        if self.words.is_empty() {
            self.first_word = word;
        }
        let (start, end) = (self.first_word.min(word), (self.first_word + self.words.len()).max(word + 1));
        if end - start > 64 + 2 * self.count {
            return false;
        }
        if start < self.first_word {
            self.words.splice(..0, std::iter::repeat_n(0, self.first_word - start));
        }
        self.words.resize(end - start, 0);
        self.first_word = start;
        true
    }

    pub fn contains(&self, number: u32) -> bool {
        let word = self.words.get((number as usize / 64).wrapping_sub(self.first_word));
        word.is_some_and(|word| word >> (number % 64) & 1 == 1)
    }

    pub fn word_count(&self) -> usize {
        self.words.len()
    }

    /// Whether all of its words lie among those of `other`, and have nothing more.
    #[inline]
    pub fn is_seen_within(&self, other: &Members) -> bool {
        let theirs = other.words.get(self.first_word.wrapping_sub(other.first_word)..).unwrap_or_default();
        theirs.len() >= self.words.len()
            && self.words.iter().zip(theirs).fold(0, |missing, (own, theirs)| missing | own & !theirs) == 0
    }

    /// Appends the numbers that are here and not in `other`.
    pub fn missing_from(&self, other: &Members, into: &mut Vec<u32>) {
        for (word, &own) in (self.first_word..).zip(&self.words) {
            let mut missing = own & !other.words.get(word.wrapping_sub(other.first_word)).unwrap_or(&0);
            while missing != 0 {
                into.push(64 * word as u32 + missing.trailing_zeros());
                missing &= missing - 1;
            }
        }
    }
}
