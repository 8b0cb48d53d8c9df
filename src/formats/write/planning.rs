//! The formats that hold two cuts: MSI Planet, NSMA/TIA-804 ADF, and Atoll's table.

use super::radiation::{Figures, Radiation};
use super::two_cuts::{Planes, SERVED_DB, TwoCuts};
use super::{Label, cell, megahertz, plain};
use crate::antenna::HorizontalSense;
use crate::progress::Stopped;

pub const ATOLL_HEADER: &str = "Name\tGain (dBi)\tManufacturer\tComments\tPattern\tPattern Electrical Tilt (°)\t\
    Pattern Electrical Azimuth (°)\tHalf-power Beamwidth\tFrequency (MHz)\r\n";

/// Two cuts that understate a pattern by less than this many decibels are as good as planners expect.
const NOTABLE_SHORTFALL_DB: f64 = 2.0;

/// Which cuts are written, and which way their angles run.
#[derive(Clone, Copy)]
pub struct Cutting {
    pub sense: HorizontalSense,
    /// Whether the vertical angle runs against the format's own sense.
    pub is_flipped: bool,
    pub planes: Option<Planes>,
}

/// All that a format of two cuts says of one pattern.
pub struct Sheet {
    pub(super) label: Label,
    pub(super) gain_dbi: f64,
    pub(super) cuts: [Vec<f64>; 2],
    planes: Planes,
    pub(super) is_flipped: bool,
    pub(super) figures: Figures,
    pub(super) polarization: Option<String>,
    /// What a reader must know, which no format has a field for.
    pub(super) remark: String,
    shortfall_db: f64,
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().flat_map(|line| [line, "\r\n".into()]).collect()
}

impl Sheet {
    pub fn new(radiation: &Radiation, label: Label, cutting: Cutting) -> Result<Self, Stopped> {
        let Cutting { sense, is_flipped, planes } = cutting;
        let remarks = [
            Some(format!("Horizontal {sense:?}").to_lowercase()),
            is_flipped.then(|| "vertical reversed".into()),
            (planes == Some(Planes::Principal)).then(|| "principal cuts".into()),
            radiation.mounting.turns().then(|| format!("has {}", radiation.mounting.angles)),
        ];
        let TwoCuts { gain_dbi, losses: mut cuts, planes, front_to_back_db, shortfall_db } =
            TwoCuts::of(radiation, sense, planes)?;
        let mut figures = radiation.figures()?;
        figures.front_to_back_db = front_to_back_db.unwrap_or(figures.front_to_back_db);
        figures.tilt_deg = label.tilt_deg.unwrap_or(figures.tilt_deg);
        if is_flipped {
            cuts[1][1..].reverse();
        }
        let remark = Vec::from_iter(remarks.into_iter().flatten()).join(" - ");
        Ok(Self {
            label,
            gain_dbi,
            cuts,
            planes,
            is_flipped,
            figures,
            polarization: radiation.polarization(),
            remark,
            shortfall_db,
        })
    }

    /// A warning, if the cuts of any of these understate their pattern by much.
    pub fn loss_warning(sheets: &[Self]) -> Option<String> {
        let worst = sheets.iter().max_by(|a, b| a.shortfall_db.total_cmp(&b.shortfall_db))?;
        (worst.shortfall_db > NOTABLE_SHORTFALL_DB).then(|| format!(
            "Two cuts cannot hold the pattern of {}: gain - H - V is up to {:.1} dB under it, within {SERVED_DB} dB of its peak. The formats basta and pattern_csv keep the whole sphere.",
            plain(&worst.label.name, 100),
            worst.shortfall_db,
        ))
    }

    fn comment(&self) -> String {
        format!("{} ({})", plain(&self.label.comment, 160), self.remark).trim_start().to_owned()
    }

