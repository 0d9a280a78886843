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

/// The products of one value from each list, with the last list running fastest.
pub fn outer_product(lists: &[Vec<f64>]) -> Vec<f64> {
    outer(lists, 1.0, |product, value| product * value)
}

/// The sums of one value from each list, with the last list running fastest.
pub fn outer_sum(lists: &[Vec<f64>]) -> Vec<f64> {
    outer(lists, 0.0, |sum, value| sum + value)
}

fn outer(lists: &[Vec<f64>], start: f64, combine: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut all = vec![start];
    for list in lists {
        let mut longer = Vec::with_capacity(all.len() * list.len());
        for &so_far in &all {
            longer.extend(list.iter().map(|&value| combine(so_far, value)));
        }
        all = longer;
    }
    all
}

/// Every point with one coordinate from each list, as a list for each coordinate.
pub fn grid_points(lists: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let count = |lists: &[Vec<f64>]| lists.iter().map(Vec::len).product::<usize>();
    let along = |axis: usize| {
        let stride = count(&lists[axis + 1..]);
        let runs = lists[axis]
            .iter()
            .flat_map(|&value| std::iter::repeat_n(value, stride));
        runs.collect::<Vec<f64>>().repeat(count(&lists[..axis]))
    };
    (0..lists.len()).map(along).collect()
}

/// Second differences along an axis of a grid that has `count` points, `stride` apart. They are zero at its ends.
pub fn second_differences(values: &[f64], count: usize, stride: usize) -> Vec<f64> {
    let at = |k: usize| match (1..count - 1).contains(&(k / stride % count)) {
        true => values[k - stride] - 2.0 * values[k] + values[k + stride],
        false => 0.0,
    };
    (0..values.len()).map(at).collect()
}

/// A shape with at most so many points. All axes shrink alike, but for those that are short
/// already.
pub fn thinned_shape(shape: &[usize], most: usize) -> Vec<usize> {
    const SHORTEST: usize = 4;
    let mut share = 1.0;
    loop {
        let thin = |&size: &usize| ((share * size as f64) as usize).max(size.min(SHORTEST));
        let thinned: Vec<usize> = shape.iter().map(thin).collect();
        if thinned.iter().product::<usize>() <= most {
            return thinned;
        }
        share *= 0.99;
    }
}
