//! Fields, places and goals in the words of a person. They are for reading only, and nothing is decided by them.

use serde_json::Value;

use crate::antenna::Angles;
use crate::numerics::round_to;

const UNITS: [(&str, &str); 7] = [
    ("_db", " dB"),
    ("_dbi", " dBi"),
    ("_dbm", " dBm"),
    ("_dbm_per_mhz", " dBm/MHz"),
    ("_per_deg", " per degree"),
    ("_deg", "°"),
    ("_hz", " Hz"),
];

/// The parts of a design that have goals of their own.
const PARTS: [(&str, &str); 5] = [
    ("x", "along x"),
    ("y", "along y"),
    ("flat", "flat top"),
    ("ramp_x", "ramp in x"),
    ("ramp_y", "ramp in y"),
];

/// A field's name without its unit, and that unit as it follows a number.
pub fn name_and_unit(field: &str) -> (String, &'static str) {
    let split = UNITS.iter().find_map(|(ending, unit)| Some((field.strip_suffix(ending)?, *unit)));
    let (name, unit) = split.unwrap_or((field, ""));
    (name.replace('_', " ").replace("eirp", "EIRP").replace("sinr", "SINR").replace("rms", "RMS"), unit)
}

pub fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// To two decimals. A small number that is no level or angle keeps three digits.
pub fn figure(value: f64, unit: &str) -> String {
    let is_absolute = unit.starts_with(" dB") || unit == "°";
    let text = match value.abs() {
        size if !is_absolute && size > 0.0 && !(1e-3..1e9).contains(&size) => format!("{value:.2e}"),
        size if !is_absolute && size < 1.0 => round_to(value, 4).to_string(),
        size => round_to(value, if unit == "°" && size < 1.0 { 3 } else { 2 }).to_string(),
    };
    text.replace('-', "−") + unit
}

pub fn angles(at: &Angles, in_azimuth: bool) -> String {
    let [first, second] = match in_azimuth {
        true => [("azimuth", at.azimuth_deg), ("elevation", at.elevation_deg)],
        false => [("theta", at.theta_deg), ("phi", at.phi_deg)],
    }
    .map(|(name, angle)| format!("{name} {}", figure(round_to(angle, 2), "°")));
    format!("{first}, {second}")
}

/// The coordinates that a direction, a box or an arc has in the request, each with its two `ends` where they differ.
fn coordinates(ends: impl Fn(&str) -> [Option<f64>; 2]) -> String {
    let forms = [["theta_deg", "phi_deg"], ["azimuth_deg", "elevation_deg"], ["u", "v"]];
    let worded = |field: &&str| {
        let (ends, (name, unit)) = (ends(field), name_and_unit(field));
        let [from, to] = ends.map(|end| figure(end.unwrap_or(0.0), unit));
        (ends != [None; 2])
            .then(|| if from == to { format!("{name} {from}") } else { format!("{name} {from} to {to}") })
    };
    let form = forms
        .iter()
        .map(|form| Vec::from_iter(form.iter().filter_map(worded)))
        .find(|parts| !parts.is_empty());
    form.unwrap_or_default().join(", ")
}

fn span(name: &str, [from, to]: [&Value; 2], unit: &str) -> Option<String> {
    Some(format!("over {name}{} to {}", figure(from.as_f64()?, unit), figure(to.as_f64()?, unit)))
}

/// Where an entry of a request's list lies, if it has a direction or a region.
fn place(entry: &Value) -> Option<String> {
    let point = |at: &Value| coordinates(|field| [at[field].as_f64(); 2]);
    let region = &entry["region"];
    Some(match region["kind"].as_str() {
        None => {
            let at = Some(point(entry.get("direction").unwrap_or(entry))).filter(|at| !at.is_empty());
            let between = || span("", [&entry["from_deg"], &entry["to_deg"]], "°");
            let annulus = || span("u-v radius ", [&entry["from"], &entry["to"]], "");
            at.map(|at| format!("at {at}")).or_else(between).or_else(annulus)?
        }
        Some("point") => format!("at {}", point(&region["at"])),
        Some("arc") => {
            format!("over {}", coordinates(|field| ["from", "to"].map(|end| region[end][field].as_f64())))
        }
        Some("box") => format!("over {}", coordinates(|field| [0, 1].map(|end| region[field][end].as_f64()))),
        Some("cone") => {
            format!("within {} of {}", figure(region["radius_deg"].as_f64()?, "°"), point(&region["center"]))
        }
        Some(_) => format!("in the polygon from {}", point(&region["vertices"][0])),
    })
}

