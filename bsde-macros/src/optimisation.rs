//! Whether the crate that holds the block is being optimised.
//!
//! No `cfg` tells this: `debug_assertions` is set apart from the level. But a macro runs inside the compiler, and can
//! read its command line.

/// Returns true if the crate is compiled without optimisation, and false if it is optimised or that cannot be told.
pub fn is_off() -> bool {
    is_off_in(std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()))
}

fn is_off_in(command_line: impl Iterator<Item = String>) -> bool {
    let mut arguments = Vec::new();
    for argument in command_line {
        // Cargo moves a long command line into a file.
        match argument.strip_prefix('@').map(std::fs::read_to_string) {
            Some(Ok(lines)) => arguments.extend(lines.lines().map(String::from)),
            Some(Err(_)) => return false,
            None => arguments.push(argument),
        }
    }
    // Cargo names each crate that it builds. An editor and a doctest do not, and no profile would speed them up.
    let is_built_by_cargo = arguments.iter().any(|argument| argument == "--crate-name");
    is_built_by_cargo && arguments.iter().rev().find_map(|argument| level(argument)).is_none_or(|level| level == "0")
}

fn level(argument: &str) -> Option<&str> {
    if argument == "-O" {
        return Some("3");
    }
    let option = argument.strip_prefix("-C").or(argument.strip_prefix("--codegen=")).unwrap_or(argument);
    option.strip_prefix("opt-level=").or(option.strip_prefix("opt_level="))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_level_counts_however_it_is_written() {
        let is_off = |flags| is_off_in(format!("rustc --crate-name user {flags}").split(' ').map(String::from));
        for flags in ["-C debuginfo=2", "-C opt-level=0", "-C opt-level=3 -Copt-level=0"] {
            assert!(is_off(flags), "{flags}");
        }
        for flags in ["-C opt-level=3 -C debug-assertions=on", "-O", "-C opt-level=0 --codegen=opt-level=s"] {
            assert!(!is_off(flags), "{flags}");
        }
        assert!(!is_off_in(["an-editor".to_owned()].into_iter()));
    }
}
