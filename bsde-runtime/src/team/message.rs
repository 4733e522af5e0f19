//! What the ranks send each other.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use crate::Error;

/// What a meeting is about: a checksum of the type that is merged, and the length of the list.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Topic(u32, usize);

impl Topic {
    pub fn of<T>(count: usize) -> Self {
        Self(crc32fast::hash(std::any::type_name::<T>().as_bytes()), count)
    }
}

/// Why the ranks cannot go on together.
#[derive(Serialize, Deserialize)]
pub(crate) enum Parting {
    /// This rank has dropped its cluster, and will come to no other meeting.
    Left(usize),
    /// A rank has ended its solve with this error.
    Failed(#[serde(with = "ErrorOnTheWire")] Error),
    /// The ranks have come to different meetings, or to different results.
    OutOfStep,
}

impl Parting {
    /// Returns whichever of two partings tells the user more about the cause.
    pub(super) fn or(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Left(_), _) | (Self::Failed(_), Self::Failed(_) | Self::OutOfStep) => self,
            _ => other,
        }
    }
}

pub(super) fn encode<T: Serialize>(topic: Topic, content: &Result<T, Parting>) -> Vec<u8> {
    let header = content.as_ref().map(|_| topic);
    // A message that cannot be written is empty, and its reader then finds the ranks out of step.
    postcard::to_stdvec(&(header, content.as_ref().ok())).unwrap_or_default()
}

/// Reads a message. Its content is decoded only if its header has the expected `topic`.
pub(super) fn decode<T: DeserializeOwned>(topic: Topic, message: &[u8]) -> Result<T, Parting> {
    let (header, rest) = postcard::take_from_bytes::<Result<Topic, Parting>>(message).or(Err(Parting::OutOfStep))?;
    let content = if header? == topic { postcard::from_bytes::<Option<T>>(rest).ok().flatten() } else { None };
    content.ok_or(Parting::OutOfStep)
}

/// An error that can travel. `Error` itself does not implement serde's traits, which would become part of the API.
#[derive(Serialize, Deserialize)]
pub(super) struct SentError(#[serde(with = "ErrorOnTheWire")] pub Error);

/// The name of a setting or an entry. The alias keeps serde from trying to borrow the text from the message.
type Name = &'static str;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Error")]
enum ErrorOnTheWire {
    Setting {
        #[serde(deserialize_with = "intern")]
        name: Name,
        value: String,
        remedy: String,
    },
    Problem {
        reason: String,
    },
    Argument {
        #[serde(deserialize_with = "intern")]
        name: Name,
        reason: String,
    },
    NotFinite {
        #[serde(deserialize_with = "intern")]
        entry: Name,
        time: f64,
        component: Option<usize>,
        value: f64,
    },
    Derivative {
        #[serde(deserialize_with = "intern")]
        entry: Name,
        time: f64,
        component: Option<usize>,
        given: f64,
        expected: f64,
    },
    Diverged {
        time: f64,
        reason: String,
    },
    Memory {
        request: String,
        needed: f64,
        limit: usize,
    },
    Cluster {
        reason: String,
    },
    UnknownGradient,
    Stopped,
    OutOfTime,
    // A solve touches no file. These two stand last, since a skipped variant would shift the numbers of the others.
    #[serde(skip)]
    #[allow(dead_code)]
    File {
        path: std::path::PathBuf,
        fault: crate::FileFault,
        reason: String,
    },
    #[serde(skip)]
    #[allow(dead_code)]
    Io {
        action: Name,
        path: std::path::PathBuf,
        source: std::io::Error,
    },
}

/// Reads the name of a setting or an entry as a `&'static str`. Such names are few, so each is leaked once.
fn intern<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Name, D::Error> {
    static NAMES: Mutex<BTreeSet<Name>> = Mutex::new(BTreeSet::new());
    let name = String::deserialize(deserializer)?;
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = names.get(&*name).copied().unwrap_or_else(|| name.leak());
    names.insert(kept);
    Ok(kept)
}
