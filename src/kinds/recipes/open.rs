//! How the stored result of each kind that gives excitations is read into its own types.

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::antenna::{Excitation, Unit, Vector, excitation};
use crate::direction::Sector;
use crate::invalid::{Invalid, require};
use crate::kinds::stored::ChosenLayout;
use crate::kinds::stored::{Opened, Placement, StoredBeam, StoredResult, read};
use crate::pattern::{Coverage, Goal, Measurement};
use crate::plot::records;
use crate::synthesis::mask::MaskDetails;
use crate::words::{Labelled, Quantity};

/// The figures that a summary gives of a JSON object. Each has its field, its quantity and its label, and may be absent.
macro_rules! figures {
    ($text:expr; $($field:ident: $quantity:ident $label:literal),+ $(,)?) => {{
        #[derive(Deserialize)]
        struct Part {
            $($field: Option<f64>),+
        }
        let part: Part = read($text)?;
        Vec::from_iter([$(part.$field.map(|value| Quantity::$quantity.figure($label, value))),+].into_iter().flatten())
    }};
}

/// The text of a result's `details`.
fn details(result: &str) -> Result<&str, Invalid> {
    #[derive(Deserialize)]
    struct Part<'a> {
        #[serde(borrow)]
        details: &'a RawValue,
    }
    read(result).map(|Part { details }| details.get())
}

fn beam(text: &str) -> Result<StoredBeam<'_>, Invalid> {
    let measurement: Measurement = read(text)?;
    let excitations =
        excitation::normalised(&Vec::from_iter(measurement.excitations.iter().map(Excitation::value)));
    let excitations = excitations.ok_or_else(|| Invalid::at("", "a beam radiates nothing"))?;
    Ok(StoredBeam { name: None, figures: Vec::new(), measurement, excitations, text })
}

/// A result that is one measured beam.
pub fn design(result: &str) -> Opened<'_> {
    let beam = beam(result)?;
    let Measurement { metrics, goals, .. } = &beam.measurement;
    Ok(StoredResult {
        subtitle: records::subtitle(Some(metrics), goals),
        goals: goals.clone(),
        beams: vec![beam],
        ..StoredResult::default()
    })
}

/// A result with several beams, and goals of its own.
fn beams(result: &str) -> Opened<'_> {
    #[derive(Deserialize)]
    struct Part<'a> {
        goals: Vec<Goal>,
        #[serde(borrow)]
        beams: Vec<&'a RawValue>,
    }
    let Part { goals, beams } = read(result)?;
    require(!beams.is_empty(), "", "it has no beams")?;
    let beams = beams.into_iter().map(|text| beam(text.get())).collect::<Result<_, _>>()?;
    Ok(StoredResult {
        subtitle: records::subtitle(None, &goals),
        goals,
        beams,
        is_set: true,
        ..StoredResult::default()
    })
}

/// A result whose beams cover a sector together.
pub fn beam_set(result: &str) -> Opened<'_> {
    let (coverage, mut stored): (Coverage, _) = (read(result)?, beams(result)?);
    for beam in &mut stored.beams {
        beam.figures = figures!(beam.text; weight: Share "Weight");
    }
    let figures = figures!(result; expected_eirp_cost_db: Level "Expected EIRP cost", worst_eirp_dbm: Eirp "Worst EIRP", worst_gain_dbi: Gain "Worst gain");
    let requirements = coverage
        .expected_eirp
        .iter()
        .flatten()
        .enumerate()
        .map(|(index, bin)| bin.requirement(index))
        .collect();
    Ok(StoredResult {
        envelope: records::envelope(&coverage),
        view: records::expected_eirp(&coverage),
        figures,
        requirements,
        ..stored
    })
}

/// The same, with the rows into which its sector was cut. The cells show them.
pub fn codebook(result: &str) -> Opened<'_> {
    #[derive(Deserialize)]
    struct Part {
        cell: Sector,
    }
    #[derive(Deserialize)]
    struct Layout {
        #[serde(default = "some")]
        rows: Option<usize>,
    }
    fn some() -> Option<usize> {
        Some(1)
    }
    let stored = beam_set(result)?;
    let cells = stored.beams.iter().map(|beam| read(beam.text).map(|Part { cell }| cell));
    let cells: Vec<Sector> = cells.collect::<Result<_, _>>()?;
    let columns = cells.iter().take_while(|cell| cell.elevation_deg == cells[0].elevation_deg).count();
    // Cells that the request listed have `rows` of null. An older result has no such field.
    let is_given = cells[0].region().is_point() || read::<Layout>(result)?.rows.is_none();
    Ok(StoredResult {
        chosen: Vec::from_iter((!is_given).then(|| ("rows", (cells.len() / columns).into()))),
        ..stored
    })
}

