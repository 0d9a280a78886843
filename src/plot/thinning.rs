//! Fewer points with the same look.

use numeric::stats::extent;

/// A curve with more points is thinned to at most four in each of so many strips of the plot.
const MAX_POINTS: usize = 1600;
const STRIPS: usize = MAX_POINTS / 4;

/// Keeps the first, the last, the lowest and the highest point of each strip, in their order. The
/// points start with x and y in the axes' own scales, so a decade of a log axis keeps its shape
/// however few points it has, and no spike is lost.
pub fn thin(points: Vec<[f64; 4]>) -> Vec<[f64; 4]> {
    if points.len() <= MAX_POINTS {
        return points;
    }
    let [left, right] = extent(points.iter().map(|point| point[0]));
    let mut strips: Vec<Option<[usize; 4]>> = vec![None; STRIPS];
    for (k, &[x, y, ..]) in points.iter().enumerate() {
        let strip = ((x - left) / (right - left) * STRIPS as f64) as usize;
        let [_first, last, lowest, highest] = strips[strip.min(STRIPS - 1)].get_or_insert([k; 4]);
        *last = k;
        if y < points[*lowest][1] {
            *lowest = k;
        }
        if y > points[*highest][1] {
            *highest = k;
        }
    }
    let mut kept: Vec<usize> = strips.into_iter().flatten().flatten().collect();
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|k| points[k]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_decay_on_a_log_axis_and_a_lone_spike_survive() {
        let point = |k: usize| {
            let value = (-(k as f64) / 10.0).exp() + f64::from(k == 54_321);
            [(k as f64).log10(), value, value, value]
        };
        let kept = thin((1..=100_000).map(point).collect());
        assert!(kept.len() <= MAX_POINTS);
        assert_eq!(kept[..50], (1..=50).map(point).collect::<Vec<_>>());
        assert!(kept.contains(&point(54_321)));
    }
}
