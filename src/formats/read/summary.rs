//! What was read from a file, for its owner to check.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Document, Format};
use crate::antenna::{Content, FACES_AWAY, FilePattern, LossCut, Table, Unit};
use crate::direction::Angles;
use crate::numerics::{db, round_to};

/// The most ports whose matrix is shown, and the most frequencies that are listed.
const PORTS_SHOWN: usize = 16;
const FREQUENCIES_SHOWN: usize = 10_001;

#[derive(Serialize, ToSchema)]
#[schema(as = FileSummary)]
pub struct Summary {
    format: Format,
    /// The antenna's name, as the file gives it.
    #[schema(required)]
    model: Option<String>,
    /// Of the patterns or the S-parameters; the first 10,001.
    frequencies_hz: Vec<f64>,
    /// In the order that an element's `index` counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    patterns: Option<Vec<PatternSummary>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    network: Option<NetworkSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    elements: Option<ElementsSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    matrix: Option<MatrixSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shapes: Option<ShapesSummary>,
    warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct PatternSummary {
    /// Only in a file that names each of its patterns.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[schema(required)]
    frequency_hz: Option<f64>,
    /// As the file states it, or else its highest sample.
    gain_dbi: f64,
    /// In Beamsmith's frame, with a horizontal cut taken as clockwise.
    peak: Angles,
    /// Whether the file tells the field's two polarisations apart.
    polarized: bool,
    /// The grid's rings and spokes, once it is folded and filled; or the rows of the two cuts.
    samples: [usize; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    horizontal: Option<CutSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vertical: Option<CutSummary>,
}

/// Angles are as in an MSI file, and losses are below the stated gain.
#[derive(Serialize, ToSchema)]
struct CutSummary {
    peak_deg: f64,
    least_loss_db: f64,
    loss_at_0_db: f64,
    loss_at_180_db: f64,
}

#[derive(Serialize, ToSchema)]
struct NetworkSummary {
    ports: usize,
    /// Each port's `[re, im]`, in ohms.
    impedances: Vec<[f64; 2]>,
    /// `[to][from]` at the first frequency, for the first 16 ports.
    first_s_db: Vec<Vec<f64>>,
}

#[derive(Serialize, ToSchema)]
struct ElementsSummary {
    positions: usize,
    excitations: usize,
    /// As the header names it.
    #[schema(required)]
    unit: Option<Unit>,
}

#[derive(Serialize, ToSchema)]
struct MatrixSummary {
    rows: usize,
    columns: usize,
    /// The mean of the entries' squared magnitudes.
    mean_square: f64,
}

#[derive(Serialize, ToSchema)]
struct ShapesSummary {
    polygons: usize,
    lines: usize,
}

fn of_pattern(FilePattern { name, frequency_hz, table }: &FilePattern) -> PatternSummary {
    let of_cut = |cut: &LossCut| {
        let [least_loss_db, loss_at_0_db, loss_at_180_db] =
            [cut.min_loss(), cut.at(0.0), cut.at(180.0)].map(|loss| round_to(loss, 6));
        Some(CutSummary { peak_deg: cut.peak_deg(), least_loss_db, loss_at_0_db, loss_at_180_db })
    };
    let (gain_dbi, polarized, samples, [horizontal, vertical]) = match table {
        Table::Grid(grid) => (db(grid.peak().1.powi(2)), grid.is_polarised, grid.lines.shape(), [None, None]),
        Table::Cuts(cuts) => {
            let both = [&cuts.horizontal, &cuts.vertical];
            (cuts.gain_dbi, false, both.map(LossCut::len), both.map(of_cut))
        }
    };
    let (frequency_hz, gain_dbi, peak) = (*frequency_hz, round_to(gain_dbi, 4), table.peak().into());
    PatternSummary {
        name: name.clone(),
        frequency_hz,
        gain_dbi,
        peak,
        polarized,
        samples,
        horizontal,
        vertical,
    }
}

impl Summary {
    pub fn of(Document { format, content, notes }: &Document) -> Self {
        let (frequencies_hz, patterns, network, elements, matrix, shapes) = Default::default();
        let (model, warnings) =
            (notes.model.clone().filter(|model| !model.is_empty()), notes.warnings.clone());
        let mut summary = Self {
            format: *format,
            model,
            frequencies_hz,
            patterns,
            network,
            elements,
            matrix,
            shapes,
            warnings,
        };
        match content {
            Content::Patterns(patterns) => {
                summary.frequencies_hz = patterns.iter().filter_map(|pattern| pattern.frequency_hz).collect();
                summary.warnings.extend(
                    patterns.iter().any(|pattern| pattern.table.faces_away()).then(|| FACES_AWAY.into()),
                );
                summary.patterns = Some(patterns.iter().map(of_pattern).collect());
            }
            Content::Network(network) => {
                let levels = |row: &[num_complex::Complex64]| {
                    row.iter().take(PORTS_SHOWN).map(|entry| round_to(db(entry.norm_sqr()), 4)).collect()
                };
                summary.frequencies_hz =
                    network.frequencies_hz.iter().take(FREQUENCIES_SHOWN).copied().collect();
                summary.network = Some(NetworkSummary {
                    ports: network.ports,
                    impedances: network.impedances.iter().map(|ohms| [ohms.re, ohms.im]).collect(),
                    first_s_db: network.matrices[0]
                        .chunks(network.ports)
                        .take(PORTS_SHOWN)
                        .map(levels)
                        .collect(),
                });
            }
            Content::Shapes(shapes) => {
                summary.shapes =
                    Some(ShapesSummary { polygons: shapes.polygons.len(), lines: shapes.lines.len() })
            }
            Content::Matrix(matrix) => {
                let sum: f64 = matrix.entries.iter().map(|entry| entry.norm_sqr()).sum();
                let mean_square = sum / matrix.entries.len() as f64;
                summary.matrix =
                    Some(MatrixSummary { rows: matrix.rows(), columns: matrix.columns, mean_square });
            }
            Content::Elements(list) => {
                let (positions, excitations) = (list.positions.len(), list.excitations.len());
                summary.elements = Some(ElementsSummary { positions, excitations, unit: list.unit });
            }
        }
        summary
    }
}
