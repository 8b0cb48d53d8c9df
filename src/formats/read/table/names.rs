//! What a column holds, from the many ways that people and programs name it.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::units::Unit;

/// One of the two polarisations that a field is split into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Component {
    Theta,
    Phi,
    /// Along x and along y, by Ludwig's third definition.
    Horizontal,
    Vertical,
    Left,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Re,
    Im,
    Size,
    Phase,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heading {
    Theta,
    Phi,
    Azimuth,
    Elevation,
    /// An angle that does not say which.
    Angle,
    Frequency,
    Gain,
    Directivity,
    /// Decibels against a reference that is not given.
    Level,
    Part(Component, Aspect),
    X,
    Y,
    Z,
    /// Or longitude.
    Latitude,
    NormalX,
    NormalY,
    NormalZ,
    Slant,
    Amplitude,
    Attenuation,
    Power,
    Phase,
    Re,
    Im,
    /// The row's name or number.
    Label,
    Beam,
    /// A name of one letter, whose meaning depends on the other columns.
    Letter(char),
}

impl Heading {
    /// Whether it is the size of a field or a current, in whichever unit.
    pub fn is_size(self) -> bool {
        use Heading::*;
        matches!(self, Gain | Directivity | Level | Amplitude | Attenuation | Power | Part(_, Aspect::Size))
    }

    pub fn can_be_in(self, unit: Unit) -> bool {
        use Heading::*;
        match (self, unit) {
            (Frequency, _) => matches!(unit, Unit::Frequency(_)),
            (Attenuation, _) => unit == Unit::Decibel,
            (_, Unit::Ratio) => true,
            (Theta | Phi | Azimuth | Elevation | Angle | Slant | Latitude, Unit::Angle(_)) => true,
            (Phase | Part(_, Aspect::Phase), Unit::Angle(_)) => true,
            (X | Y | Z | Elevation | Letter('e' | 'n' | 'u' | 'h'), Unit::Length(_) | Unit::Wavelength) => {
                true
            }
            (Re | Im | Part(_, Aspect::Re | Aspect::Im), Unit::Voltage(_) | Unit::FieldStrength) => true,
            (_, Unit::Decibel | Unit::Gain(_) | Unit::Power(_) | Unit::Voltage(_) | Unit::FieldStrength) => {
                self.is_size()
            }
            _ => false,
        }
    }
}

/// A quantity, with its unit if the name gives one.
pub type Meaning = (Heading, Option<Unit>);

const PLAIN: [(Heading, &str); 29] = [
    (Heading::Theta, "theta θ"),
    (Heading::Phi, "phi φ ϕ"),
    (Heading::Azimuth, "azimuth az azim azi"),
    (Heading::Elevation, "elevation el elev"),
    (Heading::Angle, "angle ang arg"),
    (Heading::Frequency, "frequency freq f"),
    (Heading::X, "x dx east easting"),
    (Heading::Y, "y dy north northing"),
    (Heading::Z, "z dz up height altitude alt"),
    (Heading::Latitude, "latitude lat longitude lon long"),
    (Heading::NormalX, "nx normalx"),
    (Heading::NormalY, "ny normaly"),
    (Heading::NormalZ, "nz normalz"),
    (Heading::Slant, "slant"),
    (Heading::Level, "level"),
    (Heading::Amplitude, "amplitude ampl amp magnitude mag abs weight taper voltage current"),
    (Heading::Attenuation, "attenuation atten att"),
    (Heading::Power, "power"),
    (Heading::Phase, "phase phaseshift pha ph"),
    (Heading::Re, "re real realpart"),
    (Heading::Im, "im imag imaginary imaginarypart"),
    (
        Heading::Label,
        "element elem index idx number num no nr id name label port source channel antenna ant tile station pad",
    ),
    (Heading::Beam, "beam"),
    (Heading::Letter('e'), "e"),
    (Heading::Letter('n'), "n"),
    (Heading::Letter('u'), "u"),
    (Heading::Letter('h'), "h"),
    (Heading::Letter('i'), "i"),
    (Heading::Letter('q'), "q"),
];

/// What simulators call the whole field. Each of these may stand inside one of [`FUNCTIONS`].
const TOTALS: [(Heading, &str); 3] = [
    (Heading::Gain, "gain gaintotal totalgain realizedgain realisedgain realizedgaintotal grlz"),
    (Heading::Directivity, "directivity dir dirtotal"),
    (Heading::Amplitude, "retotal etotal"),
];

