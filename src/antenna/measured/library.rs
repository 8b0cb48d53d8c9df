//! What users' files hold once they are read, and how a request names them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::Matrix3;
use serde::Deserialize;
use utoipa::ToSchema;

use super::cuts::Cuts;
use super::grid::Grid;
use super::network::Network;
use crate::antenna::geometry::unit::Unit;
use crate::antenna::polarization::{Basis, Jones, Wave};
use crate::direction::Shapes;
use crate::invalid::{Invalid, require};
use crate::numerics::{Complex64, Vec3};
use crate::progress::Progress;

/// A pattern's frequency may be this share away from the one that is asked for.
pub const FREQUENCY_SLACK: f64 = 0.2;
/// Two frequencies with a higher ratio than this are different bands, and the pattern is not interpolated between them.
const MAX_GAP: f64 = (1.0 + FREQUENCY_SLACK) / (1.0 - FREQUENCY_SLACK);
/// Frequencies that differ by this share are the same, but for rounding.
const SAME_FREQUENCY: f64 = 1e-9;

pub const FACES_AWAY: &str = "The file's peak is far from +z. If its model faces +x with +z up, as NEC's do, give the element `\"frame\": \"x_forward\"`.";

#[derive(Clone, Debug)]
pub enum Table {
    Cuts(Arc<Cuts>),
    Grid(Arc<Grid>),
}

impl Table {
    /// The size of the whole field. Its square is the gain.
    pub fn amplitude(&self, r: &Vec3) -> f64 {
        match self {
            Self::Cuts(cuts) => cuts.amplitude(r),
            Self::Grid(grid) => grid.amplitude(r),
        }
    }

    pub fn peak(&self) -> Vec3 {
        match self {
            Self::Cuts(cuts) => cuts.peak(),
            Self::Grid(grid) => grid.lines.direction(grid.peak().0),
        }
    }

    /// The share of its power that the antenna radiates.
    pub fn mean_gain(&self) -> f64 {
        match self {
            Self::Cuts(cuts) => cuts.mean_gain(),
            Self::Grid(grid) => grid.mean_gain(),
        }
    }

    /// Whether a simulator's model seems to stand otherwise than our elements do.
    pub fn faces_away(&self) -> bool {
        matches!(self, Self::Grid(grid) if grid.lines.basis == Basis::Ludwig3) && self.peak().z < 0.3
    }

    /// As [`crate::antenna::element::shape::Element::extent`]. A uniform aperture's amplitude falls by 1.4 times its length per radian.
    pub fn extent(&self) -> f64 {
        let steepness = match self {
            Self::Cuts(cuts) => cuts.steepness(),
            Self::Grid(grid) => grid.steepness(),
        };
        6.0 + steepness.min(60.0)
    }
}

#[derive(Clone, Debug)]
pub struct FilePattern {
    /// In a file that names each of its patterns.
    pub name: Option<String>,
    pub frequency_hz: Option<f64>,
    pub table: Table,
}

/// A file's pattern, set up as an element.
#[derive(Clone, Debug)]
pub struct Tabulated {
    pub table: Table,
    /// Takes directions into the file's frame.
    pub frame: Matrix3<f64>,
    pub extent: f64,
    pub frequency_hz: Option<f64>,
    /// Only between two of the file's frequencies. The table is then that of the nearer.
    pub blend: Option<Box<Blend>>,
}

/// The pattern at the file's next frequency, and how far the wanted frequency lies toward that, from 0 to 1.
#[derive(Clone, Debug)]
pub struct Blend {
    pub other: Tabulated,
    pub share: f64,
}

impl Blend {
    /// The field between two. Their common phase is interpolated apart, so that its turning does not cancel them.
    pub fn of(&self, own: Jones, other: Jones) -> Jones {
        let (turn, share) = ((own[0].conj() * other[0] + own[1].conj() * other[1]).arg(), self.share);
        let factors = [
            Complex64::from_polar(1.0 - share, share * turn),
            Complex64::from_polar(share, (share - 1.0) * turn),
        ];
        [0, 1].map(|part| factors[0] * own[part] + factors[1] * other[part])
    }
}

impl Tabulated {
    pub fn blended(self, blend: Option<Box<Blend>>) -> Self {
        let extent = blend.as_ref().map_or(self.extent, |blend| blend.other.extent.max(self.extent));
        Self { blend, extent, ..self }
    }

