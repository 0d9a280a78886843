//! Indices into arrays of several dimensions.

/// Every way to pick one number below each of `sizes`, with the last running fastest.
pub fn combinations(sizes: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
    let count: usize = sizes.iter().product();
    (0..count).map(move |mut flat| {
        let mut choice = vec![0; sizes.len()];
        for (index, size) in choice.iter_mut().zip(&sizes).rev() {
            *index = flat % size;
            flat /= size;
        }
        choice
    })
}
