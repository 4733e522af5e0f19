//! The Gram matrix, which holds the inner products of all pairs of rows. It is most of the arithmetic of a fit.

use fearless_simd::SimdBase;

use crate::lanes::{Group, Isa, PACKETS, Real, Simd, dispatch};

/// The lower triangle is stored in square tiles of this size, row of tiles after row of tiles.
pub(crate) const TILE: usize = 4;

/// The index, among the stored tiles, of the inner product of rows i ≥ j.
#[inline(always)]
pub(crate) fn position(i: usize, j: usize) -> usize {
    let (band, column) = (i / TILE, j / TILE);
    (band * (band + 1) / 2 + column) * TILE * TILE + i % TILE * TILE + j % TILE
}

/// Writes the tiles of the lower triangle, from the row of tiles that holds row `first` on. All rows are of one length.
pub(crate) fn tiles(isa: Isa, rows: &[&[Group]], first: usize, out: &mut Vec<f64>) {
    let bands = rows.len().div_ceil(TILE);
    out.resize(position(bands * TILE, 0) - position(first / TILE * TILE, 0), 0.0);
    let band =
        |index: usize| -> [&[Group]; TILE] { std::array::from_fn(|k| rows[(index * TILE + k).min(rows.len() - 1)]) };
    dispatch!(isa, simd => {
        let mut tiles = out.as_chunks_mut::<{ TILE * TILE }>().0.iter_mut();
        for i in first / TILE..bands {
            for (j, tile) in (0..i).zip(&mut tiles) {
                fill_tile::<_, false>(simd, band(i), band(j), tile);
            }
            if let Some(tile) = tiles.next() {
                fill_tile::<_, true>(simd, band(i), band(i), tile);
            }
        }
    });
}

#[inline(always)]
fn fill_tile<S: Simd, const DIAGONAL: bool>(simd: S, a: [&[Group]; TILE], b: [&[Group]; TILE], tile: &mut [f64; 16]) {
    // Sixteen sums fit the registers only where a packet takes one register.
    if S::f64s::LEN >= 8 {
        return products::<S, TILE, DIAGONAL>(simd, a, b, tile);
    }
    products::<S, 2, DIAGONAL>(simd, [a[0], a[1]], [b[0], b[1]], tile);
    products::<S, 2, false>(simd, [a[2], a[3]], [b[0], b[1]], &mut tile[2 * TILE..]);
    products::<S, 2, DIAGONAL>(simd, [a[2], a[3]], [b[2], b[3]], &mut tile[2 * TILE + 2..]);
    if !DIAGONAL {
        products::<S, 2, false>(simd, [a[0], a[1]], [b[2], b[3]], &mut tile[2..]);
    }
}

#[inline(always)]
fn products<S: Simd, const N: usize, const DIAGONAL: bool>(
    simd: S,
    mut a: [&[Group]; N],
    mut b: [&[Group]; N],
    out: &mut [f64],
) {
    let groups = a[0].len();
    for k in 0..N {
        (a[k], b[k]) = (&a[k][..groups], &b[k][..groups]);
    }
    let zero = Real::splat(simd, 0.0);
    let mut sums = [[zero; N]; N];
    for group in 0..groups {
        for packet in 0..PACKETS {
            let mut right = [zero; N];
            for j in 0..N {
                right[j] = Real::load(simd, &b[j][group].0[packet]);
            }
            for i in 0..N {
                let left = if DIAGONAL { right[i] } else { Real::load(simd, &a[i][group].0[packet]) };
                for j in 0..N {
                    if !DIAGONAL || j <= i {
                        sums[i][j] = left.mul_add(right[j], sums[i][j]);
                    }
                }
            }
        }
    }
    for i in 0..N {
        for j in 0..N {
            if !DIAGONAL || j <= i {
                out[i * TILE + j] = sums[i][j].sum();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_gives_the_plain_inner_products() {
        let row = |i: usize| [0, 1, 2].map(|g| Group::from_fn(|s| ((i * 97 + g * 32 + s) as f64).powi(2).sin()));
        let data: Vec<[Group; 3]> = (0..11).map(row).collect();
        let rows: Vec<&[Group]> = data.iter().map(|row| &row[..]).collect();
        for isa in Isa::available() {
            let (mut all, mut tail) = (Vec::new(), Vec::new());
            tiles(isa, &rows, 0, &mut all);
            tiles(isa, &rows, 5, &mut tail);
            assert_eq!(all[position(4, 0)..], tail);
            for (i, j) in (0..11).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let plain: f64 = rows[i].iter().zip(rows[j]).map(|(a, b)| (*a * *b).sum()).sum();
                assert!((all[position(i, j)] - plain).abs() < 1e-12, "{} at {i}, {j}", isa.name());
            }
        }
    }
}
