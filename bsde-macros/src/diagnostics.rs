//! Compile errors, gathered so that independent mistakes are all reported.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

/// A run of the user's tokens. Stable Rust cannot join spans, so both ends are kept.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub first: Span,
    pub last: Span,
}

impl Site {
    pub fn to(self, end: Self) -> Self {
        Self { first: self.first, last: end.last }
    }
}

impl From<Span> for Site {
    fn from(span: Span) -> Self {
        Self { first: span, last: span }
    }
}

impl From<&Ident> for Site {
    fn from(name: &Ident) -> Self {
        name.span().into()
    }
}

#[derive(Default)]
pub struct Diagnostics {
    errors: Vec<(Site, String)>,
}

impl Diagnostics {
    /// Records a mistake and returns `None`, which callers pass up in silence: what contains a mistake is not a second
    /// mistake.
    pub fn report<T>(&mut self, site: impl Into<Site>, message: impl Into<String>) -> Option<T> {
        self.add(site, message);
        None
    }

    pub fn add(&mut self, site: impl Into<Site>, message: impl Into<String>) {
        self.errors.push((site.into(), message.into()));
    }

    /// Reports a mistake unless the same message is already recorded, as for one that shows at every use of a name.
    pub fn report_once<T>(&mut self, site: impl Into<Site>, message: String) -> Option<T> {
        if self.messages().any(|known| known == message) { None } else { self.report(site, message) }
    }

    pub fn count(&self) -> usize {
        self.errors.len()
    }

    /// Forgets all but the first `count` errors.
    pub fn truncate(&mut self, count: usize) {
        self.errors.truncate(count);
    }

    pub fn messages(&self) -> impl Iterator<Item = &str> {
        self.errors.iter().map(|(_, message)| message.as_str())
    }

    pub fn to_compile_errors(&self) -> TokenStream {
        let error = |(site, message): &(Site, String)| {
            let (first, last) = (Ident::new("first", site.first), Ident::new("last", site.last));
            syn::Error::new_spanned(quote!(#first #last), message).into_compile_error()
        };
        self.errors.iter().map(error).collect()
    }
}

/// The candidate of which `name` is most likely a misspelling. Of two equally near, one with the same letters wins.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (name.chars().count() + 1) / 3;
    let lower = name.to_lowercase();
    let scored = candidates.into_iter().map(|candidate| (edit_distance(&lower, &candidate.to_lowercase()), candidate));
    let near = scored.filter(|&(distance, _)| distance <= allowed);
    near.min_by_key(|&(distance, candidate)| (distance, letters(candidate) != letters(name))).map(|(_, name)| name)
}

fn letters(name: &str) -> Vec<char> {
    let mut letters: Vec<char> = name.to_lowercase().chars().collect();
    letters.sort_unstable();
    letters
}

/// The edit distance in which an insertion, a deletion, a substitution and a swap of neighbours each count once.
fn edit_distance(a: &str, b: &str) -> usize {
    let (a, b): (Vec<char>, Vec<char>) = (a.chars().collect(), b.chars().collect());
    let mut table: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let substitute = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            table[i][j] = substitute.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[a.len()][b.len()]
}

/// The names as a list for a message: "`a`, `b` and `c`".
pub fn listing<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let quoted: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    match quoted.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => quoted.concat(),
    }
}
