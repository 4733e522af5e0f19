//! Finds the first thing in which the ranks differ.

use serde::{Deserialize, Serialize};

use super::{Portable, Team};

/// The name of a fact, and two ranks with their versions of it.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Difference<F> {
    pub name: String,
    pub sides: [(usize, F); 2],
}

impl Team<'_> {
    /// Compares those of the named `facts` that two ranks both have. Every rank gets the same answer. No two facts
    /// of one rank may share a name.
    pub fn first_difference<F: Portable + Clone>(
        self,
        facts: Vec<(String, F)>,
        agree: impl Fn(&F, &F) -> bool,
    ) -> Option<Difference<F>> {
        type Known<F> = Result<(usize, Vec<(String, F)>), Difference<F>>;
        let merge = |left: Known<F>, right: Known<F>| {
            let ((rank, facts), (other_rank, others)) = (left?, right?);
            for (name, fact) in &facts {
                if let Some((_, other)) = others.iter().find(|(known, other)| known == name && !agree(fact, other)) {
                    return Err(Difference {
                        name: name.clone(),
                        sides: [(rank, fact.clone()), (other_rank, other.clone())],
                    });
                }
            }
            Ok((rank, facts))
        };
        self.combine(Ok((self.place().0, facts)), merge).err()
    }
}
