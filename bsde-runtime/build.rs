//! Tells the library whether it is being optimised, so that it can say why it is slow if not. It also writes the
//! direction numbers of Sobol points, so that no solve has to unpack them.

use std::path::Path;

use sobol::Sobol;
use sobol::params::JoeKuoD6;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    let parameters = JoeKuoD6::standard();
    let directions = Sobol::<u32>::init_direction_vals(parameters.max_dims, 32, &parameters);
    let bytes: Vec<u8> = directions.iter().flatten().flat_map(|number| number.to_le_bytes()).collect();
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("sobol_directions"), bytes)?)
}