    pub fn amplitude(&self, r: &Vec3) -> f64 {
        let own = self.table.amplitude(&(self.frame * r));
        self.blend.as_ref().map_or(own, |blend| own + blend.share * (blend.other.amplitude(r) - own))
    }

    /// In the file's own basis. A file without a polarisation has only the first part.
    fn jones(&self, r: &Vec3) -> Jones {
        let own = match &self.table {
            Table::Grid(grid) => grid.jones(&(self.frame * r)),
            Table::Cuts(cuts) => [cuts.amplitude(&(self.frame * r)).into(), Complex64::ZERO],
        };
        self.blend.as_ref().map_or(own, |blend| blend.of(own, blend.other.jones(r)))
    }

    /// The field with its phase, of a file that has no polarisation.
    pub fn scalar(&self, r: &Vec3) -> Complex64 {
        self.jones(r)[0]
    }

    /// The field, if the file has its polarisation.
    pub fn wave(&self, r: &Vec3) -> Option<Wave> {
        let Table::Grid(grid) = &self.table else { return None };
        let axes = || grid.lines.basis.axes(&(self.frame * r)).map(|axis| self.frame.tr_mul(&axis));
        grid.is_polarised.then(|| Wave { axes: axes(), parts: self.jones(r) })
    }
}

/// The columns of a list of elements, each as long as the list or empty.
#[derive(Debug, Default)]
pub struct ElementList {
    pub positions: Vec<[f64; 3]>,
    /// As the header names it.
    pub unit: Option<Unit>,
    pub normals: Vec<[f64; 3]>,
    pub slants_deg: Vec<f64>,
    pub excitations: Vec<Complex64>,
    pub has_no_header: bool,
}

/// A covariance, or snapshots. It has at least one entry.
#[derive(Debug)]
pub struct ComplexMatrix {
    pub columns: usize,
    /// Row after row.
    pub entries: Vec<Complex64>,
}

impl ComplexMatrix {
    /// The largest size of an entry's part, so that the products of entries are finite.
    pub const MAX_PART: f64 = 1e50;

    pub fn rows(&self) -> usize {
        self.entries.len() / self.columns
    }

    pub fn entry(&self, row: usize, column: usize) -> Complex64 {
        self.entries[row * self.columns + column]
    }

    pub fn can_hold(entry: &Complex64) -> bool {
        entry.re.abs() <= Self::MAX_PART && entry.im.abs() <= Self::MAX_PART
    }
}

#[derive(Clone, Debug)]
pub enum Content {
    /// At least one.
    Patterns(Vec<FilePattern>),
    Network(Arc<Network>),
    Elements(Arc<ElementList>),
    Matrix(Arc<ComplexMatrix>),
    Shapes(Arc<Shapes>),
}

impl Content {
    /// About what it takes in memory.
    pub fn bytes(&self) -> f64 {
        let of_pattern = |pattern: &FilePattern| match &pattern.table {
            Table::Cuts(cuts) => 16 * (cuts.horizontal.len() + cuts.vertical.len()),
            Table::Grid(grid) => 16 * grid.lines.len(),
        };
        let bytes = match self {
            Self::Patterns(patterns) => patterns.iter().map(|pattern| of_pattern(pattern) + 500).sum(),
            Self::Network(network) => network.matrices.len() * (16 * network.ports.pow(2) + 48),
            Self::Elements(list) => 72 * list.positions.len().max(list.excitations.len()),
            Self::Matrix(matrix) => 16 * matrix.entries.len(),
            Self::Shapes(_) => 100 * crate::limits::CORNERS_ON_EARTH,
        };
        bytes as f64
    }

    /// The refusal of a file that does not hold what is `wanted`.
    pub fn mismatch(&self, wanted: &str) -> Invalid {
        let held = match self {
            Self::Patterns(_) => "a pattern",
            Self::Network(_) => "S-parameters",
            Self::Matrix(_) => "a complex matrix",
            Self::Shapes(_) => "GeoJSON",
            Self::Elements(list) if list.has_no_header => {
                return Invalid::at(
                    "",
                    format!("names a file without a header, which is not plainly {wanted}: name its columns"),
                );
            }
            Self::Elements(list) if list.positions.is_empty() => "excitations alone",
            Self::Elements(list) if list.excitations.is_empty() => "positions alone",
            Self::Elements(_) => "positions and excitations",
        };
        Invalid::at("", format!("names a file that holds {held}, not {wanted}"))
    }

