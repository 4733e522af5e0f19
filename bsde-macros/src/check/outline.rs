//! Which statement is which entry, and whether any is missing or comes twice.

use std::collections::BTreeMap;

use super::entry::{Entry, VARIABLES};
use crate::diagnostics::{Diagnostics, listing};
use crate::syntax::Block;

/// The position of each entry among the statements. A misspelt one counts as the entry that was meant.
pub fn find_entries(block: &Block, diagnostics: &mut Diagnostics) -> BTreeMap<Entry, usize> {
    let mut entries = BTreeMap::new();
    let written = || block.statements.iter().enumerate().filter(|(_, statement)| !statement.is_let);
    for (position, statement) in written() {
        let Some(entry) = Entry::named(&statement.name.to_string()) else { continue };
        if *entries.entry(entry).or_insert(position) != position {
            let (name, example) = (entry.name(), entry.example());
            diagnostics.add(&statement.name, format!("`{name}` is given twice: keep one line, as in `{example}`"));
        }
    }
    for (position, statement) in written() {
        let name = &statement.name;
        if Entry::named(&name.to_string()).is_some() {
            continue;
        }
        let mut later = block.statements[position + 1..].iter().filter_map(|statement| statement.value.as_ref());
        let is_used = later.any(|value| value.mentions(name)) && block.item.fields.iter().all(|f| f.name != *name);
        let message = match Entry::meant_by(&name.to_string()) {
            Some(entry) if !(is_used && entries.contains_key(&entry)) => {
                entries.entry(entry).or_insert(position);
                format!("there is no entry `{name}`: write `{}`", entry.name())
            }
            _ if is_used => format!("there is no entry `{name}`: to name a value, write `let {name} = …;`"),
            _ => format!("there is no entry `{name}`: the entries are {}", listing(Entry::names())),
        };
        diagnostics.add(name, message);
    }
    if let (Some(&terminal), Some(&initial)) = (entries.get(&Entry::Terminal), entries.get(&Entry::Initial)) {
        diagnostics.add(
            &block.statements[terminal.max(initial)].name,
            "`terminal` and `initial` exclude each other: keep `terminal = …;` for V at the horizon, \
             or `initial = …;` for u at time 0",
        );
    }
    report_missing(block, &mut entries, diagnostics);
    entries
}

fn report_missing(block: &Block, entries: &mut BTreeMap<Entry, usize>, diagnostics: &mut Diagnostics) {
    for entry in Entry::REQUIRED {
        if entries.contains_key(&entry) || entry == Entry::Terminal && entries.contains_key(&Entry::Initial) {
            continue;
        }
        let name = entry.name();
        match block.statements.iter().position(|statement| statement.name == name) {
            Some(position) => {
                diagnostics.add(&block.statements[position].name, format!("`{name}` is an entry: remove the `let`"));
            }
            None => {
                let or = if entry == Entry::Terminal { " (or `initial`)" } else { "" };
                let message = format!("the entry `{name}`{or} is missing: add a line such as `{}`", entry.example());
                diagnostics.add(&block.item.name, message);
            }
        }
    }
    let by_hand = [Entry::NonlinearityDy, Entry::NonlinearityDz, Entry::NonlinearityDgrad];
    if !entries.contains_key(&Entry::Nonlinearity)
        && let Some(&position) = by_hand.iter().find_map(|entry| entries.get(entry))
    {
        let name = &block.statements[position].name;
        let example = Entry::Nonlinearity.example();
        diagnostics.add(name, format!("`{name}` is a derivative of `nonlinearity`: add a line such as `{example}`"));
    }
}

/// Reports a field, `let` or index that would hide an argument of the formulas.
pub fn is_taken(name: &proc_macro2::Ident, role: &str, diagnostics: &mut Diagnostics) -> bool {
    let taken = VARIABLES.iter().find(|variable| name == variable.0);
    if let Some((_, _, meaning)) = taken {
        diagnostics.add(name, format!("the name `{name}` is taken: in formulas it is {meaning}; rename this {role}"));
    }
    taken.is_some()
}