/// What a goal is on.
pub struct Subject {
    pub words: String,
    pub unit: &'static str,
    /// How its number is meant: "at most", "at least", or none for a level to hold.
    pub sense: Option<Sense>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sense {
    AtMost,
    AtLeast,
}

impl Subject {
    /// Of the goal with this name in a request.
    pub fn of(name: &str, request: &Value) -> Self {
        let steps: Vec<&str> = name.split('/').collect();
        if let Some((part, which)) = PARTS.iter().find(|(part, _)| *part == steps[0]) {
            let whole = Self::of(&steps[1..].join("/"), &request[part]);
            return Self { words: format!("{}, {which}", whole.words), ..whole };
        }
        let is_number = |step: &&str| step.parse::<usize>().is_ok();
        let field = steps.iter().rev().find(|step| !is_number(step)).copied().unwrap_or_default();
        let (quantity, unit) = name_and_unit(field.trim_start_matches("max_").trim_start_matches("min_"));
        let numbered = steps.iter().position(is_number);
        let at = numbered.map(|step| {
            let (entry, bins) = (
                request.pointer(&format!("/{}", steps[..=step].join("/"))),
                &request[steps[0]]["elevations_deg"],
            );
            let bin = || {
                let first: usize = steps[step].parse().ok()?;
                span("elevation ", [&bins[first], &bins[first + 1]], "°")
            };
            entry.and_then(place).or_else(bin).unwrap_or(format!("no. {}", steps[step]))
        });
        let what = match (steps[0], quantity.as_str()) {
            ("beams", _) if request["beams"].as_array().is_none_or(Vec::is_empty) => {
                return Self::named(format!("{quantity} of the beam"), unit, field);
            }
            ("beams", _) => format!("{quantity} of the beam"),
            ("nulls", _) => "null".into(),
            ("interferers", _) => "level on the interferer".into(),
            ("upper_limits" | "mask", "db") => "upper limit".into(),
            ("lower_limits", _) => "lower limit".into(),
            ("mean_limits", "db") => "mean level".into(),
            ("mean_limits", _) => format!("mean {quantity}"),
            ("errors", _) => "share of arrays that meet every goal".into(),
            ("expected_eirp", _) => "expected EIRP".into(),
            ("max_sidelobe_db", _) => "highest sidelobe".into(),
            ("min_gain_dbi" | "min_eirp_dbm" | "coverage" | "min_spacing", _) => format!("least {quantity}"),
            ("sidelobes", _) | (_, "sidelobe") => "sidelobes".into(),
            ("allow_superdirective", _) => "the guard against superdirectivity".into(),
            _ => quantity,
        };
        Self::named([Some(what), at].into_iter().flatten().collect::<Vec<_>>().join(" "), unit, field)
    }

    fn named(words: String, unit: &'static str, field: &str) -> Self {
        let unit = match field {
            "max_db" | "min_db" | "nulls" | "interferers" => " dB",
            "max_dbm_per_mhz" => " dBm/MHz",
            _ => unit,
        };
        let sense =
            if field.starts_with("min_") || field == "yield" { Sense::AtLeast } else { Sense::AtMost };
        Self { words, unit, sense: (field != "level_db").then_some(sense) }
    }

    pub fn wanted(&self, number: Option<f64>) -> String {
        match (number.map(|number| figure(number, self.unit)), self.sense) {
            (Some(number), Some(Sense::AtMost)) => format!("at most {number}"),
            (Some(number), Some(Sense::AtLeast)) => format!("at least {number}"),
            (Some(number), None) => number,
            (None, Some(Sense::AtLeast)) => "as high as possible".into(),
            (None, _) => "as low as possible".into(),
        }
    }
}
