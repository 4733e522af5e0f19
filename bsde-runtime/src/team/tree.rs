//! The order in which results are merged: a list is halved until single items are left.

use std::iter::Peekable;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::numerics::blocks::concatenate;

/// The merged results of the `items` below one node of the tree.
#[derive(Serialize, Deserialize)]
pub(super) struct Sum<T> {
    pub items: Range<usize>,
    pub total: T,
}

fn halves(node: &Range<usize>) -> [Range<usize>; 2] {
    let middle = node.start + node.len() / 2;
    [node.start..middle, middle..node.end]
}

/// Maps the `items`, whose indices begin at `first`, in parallel. Returns the sums of the largest nodes that they fill.
pub(super) fn reduce<B: Send, T: Send>(
    node: Range<usize>,
    first: usize,
    items: &mut [B],
    map: &(impl Fn(&mut B) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> Vec<Sum<T>> {
    if items.is_empty() {
        return Vec::new();
    } else if items.len() == node.len() {
        return vec![Sum { items: node, total: reduce_whole(items, map, merge) }];
    }
    let [left, right] = halves(&node);
    let (on_left, on_right) = items.split_at_mut(left.end.saturating_sub(first).min(items.len()));
    let first_on_right = first + on_left.len();
    let (left, right) = rayon::join(
        || reduce(left, first, on_left, map, merge),
        || reduce(right, first_on_right, on_right, map, merge),
    );
    concatenate(left, right)
}

fn reduce_whole<B: Send, T: Send>(
    items: &mut [B],
    map: &(impl Fn(&mut B) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    if let [item] = items {
        return map(item);
    }
    let (left, right) = items.split_at_mut(items.len() / 2);
    let (left, right) = rayon::join(|| reduce_whole(left, map, merge), || reduce_whole(right, map, merge));
    merge(left, right)
}

/// Merges neighbouring `sums` wherever they fill a node of the tree over `count` items.
pub(super) fn join<T>(count: usize, sums: Vec<Sum<T>>, merge: &dyn Fn(T, T) -> T) -> Vec<Sum<T>> {
    join_below(0..count, &mut sums.into_iter().peekable(), merge)
}

fn join_below<T>(
    node: Range<usize>,
    sums: &mut Peekable<std::vec::IntoIter<Sum<T>>>,
    merge: &dyn Fn(T, T) -> T,
) -> Vec<Sum<T>> {
    if let Some(whole) = sums.next_if(|sum| sum.items == node) {
        return vec![whole];
    } else if node.len() < 2 || sums.peek().is_none_or(|sum| sum.items.start >= node.end) {
        return Vec::new();
    }
    let [left, right] = halves(&node).map(|half| join_below(half, sums, merge));
    match <[Sum<T>; 2]>::try_from(concatenate(left, right)) {
        Ok([left, right]) if [left.items.clone(), right.items.clone()] == halves(&node) => {
            vec![Sum { items: node, total: merge(left.total, right.total) }]
        }
        Ok(apart) => apart.into(),
        Err(apart) => apart,
    }
}
