//! Many lists in little memory.

/// Lists of items, one for each of `0..len`, in two flat vectors.
#[derive(Clone, Debug)]
pub(crate) struct Lists<T> {
    ends: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl<T> Lists<T> {
    pub fn with_capacity(lists: usize, items: usize) -> Self {
        let mut ends = Vec::with_capacity(lists + 1);
        ends.push(0);
        Self { ends, items: Vec::with_capacity(items) }
    }

    /// Groups items by their number, keeping their order.
    pub fn grouped(len: usize, numbered: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Copy,
    {
        let mut ends = vec![0; len + 2];
        numbered.clone().for_each(|(number, _)| ends[number + 2] += 1);
        (2..len + 2).for_each(|at| ends[at] += ends[at - 1]);
        let mut items = numbered.clone().next().map_or(Vec::new(), |(_, filler)| vec![filler; ends[len + 1]]);
        numbered.for_each(|(number, item)| {
            items[ends[number + 1]] = item;
            ends[number + 1] += 1;
        });
        ends.pop();
        Self { ends, items }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.ends.push(self.items.len());
    }

    /// The same, but a list that is far longer than all before it keeps its memory.
    pub fn push_vector(&mut self, mut list: Vec<T>) {
        if self.items.len() < list.len() / 8 {
            list.splice(..0, self.items.drain(..));
            self.items = std::mem::take(&mut list);
        }
        self.push(list);
    }

    /// Pushes one list that is made of these.
    pub fn push_pieces<'a>(&mut self, pieces: impl Iterator<Item = &'a [T]>)
    where
        T: Copy + 'a,
    {
        pieces.for_each(|piece| self.items.extend(piece.iter().copied()));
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

    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|number| &self[number])
    }
}

/// Gathers items for [`Lists`] in any order. Those that come in the order of their lists are never moved.
#[derive(Clone)]
pub(crate) struct Grouping<T> {
    /// The last of these lists is still open.
    starts: Vec<usize>,
    items: Vec<T>,
    late: Vec<(u32, T)>,
}

impl<T> Default for Grouping<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new(), late: Vec::new() }
    }
}

impl<T: Copy> Grouping<T> {
    #[inline]
    pub fn add(&mut self, number: u32, item: T) {
        if number as usize + 1 < self.starts.len() {
            return self.late.push((number, item));
        }
        while self.starts.len() <= number as usize {
            self.starts.push(self.items.len());
        }
        self.items.push(item);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.items.len() + self.late.len()
    }

    /// Each list has its items in the order that they came in.
    pub fn finish(mut self, len: usize) -> Lists<T> {
        self.starts.resize(len + 1, self.items.len());
        let Grouping { starts: mut ends, mut items, mut late } = self;
        if late.len() > items.len() {
            let timely = Lists { ends, items };
            let numbered =
                timely.iter().enumerate().flat_map(|(number, list)| list.iter().map(move |&item| (number, item)));
            return Lists::grouped(len, numbered.chain(late.iter().map(|&(number, item)| (number as usize, item))));
        }
        // Room is made for the late ones from the back, so that there is no second copy of the others.
        late.sort_by_key(|&(number, _)| number);
        items.extend(late.iter().map(|&(_, item)| item));
        let (mut unmoved, mut shift, mut unshifted) = (ends[len], late.len(), len + 1);
        for own in late.chunk_by(|a, b| a.0 == b.0).rev() {
            let (next, end) = (own[0].0 as usize + 1, ends[own[0].0 as usize + 1]);
            items.copy_within(end..unmoved, end + shift);
            ends[next..unshifted].iter_mut().for_each(|end| *end += shift);
            (unmoved, shift, unshifted) = (end, shift - own.len(), next);
            items[end + shift..].iter_mut().zip(own).for_each(|(item, late)| *item = late.1);
        }
        Lists { ends, items }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_list_keeps_its_order_however_its_items_come() {
        const LISTS: u32 = 4;
        for code in 0..LISTS.pow(6) {
            let numbers = || (0..6).map(|at| code / LISTS.pow(at) % LISTS).zip(0..);
            let mut grouping = Grouping::default();
            numbers().for_each(|(number, item)| grouping.add(number, item));
            let lists = grouping.finish(LISTS as usize + 1);
            for (list, number) in lists.iter().zip(0..) {
                let expected: Vec<i32> = numbers().filter(|own| own.0 == number).map(|own| own.1).collect();
                assert_eq!(list, expected, "{code}");
            }
        }
    }
}
