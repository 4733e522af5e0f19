//! The time that a user waits after editing a `pde!` block.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::Outcome;

pub fn rebuild() -> Outcome {
    let (root, folder) =
        (Path::new(env!("CARGO_MANIFEST_DIR")), Path::new(env!("CARGO_TARGET_TMPDIR")).join("rebuild"));
    fs::create_dir_all(folder.join("src"))?;
    let manifest = format!(
        "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n[dependencies]\nbsde-runtime = {{ path = {:?} }}\n",
        root.join("bsde-runtime")
    );
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::copy(root.join("Cargo.lock"), folder.join("Cargo.lock"))?;
    let readme = fs::read_to_string(root.join("README.md"))?;
    let program =
        readme.split("```rust\n").nth(1).and_then(|rest| rest.split("```").next()).ok_or("no program in the README")?;
    let mut least = f64::INFINITY;
    // The first build compiles the dependencies too.
    for edit in 1..=4 {
        fs::write(folder.join("src/main.rs"), program.replace("terminal = ", &format!("terminal = {edit} + ")))?;
        let began = Instant::now();
        let output = Command::new(env!("CARGO"))
            .args(["build", "--release"])
            .env_remove("CARGO_TARGET_DIR")
            .current_dir(&folder)
            .output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        least = least.min(began.elapsed().as_secs_f64());
    }
    println!("the README's program, in a crate of its own, builds again with --release in {least:.1} s");
    Ok(())
}
