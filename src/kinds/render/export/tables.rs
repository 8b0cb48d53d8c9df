//! The exports that list what a result holds: its positions, its weights and its samples.

use super::download::{CSV, Download, TEXT};
use super::options::{Export, ExportFormat};
use super::selection::Selection;
use crate::antenna::PortStates;
use crate::formats::write::tables::{self, Steps};
use crate::formats::write::{geojson, weights};
use crate::kinds::stored::StoredBeam;
use crate::numerics::{Complex64, Vec3, round_to};
use crate::problem::{Problem, wrong_parameter};

/// The sampled patterns as the result has them, one row for each sample.
fn samples(beams: &[(usize, &StoredBeam)], export: &Export) -> Result<String, Problem> {
    let (mut out, mut is_near) = (String::new(), false);
    for (number, beam) in beams {
        let patterns = beam.patterns()?;
        if out.is_empty() {
            is_near = patterns.iter().any(|pattern| pattern.near_field.is_some());
            out = format!(
                "beam,pattern,theta_deg,phi_deg,level_db,gain_dbi{}\r\n",
                if is_near { ",x,y,z" } else { "" }
            );
        }
        for (index, pattern) in patterns.iter().enumerate() {
            let mut points = pattern.near_field.iter().flat_map(|near| &near.points);
            pattern.for_each(|[theta, phi], level| {
                // A near field has points and no gain, and a far field the reverse.
                let (point, gain) = (points.next(), round_to(level + export.gain_of(beam), 6));
                let cells =
                    [*number as f64, index as f64, theta, phi, level, point.map_or(gain, |_| f64::NAN)];
                tables::row(
                    &mut out,
                    cells.into_iter().chain(*point.unwrap_or(&[f64::NAN; 3])).take(if is_near {
                        9
                    } else {
                        6
                    }),
                );
            });
        }
    }
    Ok(out)
}

/// Those of one beam's maps of the ground, or of the best of all the beams.
fn contours(selection @ Selection { export, design, beams, .. }: &Selection) -> Result<Download, Problem> {
    let beam = beams.first().map(|(number, _)| *number).filter(|_| export.beam.is_some());
    let footprints = design.footprints(beam)?;
    let site = selection.system.site.filter(|_| !footprints.is_empty());
    let site =
        site.ok_or_else(|| wrong_parameter("geojson needs a job with a `ground` entry in its `patterns`"))?;
    site.geodetic([0.0; 2]).ok_or_else(|| {
        wrong_parameter("geojson needs a job whose `site` has its latitude_deg and longitude_deg")
    })?;
    let name = selection.name_of(beam);
    let text = geojson::write(&name, &footprints, &site, export.step_db.unwrap_or(5.0))
        .map_err(Problem::internal)?;
    Ok(Download::new(&name, ".geojson", "application/geo+json", text))
}

pub fn write(selection: &Selection) -> Result<Download, Problem> {
    let Selection { export, beams, label, .. } = selection;
    let antenna = selection.system.antenna.unmounted();
    let table = |ending: &str, text: String| Ok(Download::new(&label.name, ending, CSV, text));
    let one_each = |ending: &str, media_type, text: &dyn Fn(&[Complex64]) -> String| {
        let file = |(number, beam): &(usize, &StoredBeam)| {
            Download::new(&selection.name_of(Some(*number)), ending, media_type, text(&beam.excitations))
        };
        Download::bundle(&label.name, beams.iter().map(file).collect())
    };
    match export.format {
        ExportFormat::PositionsCsv => table("_positions.csv", tables::positions(&antenna.geometry)),
        ExportFormat::Geojson => contours(selection),
        _ if beams.is_empty() => {
            Err(wrong_parameter("the envelope has no excitations or samples: choose a beam"))
        }
        ExportFormat::SamplesCsv => table("_samples.csv", samples(beams, export)?),
        ExportFormat::Oai => {
            let rows = beams
                .iter()
                .map(|(number, beam)| (*number, antenna.feed.transceiver_weights(&beam.excitations)));
            table("_oai.csv", weights::oai(&Vec::from_iter(rows)))
        }
        ExportFormat::Hfss => one_each("_hfss.csv", CSV, &|excitations| {
            weights::hfss(&antenna.geometry.delivered(excitations), antenna.power)
        }),
        ExportFormat::Cst => {
            let (geometry, frequency_hz) = (&antenna.geometry, selection.frequency_hz()?);
            if geometry.normals.iter().any(|normal| *normal != Vec3::z())
                || geometry.slants_deg.iter().any(|slant| *slant != 0.0)
            {
                let why = "cst is only for elements that face +z without a slant: use positions_csv and excitations_csv";
                return Err(wrong_parameter(why));
            }
            one_each("_cst.tsv", TEXT, &|excitations| {
                weights::cst(&geometry.positions, &geometry.delivered(excitations), frequency_hz)
            })
        }
        _ => {
            let PortStates { phase_bits, attenuator_step_db: attenuator_db, .. } = antenna.feed.states;
            let steps = Steps { phase_bits, attenuator_db };
            let beams = Vec::from_iter(beams.iter().map(|(number, beam)| (*number, &beam.excitations[..])));
            table("_excitations.csv", tables::excitations(&beams, steps))
        }
    }
}
