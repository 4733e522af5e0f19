//! The families. In each block `v` is the exact solution, and `flow` is ∂v/∂t + Lv, which the source term cancels.

mod coupled;
mod dates;
mod degenerate;
mod domains;
mod jumps;
mod kinked;
mod obstacles;
mod ridges;

use bsde_runtime::Problem;

use crate::draw::Draw;

type Drawn = Box<dyn Problem + Send>;
pub type Family = (&'static str, fn(&mut Draw) -> Drawn);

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

/// Those whose paths can end early.
pub const STOPPED_FAMILIES: [Family; 7] = [
    ("slab", domains::slab),
    ("ridge", obstacles::ridge),
    ("boxes", domains::boxes),
    ("window", obstacles::window),
    ("bubble", domains::bubble),
    ("shell", obstacles::shell),
    ("ellipsoid", domains::ellipsoid),
];

/// Those with dates that pay or move x, with jumps, and with tables.
pub const EVENTFUL_FAMILIES: [Family; 8] = [
    ("coupons", dates::coupons),
    ("shocks", jumps::shocks),
    ("fixings", dates::fixings),
    ("losses", jumps::losses),
    ("surfaces", dates::surfaces),
    ("overshoot", jumps::overshoot),
    ("shots", jumps::shots),
    ("gaps", jumps::gaps),
];

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
