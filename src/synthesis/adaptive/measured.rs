//! A measured covariance, or the snapshots that it is estimated from.

use std::sync::Arc;

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::antenna::{ComplexMatrix, Content, FileName, Library};
use crate::invalid::{Invalid, each, require};
use crate::numerics::{Complex64, Covariance};
use crate::progress::{Progress, Stopped};

/// The ports whose covariance is factorised before the job exists, and those whose eigenvalues give the noise.
const LEADING_PORTS: usize = 128;
/// How far a covariance may be from Hermitian, as a share of its diagonal. It allows for entries saved to four digits.
const ASYMMETRY: f64 = 2e-3;
/// The rows that are held against their columns together, so that both stay in the cache.
const STRIP: usize = 8;

pub const SINGULAR: &str = "is singular, or not positive definite, as when the data has no noise, a dead element or too few snapshots: give diagonal_loading_db or min_white_noise_gain_db";

/// A complex matrix: a list of rows, or a file.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = ComplexMatrix)]
pub enum MatrixSpec {
    Rows(Vec<Vec<Entry>>),
    File(FileName),
}

/// A real number, `[re, im]` or `{re, im}`.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged)]
#[schema(as = ComplexNumber)]
pub enum Entry {
    Real(f64),
    Pair(Vec<f64>),
    Parts { re: f64, im: f64 },
}

impl Entry {
    fn resolve(&self) -> Result<Complex64, Invalid> {
        let value = match *self {
            Self::Real(re) => re.into(),
            Self::Parts { re, im } => Complex64::new(re, im),
            Self::Pair(ref pair) => {
                require(pair.len() == 2, "", format_args!("must be [re, im], not a list of {}", pair.len()))?;
                Complex64::new(pair[0], pair[1])
            }
        };
        require(
            ComplexMatrix::can_hold(&value),
            "",
            format_args!("can be at most {:e}", ComplexMatrix::MAX_PART),
        )
        .map(|()| value)
    }
}

impl MatrixSpec {
    pub fn resolve(&self, library: &Library) -> Result<Arc<ComplexMatrix>, Invalid> {
        match self {
            Self::File(name) => match library.open(name)? {
                Content::Matrix(matrix) => Ok(matrix.clone()),
                other => Err(other.mismatch("a complex matrix, whose entries are written as 1.5-2i")),
            },
            Self::Rows(rows) => {
                let columns = rows.first().map_or(0, Vec::len);
                require(columns > 0, "", "must be a list of rows, each a list of numbers")?;
                let entries = each("", rows, |row| {
                    require(
                        row.len() == columns,
                        "",
                        format_args!("has {} entries, and the first row has {columns}", row.len()),
                    )?;
                    each("", row, Entry::resolve)
                })?;
                Ok(ComplexMatrix { columns, entries: entries.concat() }.into())
            }
        }
    }
}

pub enum Measured {
    Covariance(Arc<ComplexMatrix>),
    Snapshots {
        matrix: Arc<ComplexMatrix>,
        /// Otherwise each snapshot is a column.
        in_rows: bool,
    },
}

/// The conjugate of the first `size` rows and columns of a covariance.
fn conjugate(matrix: &ComplexMatrix, size: usize) -> Covariance {
    Covariance::from_fn(size, false, |row, column| matrix.entry(row, column).conj())
}

/// The first entry of a square matrix that is not the conjugate of its mirror image.
fn first_asymmetry(matrix: &ComplexMatrix) -> Option<(usize, usize)> {
    let sizes = Vec::from_iter((0..matrix.columns).map(|n| ASYMMETRY * matrix.entry(n, n).norm()));
    (0..matrix.columns).into_par_iter().step_by(STRIP).find_map_first(|first| {
        let rows = first..matrix.columns.min(first + STRIP);
        let differs = |m: usize, n: usize| {
            (matrix.entry(m, n) - matrix.entry(n, m).conj()).norm_sqr() > sizes[m] * sizes[n]
        };
        (0..rows.end).find_map(|n| rows.clone().find(|&m| differs(m, n)).map(|m| (m, n)))
    })
}

impl Measured {
    /// One that `is_loaded` may be singular.
    pub fn covariance(matrix: Arc<ComplexMatrix>, ports: usize, is_loaded: bool) -> Result<Self, Invalid> {
        let (rows, columns) = (matrix.rows(), matrix.columns);
        let detail = format_args!(
            "is {rows} by {columns}, and must have a row and a column for each of the {ports} elements"
        );
        require(rows == ports && columns == ports, "", detail)?;
        if let Some((m, n)) = first_asymmetry(&matrix) {
            return Err(Invalid::at(
                "",
                format!("is not Hermitian: the entry [{m}][{n}] must be the conjugate of [{n}][{m}]"),
            ));
        }
        let leading = || conjugate(&matrix, ports.min(LEADING_PORTS)).factorise(0.0, || Ok::<_, Invalid>(()));
        require(is_loaded || leading()?.is_some(), "", SINGULAR).map(|()| Self::Covariance(matrix))
    }

    /// Those that are to be loaded may be fewer than the ports.
    pub fn snapshots(matrix: Arc<ComplexMatrix>, ports: usize, is_loaded: bool) -> Result<Self, Invalid> {
        let (rows, columns) = (matrix.rows(), matrix.columns);
        let detail = format_args!(
            "is {rows} by {columns}, and each snapshot must have an entry for each of the {ports} elements"
        );
        require(columns == ports || rows == ports, "", detail)?;
        let count = matrix.entries.len() / ports;
        let detail = format_args!(
            "are too few: {count} cannot fix the covariance of {ports} elements. Give at least {ports} and better {}, or give diagonal_loading_db or min_white_noise_gain_db",
            2 * ports
        );
        require(count >= ports || is_loaded, "", detail)
            .map(|()| Self::Snapshots { matrix, in_rows: columns == ports })
    }

    pub fn snapshot_count(&self) -> Option<usize> {
        let Self::Snapshots { matrix, in_rows } = self else { return None };
        Some(if *in_rows { matrix.rows() } else { matrix.columns })
    }

    /// The conjugate of the covariance, which is the mean of x x^H.
    pub fn matrix(&self, ports: usize, progress: &Progress) -> Result<Covariance, Stopped> {
        match self {
            Self::Covariance(matrix) => Ok(conjugate(matrix, ports)),
            Self::Snapshots { matrix, in_rows } => {
                let entry = |snapshot, port| {
                    if *in_rows { matrix.entry(snapshot, port) } else { matrix.entry(port, snapshot) }.conj()
                };
                Covariance::of_samples([matrix.entries.len() / ports, ports], entry, || progress.check())
            }
        }
    }

    /// The noise in one element, as the median eigenvalue. Each source lifts one eigenvalue, so this holds while the sources are
    /// fewer than half the ports. It is none where the data has no noise.
    pub fn noise_power(&self, matrix: &Covariance) -> Option<f64> {
        let ports = matrix.size().min(LEADING_PORTS);
        let (values, snapshots) = (matrix.leading_eigenvalues(ports), self.snapshot_count());
        let median = values[ports.min(snapshots.unwrap_or(ports)) / 2];
        // Few snapshots spread the eigenvalues by the law of Marchenko and Pastur. Its median is within 3% of this.
        let spread = snapshots.map_or(1.0, |count| {
            let ratio = ports as f64 / count as f64;
            ratio.max(1.0) * (1.0 - ratio.min(ratio.recip()) / 3.0)
        });
        (median > 1e-13 * values[0].abs()).then_some(median / spread)
    }
}
