//! Whatever the tokens, the macro gives code or a message.

use proc_macro2::TokenStream;
use quote::quote;

use super::random::Writer;
use crate::diagnostics::Diagnostics;

const HEAD: &str = "struct P; dim = 2; horizon = 1; start = 0; diffusion = 1;";
const EVERY_CONSTRUCT: &str =
    "pub struct P < const D : usize > { a : [ f64 ; D ] , c : Vec < Vec < f64 > > , n : usize }
    dim = D + n ; noise = 2 ; horizon = a [ 0 ] ; start = [ 1 , T ] ; let m = n - 1 ; let w [ i ] = x [ i ] ^ 2 - PI ;
    drift [ i ] = if i + 1 < dim && ! ( t > 1 ) { x [ i + 1 ] } else { self . f ( w [ i % m ] , K ) } ;
    diffusion [ i , k ] = c [ i ] [ k ] * dot ( c [ i ] , z0 :: A ) ; correlation = [ [ 1 , 0 ] , [ 0 , 1 ] ] ;
    nonlinearity = norm ( z ) * clamp ( y , 0 , grad [ 0 ] ) ; nonlinearity_dy = 1 ; exact = mean ( x ) ;
    terminal = max ( sum ( w [ j ] for j in 0 .. i ) for i ) / prod ( a ) ;";
const EVERY_RULE: &str =
    "pub struct P { a : Vec < f64 > , n : usize } dim = 3 ; horizon = 1 ; start = 0 ; diffusion = 1 ;
    let s = sum ( x ) ; domain = max ( abs ( x [ i ] ) for i ) < 1 + t && ( s > 0 || ! ( min ( x ) < a [ 0 ] ) ) ;
    boundary = s * t ; exercise = max ( x [ 0 ] , x [ 1 ] , 0 ) ; terminal = s ; at 0.5 { exercise = s ; }
    at a [ k ] for k { let w [ i ] = x [ i ] * k ; domain = w [ 0 ] != a [ k ] ; boundary = norm ( w ) ; }
    at T * ( k + 1 ) / n for k in 0 .. n { exercise = if k % 2 == 0 { prod ( x ) } else { x [ k % dim ] } ; }";
const EVERY_EVENT: &str =
    "pub struct P { a : Vec < f64 > , c : Vec < Vec < f64 > > } dim = 2 ; horizon = 1 ; start = 0 ; terminal = 0 ;
    diffusion [ i ] = interpolate ( t , x [ i ] , a , [ 1 , 2 ] , c ) * lookup ( ceil ( t ) , c [ i ] , a ) ;
    nonlinearity = interpolate ( y , t , [ 0 , 1 ] , [ T ] , [ [ x [ 0 ] ] , [ y ] ] ) ;
    at a [ k ] for k { payment = floor ( x [ 0 ] ) * k ; state = [ x [ 1 ] , lookup ( t , [ k ] , [ 1 ] ) ] ; }
    poisson a [ j ] * x [ j ] for j { let s = normal ( ) ; state [ i ] = if i == j { x [ i ] + s } else { x [ i ] } ; }
    poisson 2 { let w [ i ] = uniform ( ) ; payment = sum ( exponential ( ) for k in 0 .. 3 ) ; state = norm ( w ) ; }";

/// The messages for a block, having checked that it gives code whenever it gives none.
fn messages(tokens: TokenStream) -> Vec<String> {
    let mut diagnostics = Diagnostics::default();
    let output = crate::expand(&quote!(runtime), tokens, &mut diagnostics).to_string();
    assert!(diagnostics.count() > 0 || output.contains("__OUTLINE"));
    diagnostics.messages().map(String::from).collect()
}

#[test]
fn mutated_blocks_never_panic() {
    mutate(EVERY_CONSTRUCT);
}

#[test]
fn mutated_rules_for_stopping_never_panic() {
    mutate(EVERY_RULE);
}

#[test]
fn mutated_dates_jumps_and_tables_never_panic() {
    mutate(EVERY_EVENT);
}

