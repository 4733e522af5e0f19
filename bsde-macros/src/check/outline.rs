//! Which statement is which entry, and whether any is missing or comes twice.

use std::collections::BTreeMap;

use super::entry::{Entry, VARIABLES};
use crate::diagnostics::{Diagnostics, listing};
use crate::syntax::{Block, EventBlock, Form};

/// The position of each entry among the statements. A misspelt one counts as the entry that was meant.
pub fn find_entries(block: &Block, diagnostics: &mut Diagnostics) -> BTreeMap<Entry, usize> {
    let mut entries = BTreeMap::new();
    let written = || block.statements.iter().enumerate().filter(|(_, one)| !one.is_let && one.within.is_none());
    for (position, statement) in written() {
        let Some(entry) = Entry::named(&statement.name.to_string()) else { continue };
        if *entries.entry(entry).or_insert(position) != position {
            let name = entry.name();
            let example = entry.example();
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
            _ if !is_used && (name == "payment" || name == "state") => format!(
                "`{name}` acts on dates or at jumps: move it into a block, as in `at 0.5 {{ {name} = …; }}` or \
                 `poisson 0.1 {{ {name} = …; }}`"
            ),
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
    report_lone_boundary(block, &entries, diagnostics);
    entries
}

/// The position of each entry of one `at` or `poisson` block, its head included.
pub fn find_event_entries(block: &Block, event: &EventBlock, diagnostics: &mut Diagnostics) -> BTreeMap<Entry, usize> {
    let (head, held) = Entry::of_block(event.occasion);
    let word = event.occasion.word();
    let mut entries = BTreeMap::from([(head, event.statements.start)]);
    for position in event.statements.clone().skip(1).filter(|&position| !block.statements[position].is_let) {
        let name = &block.statements[position].name;
        let text = name.to_string();
        let Some(entry) = Entry::meant_in_block(&text).filter(|entry| held.contains(entry)) else {
            let a_block = event.occasion.a_block();
            let held = listing(held.iter().map(|entry| entry.name()));
            diagnostics.add(name, format!("{a_block} cannot hold `{name}`: it holds `let`s, and any of {held}"));
            continue;
        };
        if *entries.entry(entry).or_insert(position) != position {
            diagnostics.add(name, format!("`{}` is given twice in this `{word}` block: keep one line", entry.name()));
        } else if text != entry.name() {
            diagnostics.add(name, format!("there is no entry `{name}`: write `{}`", entry.name()));
        }
    }
    report_lone_boundary(block, &entries, diagnostics);
    entries
}

fn report_lone_boundary(block: &Block, entries: &BTreeMap<Entry, usize>, diagnostics: &mut Diagnostics) {
    if let Some(&position) = entries.get(&Entry::Boundary).filter(|_| !entries.contains_key(&Entry::Domain)) {
        let message = format!(
            "`boundary` is the value where a path leaves the `domain`, but there is none beside it: add a line such \
             as `{}`",
            Entry::Domain.example()
        );
        diagnostics.add(&block.statements[position].name, message);
    }
}

/// Whether the horizon is written as `f64::INFINITY`, and there is no condition at either end of the time.
pub fn is_stationary(block: &Block, entries: &BTreeMap<Entry, usize>) -> bool {
    let horizon = entries.get(&Entry::Horizon).and_then(|&position| block.statements[position].value.as_ref());
    let is_infinite = horizon.is_some_and(|horizon| {
        matches!(horizon.form, Form::Path(_) | Form::Name(_))
            && horizon.to_string().rsplit("::").next() == Some("INFINITY")
    });
    is_infinite && !entries.contains_key(&Entry::Terminal) && !entries.contains_key(&Entry::Initial)
}

fn report_missing(block: &Block, entries: &mut BTreeMap<Entry, usize>, diagnostics: &mut Diagnostics) {
    let needs_no_terminal = entries.contains_key(&Entry::Initial) || is_stationary(block, entries);
    for entry in Entry::REQUIRED {
        if entries.contains_key(&entry) || entry == Entry::Terminal && needs_no_terminal {
            continue;
        }
        let name = entry.name();
        match block.statements.iter().position(|statement| statement.name == name && statement.within.is_none()) {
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

/// Reports a field, `let` or index that would hide an argument of the formulas, and returns true if it did.
pub fn is_taken(name: &proc_macro2::Ident, role: &str, diagnostics: &mut Diagnostics) -> bool {
    let taken = VARIABLES.iter().find(|variable| name == variable.0);
    if let Some((_, _, meaning)) = taken {
        diagnostics.add(name, format!("the name `{name}` is taken: in formulas it is {meaning}; rename this {role}"));
    }
    taken.is_some()
}
