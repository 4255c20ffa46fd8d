//! Many lists in little memory.

/// Lists of items, one for each of `0..len`, in two flat vectors.
#[derive(Clone, Debug)]
pub(crate) struct Lists<T> {
    ends: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { ends: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// Groups items by their number, keeping their order.
    pub fn grouped(len: usize, numbered: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Copy,
    {
        let mut ends = vec![0; len + 2];
        numbered.clone().for_each(|(number, _)| ends[number + 2] += 1);
        (2..len + 2).for_each(|at| ends[at] += ends[at - 1]);
        let mut items = numbered.clone().next().map_or(Vec::new(), |(_, filler)| vec![filler; ends[len + 1]]);
        for (number, item) in numbered {
            items[ends[number + 1]] = item;
            ends[number + 1] += 1;
        }
        ends.pop();
        Self { ends, items }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.ends.push(self.items.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    /// Where a list lies among the items of all lists.
    #[inline]
    pub fn range(&self, number: usize) -> std::ops::Range<usize> {
        self.ends[number]..self.ends[number + 1]
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|number| &self[number])
    }
}

impl<T> std::ops::Index<usize> for Lists<T> {
    type Output = [T];
    #[inline]
    fn index(&self, number: usize) -> &[T] {
        &self.items[self.range(number)]
    }
}

impl<T> std::ops::IndexMut<usize> for Lists<T> {
    fn index_mut(&mut self, number: usize) -> &mut [T] {
        let range = self.range(number);
        &mut self.items[range]
    }
}
