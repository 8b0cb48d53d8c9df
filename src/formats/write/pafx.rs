//! Planet's antenna file: `antenna.paf` describes the antenna and its patterns, and each pattern's cuts are in a `.pap`.

use std::collections::HashSet;
use std::fmt::{Display, Write};

use super::planning::Sheet;
use super::radiation::Figures;
use super::{Label, file_stem, megahertz};
use crate::antenna::{Antenna, HorizontalSense, LIGHT_M_PER_S};
use crate::numerics::{distinct, max_of, min_of, round_to};

const SCHEMAS: &str =
    r#"xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xsd="http://www.w3.org/2001/XMLSchema""#;

/// An XML element, with its attributes after its name.
#[derive(Clone)]
enum Tag {
    Text(&'static str, String),
    Parent(&'static str, Vec<Tag>),
}

fn text(name: &'static str, value: impl Display) -> Tag {
    let is_legal = |c: &char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
    let legal: String = value.to_string().chars().filter(is_legal).collect();
    Tag::Text(name, quick_xml::escape::escape(legal).into_owned())
}

fn parent(name: &'static str, children: impl IntoIterator<Item = Tag>) -> Tag {
    Tag::Parent(name, children.into_iter().collect())
}

impl Tag {
    fn write(&self, out: &mut String, depth: usize) {
        // Writing to a String cannot fail.
        _ = match self {
            Self::Text(name, text) if text.is_empty() => write!(out, "{:depth$}<{name} />\r\n", ""),
            Self::Text(name, text) => write!(out, "{:depth$}<{name}>{text}</{name}>\r\n", ""),
            Self::Parent(name, children) => {
                _ = write!(out, "{:depth$}<{name}>\r\n", "");
                children.iter().for_each(|child| child.write(out, depth + 2));
                write!(out, "{:depth$}</{name}>\r\n", "")
            }
        };
    }
}

fn document(root: &str, children: impl IntoIterator<Item = Tag>) -> String {
    let mut out = format!("<?xml version=\"1.0\" encoding=\"utf-8\"?>\r\n<{root} {SCHEMAS}>\r\n");
    children.into_iter().for_each(|child| child.write(&mut out, 2));
    out + &format!("</{root}>\r\n")
}

fn cuts(sheet: &Sheet) -> String {
    let names = [
        ["HorizontalPatterns", "HorizontalPattern", "Inclination"],
        ["VerticalPatterns", "VerticalPattern", "Orientation"],
    ];
    let cut = |([list, item, plane], losses): ([&'static str; 3], &Vec<f64>)| {
        let gains =
            Vec::from_iter((180..360).chain(0..180).map(|angle| format!("{:.3}", 0.0 - losses[angle])));
        let fields = [
            text(plane, 0),
            text("StartAngle", -180),
            text("EndAngle", 179),
            text("Step", 1),
            text("Gains", gains.join(";")),
        ];
        parent(list, [parent(item, fields)])
    };
    document("AntennaPatterns", names.into_iter().zip(&sheet.cuts).map(cut))
}

fn entry_name(sheet: &Sheet) -> String {
    file_stem(&sheet.label.name) + ".pap"
}

/// An antenna with its patterns.
pub struct Model<'a> {
    pub label: &'a Label,
    /// In its own frame.
    pub antenna: &'a Antenna,
    pub frequency_hz: f64,
    pub sense: HorizontalSense,
    pub beams: &'a [Sheet],
    pub envelope: Option<&'a Sheet>,
}

impl Model<'_> {
    fn sheets(&self) -> impl Iterator<Item = &Sheet> {
        self.beams.iter().chain(self.envelope)
    }

    fn frequency_of(&self, sheet: &Sheet) -> f64 {
        sheet.label.frequency_hz.unwrap_or(self.frequency_hz)
    }

    /// Those of a band that holds these patterns.
    fn band_edges<'s>(&self, sheets: impl Iterator<Item = &'s Sheet>) -> [Tag; 2] {
        let frequencies = distinct(sheets.map(|sheet| self.frequency_of(sheet)));
        let (low, high) = (min_of(frequencies.iter().copied()), max_of(frequencies));
        let half = 0.5 * self.antenna.power.and_then(|power| power.bandwidth_hz).unwrap_or(0.0).min(low);
        [("MinimumFrequencyMHz", low - half), ("MaximumFrequencyMHz", high + half)]
            .map(|(name, hz)| text(name, megahertz(hz)))
    }