    /// The pattern of that `index`, or else the one nearest in frequency. A frequency that `is_in_band` about the design's may
    /// lie anywhere between two of the file's.
    pub fn pattern(
        &self,
        index: Option<u32>,
        frequency_hz: Option<f64>,
        is_in_band: bool,
    ) -> Result<&FilePattern, Invalid> {
        let Self::Patterns(patterns) = self else { return Err(self.mismatch("a pattern")) };
        let count = patterns.len();
        if let Some(index) = index {
            let beyond =
                || Invalid::at("/index", format!("must be from 0 to {}, as the file has {count}", count - 1));
            return patterns.get(index as usize).ok_or_else(beyond);
        }
        let off = |pattern: &FilePattern| Some((pattern.frequency_hz? / frequency_hz? - 1.0).abs());
        let nearest = crate::numerics::min_of(patterns.iter().filter_map(off));
        let detail = format_args!(
            "names a file whose nearest frequency is {:.0}% from frequency_hz: correct that, or give `index`",
            100.0 * nearest
        );
        let known = || patterns.iter().filter_map(|pattern| pattern.frequency_hz).map(Some);
        let is_spanned =
            is_in_band && known().any(|hz| hz < frequency_hz) && known().any(|hz| hz > frequency_hz);
        require(nearest.is_infinite() || nearest <= FREQUENCY_SLACK || is_spanned, "", detail)?;
        let choices: Vec<_> =
            patterns.iter().filter(|pattern| off(pattern).is_none_or(|off| off <= nearest)).collect();
        let is_between =
            choices.len() == 2 && nearest.is_finite() && choices[0].frequency_hz != choices[1].frequency_hz;
        let detail = format_args!("names a file of {count} patterns: choose one by frequency_hz or `index`");
        require(choices.len() == 1 || is_between, "", detail).map(|()| choices[0])
    }

    /// The one pattern at the next frequency beyond `hz`, as seen from the `nearest`, and how far `hz` lies toward it.
    pub fn pattern_beyond(&self, nearest: &FilePattern, hz: f64) -> Option<(&FilePattern, f64)> {
        let (Self::Patterns(patterns), Some(near_hz)) = (self, nearest.frequency_hz) else { return None };
        let shares = patterns
            .iter()
            .filter_map(|pattern| Some((pattern, (hz - near_hz) / (pattern.frequency_hz? - near_hz))));
        let beyond = Vec::from_iter(shares.filter(|(_, share)| *share > 0.0 && *share < 1.0));
        let (next, share) = beyond.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_alone = beyond.iter().filter(|(_, own)| *own == share).count() == 1;
        let is_near = (MAX_GAP.recip()..=MAX_GAP).contains(&(next.frequency_hz? / near_hz));
        (is_alone && is_near && (hz / near_hz - 1.0).abs() > SAME_FREQUENCY).then_some((next, share))
    }
}

/// A file: on the service the `id` that its upload gave, and in `beamsmith run` a `path` from the request's folder.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct FileName {
    pub id: Option<String>,
    pub path: Option<String>,
}

/// The files that one request names, by id or path, with all that its owner should know of how they are read.
#[derive(Clone, Default)]
pub struct Library {
    files: Arc<HashMap<String, Content>>,
    /// The size of the files as they were sent.
    pub file_bytes: usize,
    /// That of the job, since setting up a large file's pattern is long work too.
    pub progress: Arc<Progress>,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Library {
    pub fn new(progress: Progress) -> Self {
        Self { progress: progress.into(), ..Self::default() }
    }

    pub fn insert(&mut self, name: String, content: Content, file_bytes: usize) {
        Arc::make_mut(&mut self.files).insert(name, content);
        self.file_bytes += file_bytes;
    }

    pub fn contents(&self) -> impl Iterator<Item = &Content> {
        self.files.values()
    }

    /// Adds a warning to the job's, once.
    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// The same files, whose warnings go nowhere.
    pub fn silent(&self) -> Self {
        Self { warnings: Arc::default(), ..self.clone() }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn get(&self, name: &str) -> Result<&Content, Invalid> {
        let unread =
            || Invalid::at("", "names a file, which only the service and the command line can look up");
        self.files.get(name).ok_or_else(unread)
    }

    pub fn open(&self, file: &FileName) -> Result<&Content, Invalid> {
        match (&file.id, &file.path) {
            (Some(name), None) | (None, Some(name)) => self.get(name),
            _ => {
                Err(Invalid::at("", "give the file's `id` on the service, or its `path` on the command line"))
            }
        }
    }
}
