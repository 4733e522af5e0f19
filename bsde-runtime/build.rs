//! Tells the library whether it is being optimised, so that it can say why it is slow if not. It also writes the
//! direction numbers of Sobol points, so that no solve has to unpack them, and for a cluster a checksum of the source.

use std::path::Path;

use crc32fast::Hasher;
use sobol::Sobol;
use sobol::params::JoeKuoD6;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    if std::env::var_os("CARGO_FEATURE_MPI").is_some() {
        let mut hasher = Hasher::new();
        hash_files(Path::new("src"), &mut hasher)?;
        println!("cargo::rerun-if-changed=src");
        println!("cargo::rustc-env=BSDE_SOURCE_CHECKSUM={:08x}", hasher.finalize());
    }
    let parameters = JoeKuoD6::standard();
    let directions = Sobol::<u32>::init_direction_vals(parameters.max_dims, 32, &parameters);
    let bytes: Vec<u8> = directions.iter().flatten().flat_map(|number| number.to_le_bytes()).collect();
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("sobol_directions"), bytes)?)
}

fn hash_files(path: &Path, hasher: &mut Hasher) -> std::io::Result<()> {
    if path.is_dir() {
        let mut entries = path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
        entries.sort();
        entries.iter().try_for_each(|entry| hash_files(entry, hasher))?;
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        hasher.update(&std::fs::read(path)?);
    }
    Ok(())
}