const COMPONENTS: [(Component, &str); 6] = [
    (Component::Theta, "theta etheta retheta gaintheta realizedgaintheta dirtheta"),
    (Component::Phi, "phi ephi rephi gainphi realizedgainphi dirphi"),
    (Component::Horizontal, "horiz cross rel3x"),
    (Component::Vertical, "verti vert copol rel3y"),
    (Component::Left, "left"),
    (Component::Right, "right"),
];

/// As in `dB(GainTotal)`, `Abs(Theta)` and `ang_deg(rEPhi)`.
const FUNCTIONS: [(Aspect, Option<Unit>, &str); 6] = [
    (Aspect::Re, None, "re real"),
    (Aspect::Im, None, "im imag"),
    (Aspect::Size, None, "abs mag"),
    (Aspect::Size, Some(Unit::Decibel), "db db10 db20"),
    (Aspect::Phase, None, "phase angdeg cangdeg"),
    (Aspect::Phase, Some(Unit::Angle(180.0 / std::f64::consts::PI)), "angrad cangrad"),
];

/// Words beside a name that do not change its meaning, as in `x_pos` and `Element phase`.
const FILLERS: [&str; 20] = [
    "",
    "position",
    "pos",
    "coordinate",
    "coord",
    "location",
    "loc",
    "offset",
    "element",
    "antenna",
    "ant",
    "port",
    "excitation",
    "weight",
    "relative",
    "rel",
    "normalized",
    "normalised",
    "angle",
    "value",
];

/// Where a squashed name could mean two things, the first that is entered stands: `retheta` is a real part.
static NAMES: LazyLock<HashMap<String, Meaning>> = LazyLock::new(|| {
    let mut all = HashMap::new();
    let mut enter = |name: String, meaning: Meaning| _ = all.entry(name).or_insert(meaning);
    for (quantity, names) in PLAIN.into_iter().chain(TOTALS) {
        names.split(' ').for_each(|name| enter(name.into(), (quantity, None)));
    }
    for (aspect, unit, function) in each_word(FUNCTIONS.map(|(aspect, unit, names)| ((aspect, unit), names)))
        .map(|((aspect, unit), name)| (aspect, unit, name))
    {
        for (component, name) in each_word(COMPONENTS) {
            enter(format!("{function}{name}"), (Heading::Part(component, aspect), unit));
            enter(format!("{name}{function}"), (Heading::Part(component, aspect), unit));
        }
        for (quantity, name) in
            each_word(TOTALS).chain([(Heading::Amplitude, "e")]).filter(|_| aspect == Aspect::Size)
        {
            enter(format!("{function}{name}"), (quantity, unit));
            enter(format!("{function}normalize{name}"), (Heading::Level, unit));
        }
    }
    for (component, name) in
        each_word(COMPONENTS).filter(|(_, name)| name.ends_with("theta") || name.ends_with("phi"))
    {
        enter(name.into(), (Heading::Part(component, Aspect::Size), None));
    }
    for (name, quantity) in [("dbi", Heading::Gain), ("dbd", Heading::Gain), ("db", Heading::Level)] {
        enter(name.into(), (quantity, Unit::named(name)));
    }
    all
});

fn each_word<T: Copy>(
    lists: impl IntoIterator<Item = (T, &'static str)>,
) -> impl Iterator<Item = (T, &'static str)> {
    lists.into_iter().flat_map(|(meaning, names)| names.split(' ').map(move |name| (meaning, name)))
}

/// A known name, then perhaps a filler, and then perhaps a unit that suits it.
fn with_unit(name: &str) -> Option<Meaning> {
    (1..=name.len()).rev().find_map(|end| {
        let (stem, rest) = name.split_at_checked(end)?;
        let &(quantity, own) = NAMES.get(stem)?;
        FILLERS.iter().filter_map(|filler| rest.strip_prefix(filler)).find_map(|rest| {
            let unit = || Unit::named(rest).or_else(|| Unit::named(rest.strip_prefix("in")?));
            // A 1 at the end of a name counts something.
            let stated = || unit().filter(|unit| quantity.can_be_in(*unit) && rest != "1");
            if rest.is_empty() { Some((quantity, own)) } else { stated().map(|unit| (quantity, Some(unit))) }
        })
    })
}

/// The meaning of a squashed name.
pub fn meaning(name: &str) -> Option<Meaning> {
    FILLERS.iter().find_map(|filler| with_unit(name.strip_prefix(filler)?))
}
