//! Where a function that is constant between its steps takes them.

/// The rising points at which `level` changes, each found to the `resolution` by bisection between the `scanned` ones.
/// No more than `most` are looked for between two of those.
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