    pub fn msi(&self) -> String {
        let Figures { widths_deg: [across, up], front_to_back_db, tilt_deg, .. } = self.figures;
        let header = [
            Some(format!("NAME {}", cell(&self.label.name, 100))),
            Some(format!("MAKE {}", cell(&self.label.make, 100))),
            self.label.frequency_hz.map(megahertz).map(|mhz| format!("FREQUENCY {mhz}")),
            Some(format!("H_WIDTH {across}\r\nV_WIDTH {up}\r\nFRONT_TO_BACK {front_to_back_db}")),
            Some(format!("GAIN {:.3} dBi\r\nTILT ELECTRICAL\r\nELECTRICAL_TILT {tilt_deg}", self.gain_dbi)),
            self.polarization.as_ref().map(|name| format!("POLARIZATION {name}")),
            Some(format!("COMMENT {}", cell(&self.comment(), 250))),
        ];
        let cuts = ["HORIZONTAL", "VERTICAL"].into_iter().zip(&self.cuts).flat_map(|(key, losses)| {
            let rows = losses.iter().enumerate().map(|(angle, loss)| format!("{angle} {loss:.3}"));
            [format!("{key} {}", losses.len())].into_iter().chain(rows)
        });
        lines(header.into_iter().flatten().chain(cuts))
    }

    pub fn adf(&self, frequency_hz: f64) -> String {
        let Figures { widths_deg: [across, up], front_to_back_db, tilt_deg, .. } = self.figures;
        let (mhz, label) = (megahertz(frequency_hz).to_string(), &self.label);
        // The standard limits each record's length, and `!` starts a comment.
        let text = |text: &str, most: usize| cell(&text.replace('!', "."), most);
        let required =
            |given: &str| Some(text(given, 34)).filter(|text| !text.is_empty()).unwrap_or("unknown".into());
        let header = [
            ("REVNUM", "NSMA WG16.99.050".into()),
            ("REVDAT", "19990520".into()),
            ("COMNT1", text(&self.remark, 72)),
            ("COMNT2", text(&label.comment, 72)),
            ("ANTMAN", required(&label.make)),
            ("MODNUM", required(&label.name)),
            ("DTDATA", label.date.strftime("%Y%m%d").to_string()),
            ("LOWFRQ", mhz.clone()),
            ("HGHFRQ", mhz.clone()),
            ("GUNITS", "DBI/DBR".into()),
            ("MDGAIN", format!("{:.3}", self.gain_dbi)),
            ("AZWIDT", across.to_string()),
            ("ELWIDT", up.to_string()),
            ("FRTOBA", (front_to_back_db.round().clamp(0.0, 99.0) + 0.0).to_string()),
            ("ELTILT", format!("{},0", tilt_deg + 0.0)),
            ("PATTYP", "typical".into()),
            ("NOFREQ", "1".into()),
            ("PATFRE", mhz),
            ("NUMCUT", "2".into()),
        ];
        let polarization = if self.polarization.as_deref() == Some("H") { "H/H" } else { "V/V" };
        // AZ and EL are the standard's names for cuts that pass through a steered beam.
        let planes = if self.planes == Planes::Beam { ["AZ", "EL"] } else { ["H", "V"] };
        let cuts = planes.into_iter().zip([1, -1]).zip(&self.cuts).flat_map(|((plane, sense), losses)| {
            let row = move |angle: i32| {
                format!("{angle},{:.3},", 0.0 - losses[(sense * angle).rem_euclid(360) as usize])
            };
            let opening =
                format!("PATCUT:,{plane}\r\nPOLARI:,{polarization}\r\nNUPOIN:,360\r\nFSTLST:,-179,180");
            [opening].into_iter().chain((-179..=180).map(row))
        });
        let header = header
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(key, value)| format!("{key}:,{value}"));
        lines(header.chain(cuts).chain(["ENDFIL:,EOF".into()]))
    }

    /// One row under [`ATOLL_HEADER`].
    pub fn atoll(&self) -> String {
        let [horizontal, vertical] = self.cuts.each_ref().map(|losses| {
            losses.iter().enumerate().map(|(angle, loss)| format!("{angle} {loss:.3} ")).collect::<String>()
        });
        let cells = [
            cell(&self.label.name, 50),
            format!("{:.3}", self.gain_dbi),
            cell(&self.label.make, 50),
            cell(&self.comment(), 250),
            format!("2 0 0 360 {horizontal}1 0 360 {vertical}0"),
            self.figures.tilt_deg.to_string(),
            (0.0 - self.figures.pan_deg).to_string(),
            self.figures.widths_deg[0].to_string(),
            self.label.frequency_hz.map(megahertz).map_or(String::new(), |mhz| mhz.to_string()),
        ];
        lines([cells.join("\t")])
    }
}
