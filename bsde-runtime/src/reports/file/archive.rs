//! Named arrays in a safetensors file, with a version and a checksum.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensorError, SafeTensors};

use crate::FileFault;

const VERSION_KEY: &str = "bsde_solution_format";
/// The version of the format that is written. Every earlier one is read too.
const VERSION: u64 = 2;
const CHECKSUM: &str = "checksum";

/// The reason to refuse a file: its kind, and a message for the user.
pub(super) struct Fault(pub FileFault, pub String);

impl Fault {
    pub fn other_problem(difference: String) -> Self {
        Self(FileFault::OtherProblem, format!("it belongs to another problem: {difference}"))
    }

    pub fn damaged(what: impl std::fmt::Display) -> Self {
        Self(FileFault::Damaged, format!("it is damaged or was altered ({what}); restore it, or solve and save again"))
    }

    fn truncated() -> Self {
        Self(FileFault::Truncated, "it is truncated; copy it again, or solve and save again".into())
    }

    fn foreign() -> Self {
        Self(FileFault::NotASolution, "it is not a saved solution, or its header is damaged".into())
    }
}

/// One stored array. Every element is eight bytes, little-endian.
struct Array {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

/// The contents of a file: its arrays by name, and the version of its format.
pub(super) struct Archive {
    pub version: u64,
    arrays: BTreeMap<String, Array>,
}

impl Default for Archive {
    fn default() -> Self {
        Self { version: VERSION, arrays: BTreeMap::new() }
    }
}

impl Archive {
    /// Stores an array. `inner` is the shape of one row; the number of rows follows from the data.
    fn put(&mut self, name: &str, dtype: Dtype, inner: &[usize], words: impl Iterator<Item = u64>) {
        let bytes: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
        let rows = (bytes.len() / 8).checked_div(inner.iter().product()).unwrap_or(0);
        self.arrays.insert(name.to_owned(), Array { dtype, shape: [&[rows], inner].concat(), bytes });
    }

    pub fn put_reals(&mut self, name: &str, inner: &[usize], values: impl IntoIterator<Item = f64>) {
        self.put(name, Dtype::F64, inner, values.into_iter().map(f64::to_bits));
    }

    pub fn put_counts(&mut self, name: &str, inner: &[usize], values: impl IntoIterator<Item = usize>) {
        self.put(name, Dtype::U64, inner, values.into_iter().map(|value| value as u64));
    }

    pub fn has(&self, name: &str) -> bool {
        self.arrays.contains_key(name)
    }

    fn words(&self, name: &str, dtype: Dtype, len: Option<usize>) -> Result<impl Iterator<Item = u64>, Fault> {
        let fits = |array: &&Array| array.dtype == dtype && len.is_none_or(|len| len == array.bytes.len() / 8);
        let array = self
            .arrays
            .get(name)
            .filter(fits)
            .ok_or_else(|| Fault::damaged(format!("`{name}` is missing or of the wrong size")))?;
        Ok(array.bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)))
    }

    /// Returns all numbers of the array `name`. If `len` is given, there must be that many.
    pub fn reals(&self, name: &str, len: impl Into<Option<usize>>) -> Result<Vec<f64>, Fault> {
        Ok(self.words(name, Dtype::F64, len.into())?.map(f64::from_bits).collect())
    }

    /// Returns all numbers of the array `name`, as `reals` does, and fails unless they are finite.
    pub fn finite(&self, name: &str, len: impl Into<Option<usize>>) -> Result<Vec<f64>, Fault> {
        let finite = |numbers: &Vec<f64>| numbers.iter().all(|x| x.is_finite());
        Some(self.reals(name, len)?).filter(finite).ok_or_else(|| Fault::damaged(format!("`{name}` is not finite")))
    }

    pub fn counts(&self, name: &str, len: impl Into<Option<usize>>) -> Result<Vec<usize>, Fault> {
        Ok(self.words(name, Dtype::U64, len.into())?.map(|word| usize::try_from(word).unwrap_or(usize::MAX)).collect())
    }

    pub fn count(&self, name: &str) -> Result<usize, Fault> {
        Ok(self.counts(name, 1)?[0])
    }

    fn checksum(&self) -> usize {
        let mut hasher = crc32fast::Hasher::new();
        for (name, array) in self.arrays.iter().filter(|(name, _)| *name != CHECKSUM) {
            hasher.update(name.as_bytes());
            array.shape.iter().for_each(|&extent| hasher.update(&(extent as u64).to_le_bytes()));
            hasher.update(&array.bytes);
        }
        hasher.finalize() as usize
    }

    pub fn write(mut self, file: &mut dyn Write) -> io::Result<()> {
        self.put_counts(CHECKSUM, &[], [self.checksum()]);
        let views = self
            .arrays
            .iter()
            .map(|(name, array)| Ok((name, TensorView::new(array.dtype, array.shape.clone(), &array.bytes)?)));
        let metadata = HashMap::from([(VERSION_KEY.to_owned(), VERSION.to_string())]);
        let bytes = views
            .collect::<Result<Vec<_>, SafeTensorError>>()
            .and_then(|views| safetensors::serialize(views, Some(metadata)));
        file.write_all(&bytes.map_err(io::Error::other)?)
    }

    /// Reads and checks a file. It allocates no more than a few times the file's size, and nothing for a file that does
    /// not begin like a safetensors file.
    pub fn read(path: &Path) -> io::Result<Result<Self, Fault>> {
        const BEGINNING: &[u8] = b"{\"";
        let mut file = File::open(path)?;
        let mut bytes = Vec::new();
        Read::take(&mut file, 8 + BEGINNING.len() as u64).read_to_end(&mut bytes)?;
        if !BEGINNING.starts_with(bytes.get(8..).unwrap_or_default()) {
            return Ok(Err(Fault::foreign()));
        }
        file.read_to_end(&mut bytes)?;
        Ok(Self::parse(&bytes))
    }

    fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let refuse = |error| match error {
            SafeTensorError::HeaderTooSmall | SafeTensorError::InvalidHeaderLength => Fault::truncated(),
            SafeTensorError::MetadataIncompleteBuffer => {
                Fault(FileFault::Truncated, "it is truncated, or has bytes past its end; copy it again".into())
            }
            other => Fault::damaged(other),
        };
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(refuse)?;
        let version =
            header.metadata().as_ref().and_then(|metadata| metadata.get(VERSION_KEY)).ok_or_else(Fault::foreign)?;
        let version = match version.parse::<u64>() {
            Ok(known @ 1..=VERSION) => known,
            Ok(newer) if newer > VERSION => {
                let reason =
                    format!("it has format version {newer}, newer than this release's {VERSION}; update bsde-runtime");
                return Err(Fault(FileFault::NewerVersion, reason));
            }
            _ => return Err(Fault::damaged("its format version is no version")),
        };
        let array = |view: TensorView<'_>| Array {
            dtype: view.dtype(),
            shape: view.shape().to_vec(),
            bytes: view.data().to_vec(),
        };
        let tensors = SafeTensors::deserialize(bytes).map_err(refuse)?.tensors();
        let archive = Self { version, arrays: tensors.into_iter().map(|(name, view)| (name, array(view))).collect() };
        let has_known_types = archive.arrays.values().all(|array| matches!(array.dtype, Dtype::F64 | Dtype::U64));
        if has_known_types && archive.count(CHECKSUM)? == archive.checksum() {
            Ok(archive)
        } else {
            Err(Fault::damaged("its checksum is wrong"))
        }
    }
}
