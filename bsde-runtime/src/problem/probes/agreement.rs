//! Condenses a formula's values to a weighted sum, and compares two such sums.

/// The relative tolerance of a comparison. It is far above the rounding by which instruction sets and releases differ.
const TOLERANCE: f64 = 1e-9;

/// Returns the fixed, irregular vector sin(phase + i²). Saved files depend on it.
pub(crate) fn pattern(len: usize, phase: f64) -> impl Iterator<Item = f64> {
    (0..len).map(move |i| libm::sin(phase + (i * i) as f64))
}

/// Returns a weighted sum of the numbers, and its size: the sum of the terms' absolute values.
pub(crate) fn condense(numbers: impl Iterator<Item = f64>) -> [f64; 2] {
    let terms = numbers.zip(pattern(usize::MAX, 1.0)).map(|(number, weight)| number * (2.0 + weight));
    terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
}

/// Returns true if two lists of results of `condense` agree, relative to the largest saved size. Sums that are not
/// finite agree with each other.
pub(crate) fn agree(saved: &[[f64; 2]], now: impl Iterator<Item = [f64; 2]>) -> bool {
    let size = saved.iter().map(|[_, size]| *size).filter(|size| size.is_finite()).fold(0.0, f64::max);
    saved.iter().zip(now).all(|([saved, _], [now, _])| {
        (saved - now).abs() <= TOLERANCE * size || !(saved.is_finite() || now.is_finite())
    })
}
