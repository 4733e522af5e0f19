//! No damage to a file makes the library panic, or answer with a NaN.

use bsde_runtime::{Problem, Solution};
use proptest::prelude::*;

use crate::common::runner;
use crate::files::{BASKET, inside, saved, solvers};
use crate::pinned_files::{CHARTED, Pairs, pinned};

/// What docs/files.md says the checksum is.
fn with_checksum_mended(bytes: &[u8]) -> Option<Vec<u8>> {
    let (length, header) = safetensors::SafeTensors::read_metadata(bytes).ok()?;
    let mut tensors = safetensors::SafeTensors::deserialize(bytes).ok()?.tensors();
    tensors.sort_by(|a, b| a.0.cmp(&b.0));
    let mut hasher = crc32fast::Hasher::new();
    for (name, view) in tensors.iter().filter(|(name, _)| name != "checksum") {
        hasher.update(name.as_bytes());
        view.shape().iter().for_each(|&extent| hasher.update(&(extent as u64).to_le_bytes()));
        hasher.update(view.data());
    }
    let at = 8 + length + header.info("checksum")?.data_offsets.0;
    Some([&bytes[..at], &u64::from(hasher.finalize()).to_le_bytes(), bytes.get(at + 8..)?].concat())
}

pub fn assert_damage_is_harmless(solution: &Solution<impl Problem>, cases: u32) {
    let ((_folder, path), ones) = (saved(solution), vec![1.0; solution.problem().dim()]);
    let whole = std::fs::read(&path).unwrap();
    assert_eq!(with_checksum_mended(&whole).as_ref(), Some(&whole));
    let word = prop_oneof![any::<u64>(), 0..70u64, Just(u64::MAX), any::<f64>().prop_map(f64::to_bits)];
    // Counts come first in the file, so small places are tried more often.
    let place = prop_oneof![0..whole.len() / 8, 0..1200.min(whole.len() / 8)];
    let damage = (
        proptest::collection::vec((place, word), 1..4),
        proptest::option::weighted(0.1, 0..whole.len()),
        any::<bool>(),
    );
    let check = |(words, cut, mend): (Vec<(usize, u64)>, Option<usize>, bool)| {
        let mut bytes = whole.clone();
        words.iter().for_each(|&(place, word)| bytes[8 * place..][..8].copy_from_slice(&word.to_le_bytes()));
        bytes.truncate(cut.unwrap_or(usize::MAX));
        // With a checksum that fits, the damage reaches the decoder.
        let mended = with_checksum_mended(&bytes).filter(|_| mend);
        std::fs::write(&path, mended.as_ref().unwrap_or(&bytes)).unwrap();
        if let Ok(loaded) = Solution::load(&path, solution.problem()) {
            prop_assert!(mended.is_some() || inside(&loaded) == inside(solution));
            prop_assert!(loaded.value().is_finite() && !loaded.to_string().is_empty());
            prop_assert!([0.0, 0.4, 1.0].iter().all(|&t| loaded.value_at(&ones, t).map_or(true, f64::is_finite)));
        }
        Ok(())
    };
    runner(cases).run(&damage, check).unwrap();
}

#[test]
fn a_damaged_file_gives_an_error_or_finite_numbers() {
    for (_, solver) in solvers() {
        assert_damage_is_harmless(&solver.solve(BASKET).unwrap(), 1500);
    }
    for (name, _) in CHARTED {
        assert_damage_is_harmless(&Solution::load(pinned(&format!("{name}.safetensors")), Pairs).unwrap(), 1000);
    }
}
