//! Many short lists in two flat arrays.

/// Items grouped by a small integer key. Within a group they keep the order in which they came.
#[derive(Clone, Debug)]
pub struct Groups<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Groups<T> {
    fn default() -> Groups<T> {
        Groups { starts: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy> Groups<T> {
    /// A counting sort of `pairs`, whose keys are below `keys`.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Groups<T> {
        // Counts start two places up, so that filling leaves each start where it belongs.
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key + 2] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items = pairs.clone().next().map_or_else(Vec::new, |(_, item)| vec![item; total as usize]);
        pairs.for_each(|(key, item)| {
            items[starts[key + 1] as usize] = item;
            starts[key + 1] += 1;
        });
        Groups { starts, items }
    }

    #[inline]
    pub fn get(&self, key: usize) -> &[T] {
        let bounds = &self.starts[key..key + 2];
        &self.items[bounds[0] as usize..bounds[1] as usize]
    }

    /// The groups from `first` up to `end`, as one slice.
    #[inline]
    pub fn span(&self, first: usize, end: usize) -> &[T] {
        &self.items[self.starts[first] as usize..self.starts[end] as usize]
    }
}
