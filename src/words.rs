//! Figures and warnings as a person reads them. Nothing is decided by their text.

use serde::{Deserialize, Serialize};

use crate::numerics::round_to;

/// What a figure measures, which gives its unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quantity {
    /// A ratio of powers, in decibels.
    #[default]
    Level,
    /// The level within a null.
    NullDepth,
    /// The largest amplitude over the least, in decibels.
    DynamicRange,
    Gain,
    Eirp,
    EirpDensity,
    FluxDensity,
    /// In metres, from the antenna.
    Distance,
    Angle,
    /// A ratio of fields for each degree.
    Slope,
    /// From 0 to 1.
    Share,
    Percent,
    /// In the request's unit.
    Length,
    Number,
}

impl Quantity {
    /// As it follows a number.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Level | Self::NullDepth | Self::DynamicRange => " dB",
            Self::Gain => " dBi",
            Self::Eirp => " dBm",
            Self::EirpDensity => " dBm/MHz",
            Self::FluxDensity => " dBW/m²",
            Self::Distance => " m",
            Self::Angle => "°",
            Self::Slope => " per degree",
            Self::Percent => "%",
            Self::Share | Self::Length | Self::Number => "",
        }
    }

    /// Whether it is measured on the pattern. The others describe the design, so errors and frequency leave them as they are.
    pub fn is_of_pattern(self) -> bool {
        !matches!(self, Self::DynamicRange | Self::Length)
    }

    /// A value with its unit, to two decimals. A small number that is no level or angle keeps three digits.
    pub fn of(self, value: f64) -> String {
        let is_plain =
            matches!(self, Self::Slope | Self::Share | Self::Percent | Self::Length | Self::Number);
        let text = match value.abs() {
            size if is_plain && size > 0.0 && !(1e-3..1e9).contains(&size) => format!("{value:.2e}"),
            size if is_plain && size < 1.0 => round_to(value, 4).to_string(),
            size => round_to(value, if self == Self::Angle && size < 1.0 { 3 } else { 2 }).to_string(),
        };
        text.replace('-', "−") + self.unit()
    }

    pub fn figure(self, label: &str, value: f64) -> Labelled {
        Labelled(label.into(), self.of(value))
    }

    /// A range, or one value if its ends are the same.
    pub fn range(self, [from, to]: [f64; 2]) -> String {
        let [from, to] = [from, to].map(|end| self.of(end));
        if from == to { from } else { format!("{from} to {to}") }
    }
}

/// One line of a summary: a label and a value.
#[derive(Clone, Debug, Serialize)]
pub struct Labelled(pub String, pub String);

/// What a warning is about. Warnings on one topic differ only in their figures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    HigherLobe,
    OffAim,
    Unsteerable,
    GratingLobe,
    ImpossibleGain,
    Superdirective,
    Reflection,
    MissedGoal,
    OutOfReach,
}

/// A sentence that the caller should read. On the wire it is only its text.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Warning {
    pub text: String,
    /// None for a warning that has no figures of a beam's own.
    #[serde(skip)]
    topic: Option<Topic>,
}

impl Topic {
    pub fn warning(self, text: String) -> Warning {
        Warning { text, topic: Some(self) }
    }
}

impl Warning {
    /// Whether two warnings say the same, but for their figures.
    pub fn is_like(&self, other: &Self) -> bool {
        self.topic.is_some() && self.topic == other.topic || self.text == other.text
    }
}

impl<T: Into<String>> From<T> for Warning {
    fn from(text: T) -> Self {
        Self { text: text.into(), topic: None }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.text)
    }
}

/// The warnings of several beams, each under its beam's name. One that several share is given once, with the first one's figures.
pub fn of_beams<'a>(beams: impl Iterator<Item = (String, &'a [Warning])>) -> Vec<Warning> {
    let mut kinds = Vec::<(String, &Warning, usize)>::new();
    for (name, warnings) in beams {
        for warning in warnings {
            match kinds.iter_mut().find(|(first, earlier, _)| *first != name && earlier.is_like(warning)) {
                Some((.., others)) => *others += 1,
                None => kinds.push((name.clone(), warning, 0)),
            }
        }
    }
    let worded = |(name, warning, others): (String, &Warning, usize)| match others {
        0 => format!("{name}: {warning}").into(),
        _ => format!("{name}: {warning} The like holds for {others} more of the beams.").into(),
    };
    kinds.into_iter().map(worded).collect()
}

/// A line for each of the first few `texts`, each labelled with its number, and one that counts the rest.
pub fn numbered_figures(label: &str, texts: impl ExactSizeIterator<Item = String>) -> Vec<Labelled> {
    const LISTED: usize = 16;
    let rest =
        (texts.len() > LISTED).then(|| Labelled("Not listed".into(), (texts.len() - LISTED).to_string()));
    texts
        .take(LISTED)
        .enumerate()
        .map(|(n, text)| Labelled(format!("{label} {n}"), text))
        .chain(rest)
        .collect()
}

/// Joins words into lines of at most `width` characters. A longer word has a line to itself.
pub fn wrapped(words: impl Iterator<Item = impl AsRef<str>>, width: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in words {
        let word = word.as_ref();
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < width) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines
}
