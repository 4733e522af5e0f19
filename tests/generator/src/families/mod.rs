//! The families. In each block `v` is the exact solution, and `flow` is ∂v/∂t + Lv, which the source term cancels.

mod coupled;
mod degenerate;
mod kinked;
mod ridges;

use bsde_runtime::Problem;

use crate::draw::Draw;

type Drawn = Box<dyn Problem + Send>;
type Family = (&'static str, fn(&mut Draw) -> Drawn);

pub const FAMILIES: [Family; 12] = [
    ("waves", ridges::waves),
    ("regulator", coupled::regulator),
    ("spread_option", kinked::spread_option),
    ("factors", degenerate::factors),
    ("fronts", ridges::fronts),
    ("rotors", coupled::rotors),
    ("digitals", kinked::digitals),
    ("kinetic", degenerate::kinetic),
    ("soft_maximum", ridges::soft_maximum),
    ("product", coupled::product),
    ("straddles", kinked::straddles),
    ("square_roots", degenerate::square_roots),
];
