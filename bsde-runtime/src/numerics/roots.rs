//! Finds the discontinuities of a piecewise constant function.

/// Yields the rising points at which `level` changes, each found to within `resolution` by bisection between two
/// neighbouring `scanned` points. At most `most` are looked for in each such interval.
pub(crate) fn changes<T: PartialEq>(
    scanned: &[f64],
    resolution: f64,
    most: usize,
    level: impl Fn(f64) -> T,
) -> impl Iterator<Item = f64> {
    let mut between = scanned.windows(2).map(move |ends| (ends[0], ends[1], most));
    let mut rest = between.next();
    std::iter::from_fn(move || {
        loop {
            let (mut low, end, left) = rest?;
            let (first, mut high) = (level(low), end);
            if left == 0 || first == level(end) {
                rest = between.next();
                continue;
            }
            while high - low > resolution.max(f64::MIN_POSITIVE) {
                let middle = 0.5 * low + 0.5 * high;
                *(if level(middle) == first { &mut low } else { &mut high }) = middle;
            }
            rest = Some((high, end, left - 1));
            return Some(high);
        }
    })
}