    /// How a band opens, whether a port's or a virtual port's.
    fn band(&self) -> impl Iterator<Item = Tag> {
        let settings = || self.sheets().filter(|sheet| sheet.label.tilt_deg.is_some());
        let varies = |angle: fn(&Figures) -> f64| {
            distinct(settings().map(|sheet| angle(&sheet.figures).round())).len() > 1
        };
        let abilities = [
            ("SupportsElectricalTilt", varies(|figures| figures.tilt_deg)),
            ("SupportsElectricalAzimuth", varies(|figures| figures.pan_deg)),
            ("SupportsElectricalBeamwidth", false),
            ("ContinuouslyAdjustableElectricalTilt", false),
        ];
        self.band_edges(self.sheets()).into_iter().chain(abilities.map(|(name, has)| text(name, has)))
    }

    /// Any polarisation for which Planet has no name is written as vertical.
    fn polarization(&self) -> Tag {
        let name = match self.sheets().find_map(|sheet| sheet.polarization.as_deref()) {
            Some("H") => "Horizontal",
            Some("P45") => "Plus45",
            Some("M45") => "Minus45",
            _ => "Vertical",
        };
        text("Polarization", name)
    }

    /// The beam's horizontal and vertical angle, as its cuts count them.
    fn angles(&self, sheet: &Sheet) -> [f64; 2] {
        [
            self.sense.sign() * sheet.figures.pan_deg + 0.0,
            if sheet.is_flipped { 0.0 - sheet.figures.tilt_deg } else { sheet.figures.tilt_deg },
        ]
    }

    fn pattern(&self, sheet: &Sheet) -> Tag {
        let Figures { widths_deg, front_to_back_db, .. } = sheet.figures;
        let [across, down] = self.angles(sheet).map(|angle| round_to(angle, 0));
        let head = [text("Name", &sheet.label.name), text("Comment", &sheet.remark)];
        let rest = [
            text("MeasurementFrequencyMHz", megahertz(self.frequency_of(sheet))),
            self.polarization(),
            text("PolarizationType", "Co"),
            text("ElectricalTiltDegrees", down),
            text("ElectricalAzimuthDegrees", across),
            text("ElectricalBeamwidthDegrees", 0),
            text("BoresightGain", sheet.gain_dbi),
            text("BoresightGainUnit", "dBi"),
            text("HorizontalBeamwidthDegrees", widths_deg[0]),
            text("VerticalBeamwidthDegrees", widths_deg[1]),
            text("HorizontalBoresightDegrees", across),
            text("VerticalBoresightDegrees", down),
            text("FrontToBackRatioDB", front_to_back_db),
            text("AntennaPatternsEntryName", entry_name(sheet)),
        ];
        parent("Pattern", head.into_iter().chain(self.band_edges([sheet].into_iter())).chain(rest))
    }

    fn port(&self) -> Tag {
        let names = self.sheets().map(|sheet| text("PatternName", &sheet.label.name));
        let band =
            self.band().chain([parent("AttachedPatterns", names), text("ElectricalControllerName", "")]);
        let fields = [text("Uid", 1), text("Name", "Port 1"), text("Direction", "Both"), self.polarization()];
        parent("Port", fields.into_iter().chain([parent("Bands", [parent("Band", band)])]))
    }

    /// The beams as one set to switch between. Planet refuses two at the same angles, so a repeat moves by 0.01 degrees.
    fn switched_beams(&self) -> Tag {
        let mut taken = HashSet::new();
        let beam = |(sheet, id): (&Sheet, usize)| {
            let [mut across, down] = self.angles(sheet).map(|angle| (100.0 * angle).round() as i32);
            while !taken.insert([across, down]) {
                across += 1;
            }
            let angles = [("HorizontalAngle", across), ("VerticalAngle", down)]
                .map(|(name, angle)| text(name, f64::from(angle) / 100.0));
            let name = text("BeamswitchingPatternName", &sheet.label.name);
            parent("BeamswitchingPattern", [text("BeamID", id)].into_iter().chain(angles).chain([name]))
        };
        let beams = parent("ServicePatterns", self.beams.iter().zip(1..).map(beam));
        parent("BeamswitchingServicePattern", [text("ServicePatternName", "Beams"), beams])
    }

