//! The Rust in the manual, as tests. As doctests it would be compiled again on every run, which takes a minute.

#[cfg(test)]
#[allow(dead_code, unused_variables, reason = "some blocks only show how a thing is written")]
mod tests {
    include!(concat!(env!("OUT_DIR"), "/blocks.rs"));
}