fn mutate(block: &str) {
    assert_eq!(messages(block.parse().unwrap()), [""; 0]);
    let words = block.split_whitespace().collect::<Vec<_>>();
    let mut writer = Writer::new(1);
    for _ in 0..6000 {
        let mut mutant = words.clone();
        for _ in 0..=writer.below(3) {
            let (at, other) = (writer.below(mutant.len()), words[writer.below(words.len())]);
            match writer.below(4) {
                0 => drop(mutant.remove(at)),
                1 => mutant.insert(at, other),
                _ => mutant[at] = other,
            }
        }
        let text = mutant.join(" ");
        assert!(std::panic::catch_unwind(|| text.parse().map(messages).ok()).is_ok(), "{text}");
    }
}

#[test]
fn a_slice_is_answered_with_a_reduction() {
    let block = "struct A; dim = 4; horizon = 1; start = 0; diffusion = 1; terminal = sum(x[0..3]);";
    let messages = messages(block.parse().unwrap());
    assert!(matches!(&messages[..], [message] if message.contains("for i in 0..3")), "{messages:?}");
}

#[test]
fn depth_is_an_error_and_not_an_overflow() {
    let chain: String = (0..2000).map(|k| format!("let a{} = sin(a{k}) * a{k};", k + 1)).collect();
    let deep = [
        format!("terminal = {}1{};", "(".repeat(500), ")".repeat(500)),
        format!("terminal = x[0]{};", " + x[1]".repeat(20_000)),
        format!("terminal = x[0]{};", "^x[1]".repeat(20_000)),
        format!("terminal = {}1;", "- ".repeat(20_000)),
        format!("terminal = {} {{ 1 }};", "if x[0] > 0 { 0 } else ".repeat(5000)),
        format!("let a0 = x[0]; {chain} terminal = a2000;"),
    ];
    let blocks = deep.map(|lines| format!("{HEAD} {lines}"));
    let lengths =
        ["return ", "if ", "|a, b| ", "if A { 1 } else "].map(|link| format!("[f64; {}1]", link.repeat(20_000)));
    let types = lengths.into_iter().chain([format!("{}f64", "&".repeat(20_000))]);
    for block in blocks.into_iter().chain(types.map(|written| format!("struct P {{ a: {written} }}"))) {
        let messages = messages(block.parse().unwrap());
        assert!(messages.len() == 1 && messages[0].contains("deep"), "{messages:?}");
    }
}

#[test]
fn code_grows_with_the_lets_and_not_with_the_dimension() {
    let size = |lets: usize, dim: &str| {
        let chain: String = (0..lets).map(|k| format!("let a{} = sin(a{k}) * max(a{k}, x[0]);", k + 1)).collect();
        let block = format!("{} let a0 = sum(x); {chain} terminal = a{lets};", HEAD.replace('2', dim));
        let output = crate::expand(&quote!(runtime), block.parse().unwrap(), &mut Diagnostics::default()).to_string();
        assert!(output.contains("__OUTLINE"));
        output.matches("let ").count()
    };
    assert!(size(200, "2") < 3 * size(100, "2"));
    assert_eq!(size(3, "5"), size(3, "5000"));
}

#[test]
fn nested_branches_that_share_their_parts_are_few_and_found_in_bounded_work() {
    let link = |k| format!("let a{} = if x[0] * x[1]^{k} > 1 {{ sin(a{k}) }} else {{ cos(a{k}) }};", k + 1);
    let block = format!("{HEAD} let a0 = x[0]; {} terminal = a60;", (0..60).map(link).collect::<String>());
    let output = crate::expand(&quote!(runtime), block.parse().unwrap(), &mut Diagnostics::default()).to_string();
    assert!(output.contains("branches : 16usize"));
}

#[test]
fn the_documentation_shows_the_derivatives() {
    let block = format!("{HEAD} nonlinearity = y - y^3 - 0.5 * norm(z)^2; terminal = sum((x[i] - 1)^2 for i);");
    let output = crate::expand(&quote!(runtime), block.parse().unwrap(), &mut Diagnostics::default()).to_string();
    for line in ["terminal = sum((x[i] - 1)^2 for i)", "∂h/∂z[i] = -z[i]", "∂g/∂x[i] = 2 * (x[i] - 1)"] {
        assert!(output.contains(line), "{line} is not in {output}");
    }
}