    /// The envelope is the broadcast pattern.
    fn beamforming(&self, envelope: &Sheet) -> Tag {
        let side = |axis: usize, [count, pitch]: [&'static str; 2]| {
            let places = distinct(self.antenna.positions().iter().map(|p| round_to(p[axis], 6)));
            let least =
                if places.len() > 1 { min_of(places.windows(2).map(|pair| pair[1] - pair[0])) } else { 0.0 };
            [
                text(count, places.len()),
                text(pitch, round_to(100.0 * least * LIGHT_M_PER_S / self.frequency_hz, 3)),
            ]
        };
        let band = self.band().chain([
            parent("AttachedBroadcastPatterns", [text("PatternName", &envelope.label.name)]),
            text("ElectricalControllerName", "Controller 1"),
            text("UseElectricalParametersForBeamswitchingServicePatterns", false),
            text("AttachedBeamformingElementPatterns", ""),
            parent("AttachedBeamswitchingServicePatterns", [self.switched_beams()]),
        ]);
        let ports = self.antenna.count() * self.antenna.power.map_or(1, |power| power.polarizations as usize);
        let port = [
            text("Uid", 4),
            text("Name", "Virtual port 1"),
            text("NumberOfPorts", ports),
            self.polarization(),
            parent("VirtualBands", [parent("VirtualBand", band)]),
        ];
        let fields = [
            [text("Uid", 3), text("Name", "Beam set")],
            side(0, ["HorizontalNumberOfElements", "HorizontalSeparationDistanceCm"]),
            side(1, ["VerticalNumberOfElements", "VerticalSeparationDistanceCm"]),
            [parent("VirtualPorts", [parent("VirtualPort", port)]), text("IsBeamswitching", true)],
        ];
        parent("Beamforming", [parent("BeamformingConfiguration", fields.concat())])
    }

    /// A passive antenna is written as version 2.3, and a set of beams as version 7.4, which has beamforming.
    fn description(&self) -> String {
        let (version, controllers, beamforming) = match self.envelope.filter(|_| !self.beams.is_empty()) {
            Some(envelope) => {
                let controller =
                    [text("Uid", 2), text("Name", "Controller 1"), text("SupportsRemoteControl", true)];
                (
                    "7.4",
                    parent("ElectricalControllers", [parent("ElectricalController", controller)]),
                    self.beamforming(envelope),
                )
            }
            None => ("2.3", text("ElectricalControllerName", ""), text("Beamforming", "")),
        };
        let Label { name, make, comment, .. } = self.label;
        let head = [
            text("Version", version),
            text("Name", name),
            text("Type", "Cellular"),
            text("Comment", comment),
            text("Manufacturer", make),
            text("Cost", 0),
            text("CostUnit", "USD"),
        ];
        let unknown =
            ["LengthCm", "WidthCm", "DepthCm", "WeightKg", "WindLoadFactor"].map(|name| text(name, 0));
        let empty = [r#"QFactorDB xsi:nil="true""#, "UserData1", "UserData2"].map(|name| text(name, ""));
        let patterns = parent("Patterns", self.sheets().map(|sheet| self.pattern(sheet)));
        let body = [parent("Ports", [self.port()]), controllers, patterns, beamforming];
        document("AntennaModel", head.into_iter().chain(unknown).chain(empty).chain(body))
    }

    /// The name and the text of each file in the archive.
    pub fn entries(&self) -> Vec<(String, String)> {
        let patterns = self.sheets().map(|sheet| (entry_name(sheet), cuts(sheet)));
        [("antenna.paf".to_owned(), self.description())].into_iter().chain(patterns).collect()
    }
}
