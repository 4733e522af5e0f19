//! Turns each block of Rust in the manual into a test, which is named after its page and its line.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

const README: &str = "../../README.md";
const DOCS: &str = "../../docs";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={README}\ncargo::rerun-if-changed={DOCS}");
    let mut pages = vec![PathBuf::from(README)];
    for entry in fs::read_dir(DOCS)? {
        pages.push(entry?.path());
    }
    let mut tests = String::new();
    for page in pages.iter().filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        let name = page.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        for (line, code) in rust_blocks(&fs::read_to_string(page)?) {
            let call = if code.contains("fn main()") { "main().unwrap();" } else { "" };
            writeln!(tests, "#[test]\nfn {name}_line_{line}() {{\n{code}\n{call}\n}}")?;
        }
    }
    if tests.is_empty() {
        return Err("the manual has no block of Rust, so nothing would be tested".into());
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("blocks.rs"), tests)?)
}

/// The first line and the code of each block that is fenced as plain `rust`.
fn rust_blocks(page: &str) -> Vec<(usize, String)> {
    let mut lines = (1..).zip(page.lines());
    let mut blocks = Vec::new();
    while let Some((fence, _)) = lines.find(|&(_, line)| line == "```rust") {
        let code = Vec::from_iter(lines.by_ref().map(|(_, line)| line).take_while(|&line| line != "```"));
        blocks.push((fence + 1, code.join("\n")));
    }
    blocks
}
