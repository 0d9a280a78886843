//! The one loop behind all adaptive quadrature, of sums and of integrals.

/// Splits parts of a line until each is good enough, or `most_splits` have been made.
///
/// `evaluate` gets a whole level of parts at a time, so that it can work in batches or in parallel.
/// `judge` gets each with its values, and whether it may still be split. It returns the smaller
/// parts, or else keeps what it needs of this one.
pub fn subdivide<Part, Values, Smaller: IntoIterator<Item = Part>, E>(
    mut level: Vec<Part>,
    most_splits: usize,
    mut evaluate: impl FnMut(&[Part]) -> Result<Vec<Values>, E>,
    mut judge: impl FnMut(Part, Values, bool) -> Option<Smaller>,
) -> Result<(), E> {
    let mut splits = 0;
    let mut next = Vec::new();
    while !level.is_empty() {
        let values = evaluate(&level)?;
        for (part, values) in level.drain(..).zip(values) {
            if let Some(smaller) = judge(part, values, splits < most_splits) {
                next.extend(smaller);
                splits += 1;
            }
        }
        std::mem::swap(&mut level, &mut next);
    }
    Ok(())
}