pub fn mask(result: &str) -> Opened<'_> {
    let details: MaskDetails = read(details(result)?)?;
    let figures = vec![Labelled("Status".into(), details.status.word().into())];
    Ok(StoredResult {
        view: records::mask(&details),
        figures,
        status: Some(details.status),
        binding: details.binding,
        ..design(result)?
    })
}

pub fn phase_only(result: &str) -> Opened<'_> {
    Ok(StoredResult { view: records::phase_only(&read(details(result)?)?), ..design(result)? })
}

pub fn adaptive(result: &str) -> Opened<'_> {
    let figures = figures!(details(result)?;
        sinr_gain_db: Level "SINR gain",
        white_noise_gain_db: Level "White noise gain",
        diagonal_loading_db: Level "Diagonal loading",
        noise_power: Number "Noise power",
    );
    Ok(StoredResult { figures, ..design(result)? })
}

/// A design that copies a desired pattern.
pub fn fit(result: &str) -> Opened<'_> {
    Ok(StoredResult {
        figures: figures!(details(result)?; mean_square_error: Number "Mean square error"),
        ..design(result)?
    })
}

pub fn orchard(result: &str) -> Opened<'_> {
    Ok(StoredResult { view: records::roots(&read(details(result)?)?), ..design(result)? })
}

fn collapsed_figures(beam: &str) -> Result<Vec<Labelled>, Invalid> {
    Ok(
        figures!(details(beam)?; residual: Number "Residual", sidelobes_beyond_deg: Angle "Sidelobes beyond", turn_deg: Angle "Turn"),
    )
}

pub fn collapsed(result: &str) -> Opened<'_> {
    Ok(StoredResult { figures: collapsed_figures(result)?, ..design(result)? })
}

pub fn tracking_beams(result: &str) -> Opened<'_> {
    #[derive(Deserialize)]
    struct Named {
        name: String,
    }
    let mut stored = beams(result)?;
    for beam in &mut stored.beams {
        beam.name = Some(read::<Named>(beam.text)?.name);
        beam.figures = collapsed_figures(beam.text)?;
    }
    Ok(StoredResult { figures: figures!(result; turn_deg: Angle "Turn"), ..stored })
}

pub fn rounding(result: &str) -> Opened<'_> {
    let figures = figures!(details(result)?;
        gain_loss_db: Level "Gain loss",
        pointing_error_deg: Angle "Pointing error",
        sidelobe_before_db: Level "Sidelobe before",
        phase_error_rms_deg: Angle "Phase error RMS",
        amplitude_error_rms_db: Level "Amplitude error RMS",
    );
    Ok(StoredResult { figures, ..design(result)? })
}

pub fn monopulse(result: &str) -> Opened<'_> {
    let figures = figures!(details(result)?;
        null_depth_db: Level "Null depth",
        slope_per_deg: Slope "Slope",
        slope_per_beamwidth: Number "Slope per beamwidth",
        sum_beamwidth_deg: Angle "Sum beamwidth",
        sum_gain_dbi: Gain "Sum gain",
    );
    Ok(StoredResult { figures, ..design(result)? })
}

/// A layout of equally driven elements. In a result without `wavelength_m`, the element's lengths were taken in wavelengths.
fn layout(result: &str) -> Opened<'_> {
    let Placement { positions, wavelength_m, .. } = read(result)?;
    let element_unit = wavelength_m.is_none().then_some(Unit::Wavelength);
    let layout = ChosenLayout {
        positions: positions.into_iter().map(Vector::from).collect(),
        kept: None,
        element_unit,
    };
    Ok(StoredResult { layout: Some(layout), ..design(result)? })
}

pub fn density(result: &str) -> Opened<'_> {
    let figures = figures!(details(result)?; aperture_radius: Number "Aperture radius", follows_to: Number "Follows to", follows_to_deg: Angle "Follows to");
    Ok(StoredResult { figures, ..layout(result)? })
}

pub fn genetic(result: &str) -> Opened<'_> {
    Ok(StoredResult { view: records::genetic(&read(details(result)?)?), ..layout(result)? })
}

pub fn search(result: &str) -> Opened<'_> {
    let details = details(result)?;
    let figures = figures!(details; main_lobe_radius: Number "Main lobe radius", sidelobe_db: Level "Sidelobe", beamwidth_deg: Angle "Beamwidth");
    Ok(StoredResult { view: records::search(&read(details)?), figures, ..layout(result)? })
}

pub fn fewest(result: &str) -> Opened<'_> {
    #[derive(Deserialize)]
    struct Part {
        kept: Vec<u32>,
    }
    let (Placement { positions, .. }, Part { kept }) = (read(result)?, read(details(result)?)?);
    let layout = ChosenLayout {
        positions: positions.into_iter().map(Vector::from).collect(),
        kept: Some(kept),
        element_unit: None,
    };
    Ok(StoredResult { layout: Some(layout), ..mask(result)? })
}
