//! Any text in a plot gives well-formed XML.

use bsde_runtime::{Solver, pde, plot};

pde! {
    struct Heat;
    dim = 1; horizon = 1; start = 1; diffusion = 1; terminal = x[0]^2; exact = x[0]^2 + T - t;
}

#[test]
fn titles_and_labels_lose_only_the_characters_that_xml_forbids() {
    let solution = Solver::new().samples(100).steps(4).degree(2).rank(1).seed(1).solve(Heat).unwrap();
    let metrics = solution.metrics(50, 1).unwrap();
    let plot = plot::error_over_time(&[("label\0\u{FFFF}]]>", &metrics)]).unwrap();
    let svg = plot.title("\u{1b}[1m σ < 1 & 𝑥").to_svg();
    assert!(svg.contains("\u{FFFD}[1m σ &lt; 1 &amp; 𝑥"), "{svg}");
    assert!(svg.contains("label\u{FFFD}\u{FFFD}]]&gt;"), "{svg}");
    assert!(!svg.contains(|character: char| character.is_control() && character != '\n'));
}
