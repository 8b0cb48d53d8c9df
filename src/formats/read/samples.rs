//! For the tests, every format holds one antenna whose field is known in closed form, written without the product's writers.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::io::Write;

use serde_json::json;

use crate::antenna::signed;
use crate::direction::{azimuth_elevation, theta_phi};
use crate::numerics::{Complex64, Vec3, db};

/// Ludwig's third co- and cross-polar parts, along x and y. The squares are gains.
pub fn truth(r: &Vec3) -> [Complex64; 2] {
    let size = 1.0 + 0.6 * r.z + 0.2 * r.x - 0.1 * r.y;
    [Complex64::from_polar(size, r.x), Complex64::new(0.0, 0.25 * size)]
}

pub fn gain_dbi(r: &Vec3) -> f64 {
    db(truth(r).iter().map(Complex64::norm_sqr).sum())
}

fn words(numbers: impl IntoIterator<Item = f64>) -> String {
    numbers.into_iter().map(|number| format!("{number:.7}")).collect::<Vec<_>>().join(" ") + "\n"
}

/// The parts along theta and phi, times `scale`.
fn parts(theta: f64, phi: f64, scale: f64) -> [f64; 4] {
    let ([x, y], (sin, cos)) = (truth(&theta_phi(theta, phi)), phi.to_radians().sin_cos());
    let (along, round) = (scale * (x * cos + y * sin), scale * (y * cos - x * sin));
    [along.re, along.im, round.re, round.im]
}

pub fn angles(from: i32, to: i32) -> impl Iterator<Item = f64> + Clone {
    (from..=to).step_by(30).map(f64::from)
}

/// Rows with theta running fastest.
fn by_theta(row: impl Fn(f64, f64) -> String) -> String {
    angles(0, 360).map(|phi| angles(0, 180).map(|theta| row(theta, phi)).collect::<String>()).collect()
}

fn grasp(components: u8) -> String {
    let row = |theta: f64, phi: f64| {
        let ([x, y], j) = (truth(&theta_phi(theta, phi)), Complex64::I);
        let [a, b] =
            if components == 2 { [(x + j * y) * FRAC_1_SQRT_2, (x - j * y) * FRAC_1_SQRT_2] } else { [x, y] };
        words(if components == 1 { parts(theta, phi, 1.0) } else { [a.re, a.im, b.re, b.im] })
    };
    let cut = |phi| {
        format!("A cut\n-180 30 13 {phi} {components} 1 2\n")
            + &angles(-180, 180).map(|theta| row(theta, phi)).collect::<String>()
    };
    angles(0, 150).map(cut).collect()
}

pub fn far_fields() -> Vec<(&'static str, String)> {
    let volts = (376.730_313 / (2.0 * PI)).sqrt();
    let ffd: String = angles(-180, 180)
        .flat_map(|theta| angles(0, 150).map(move |phi| words(parts(theta, phi, volts))))
        .collect();
    let ffs = by_theta(|theta, phi| {
        words([phi, theta].into_iter().chain(parts(theta, phi, volts * FRAC_1_SQRT_2)))
    });
    let ffe = by_theta(|theta, phi| {
        words([gain_dbi(&theta_phi(theta, phi)), phi, theta].into_iter().chain(parts(theta, phi, 7.0)))
    });
    let csv = by_theta(|theta, phi| words(parts(theta, phi, 1.0).into_iter().chain([phi, theta, 3.5])));
    let names = r#""Gain(Total)" "Phi" "Theta" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)""#;
    vec![
        ("a.ffd", format!("-180 180 13\n0 150 6\nFrequencies 1\nFrequency 3.5e9\n{ffd}")),
        (
            "a.ffs",
            format!(
                "// Version\n3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n0.4\n0.45\n0.5\n3.5e9\n// Counts\n13 7\n{ffs}"
            ),
        ),
        (
            "a.ffe",
            format!(
                "##File Type: Far field\n** A\n#Frequency: 3.5E+009\n#No. of Theta Samples: 7\n#No. of Phi Samples: 13\n# {names}\n{ffe}"
            ),
        ),
        ("a.csv", format!("re_theta im_theta re_phi im_phi phi_deg theta_deg frequency_ghz\n{csv}")),
        ("a.cut", grasp(1)),
        ("a.cut", grasp(2)),
        ("a.cut", grasp(3)),
    ]
}

/// A beam 20 degrees clockwise and 10 down, whose cuts are parabolas with a floor.
pub fn planning_files() -> Vec<(&'static str, String)> {
    let cut = |peak: f64, sense: f64, sign: f64, separator: &str| {
        let loss = |angle: f64| (signed(sense * angle - peak) / 20.0).powi(2).min(25.0);
        (0..36)
            .map(|n| f64::from(10 * n))
            .map(|angle| format!("{angle}{separator}{:.2}\n", sign * loss(angle)))
            .collect::<String>()
    };
    let [across, down] = [20.0, 10.0].map(|peak| cut(peak, 1.0, 1.0, " "));
    let pairs = format!("2 0 0 36 {across}1 0 36 {down}0").replace('\n', " ");
    let adf = |plane: &str, rows: String| {
        format!("PATCUT:,{plane}\nPOLARI:,V/V\nNUPOIN:,36\nFSTLST:,0,350\n{rows}")
    };
    let (h, v) = (adf("H", cut(20.0, 1.0, -1.0, ",")), adf("V", cut(10.0, -1.0, -1.0, ",")));
    vec![
        (
            "a.msi",
            format!(
                "NAME Größe\nFREQUENCY 3500.5\nGAIN 12.85 dBd\nHORIZONTAL 36\n{across}VERTICAL 36\n{down}"
            ),
        ),
        ("a.txt", format!("Name\tPattern\tGain (dBi)\tFrequency (MHz)\nGröße\t{pairs}\t15.0\t3500.5\n")),
        (
            "a.adf",
            format!(
                "REVNUM:,NSMA\nMODNUM:,Größe\nGUNITS:,DBI/DBR\nMDGAIN:,15.0\nNOFREQ:,1\nPATFRE:,3500.5\n{h}{v}ENDFIL:,EOF\n"
            ),
        ),
    ]
}

pub fn basta(system: &str) -> String {
    let direction = |theta: f64, phi: f64| match system {
        "SPCS_Polar" => azimuth_elevation(phi, 90.0 - theta),
        "SPCS_CW" => azimuth_elevation(-phi, -theta),
        "SPCS_CCW" => azimuth_elevation(phi, -theta),
        _ => azimuth_elevation(-phi, theta - 90.0),
    };
    let first = if system.ends_with("CW") { -90 } else { 0 };
    let rows: Vec<_> = angles(first, first + 180)
        .flat_map(|theta| angles(0, 330).map(move |phi| [6.0 - gain_dbi(&direction(theta, phi))]))
        .collect();
    json!({
        "Coordinate_System": system, "Gain": {"value": 3.85, "unit": "dBd"}, "Frequency": {"value": 3.5, "unit": "GHz"},
        "Theta_Sampling": [first, 30, first + 180], "Phi_Sampling": [0, 30, 330],
        "Data_Set_Row_Structure": ["MagAttenuationTP"], "Data_Set": rows,
    })
    .to_string()
}

pub const TWO_PORT: &str = "! S21 comes second\n# MHz S RI R 50\n100 0.1 0.0 0.5 0.0 0.01 0.0 0.2 0.0\n200 0.3 0.0 0.5 0.0 0.01 0.0 0.2 0.0\n";
const ELEMENTS: &str = "phase_deg y_mm amplitude x_mm\n90.0 0.5 0.5 -1.5\n0.0 0.5 1.0 1.5\n";

pub fn all_files() -> Vec<(&'static str, String)> {
    let others = [("a.s2p", TWO_PORT.into()), ("a.csv", ELEMENTS.into()), ("a.json", basta("SPCS_CW"))];
    far_fields().into_iter().chain(planning_files()).chain(others).collect()
}

/// The same field as `far_fields` has, as simulators print it for people.
pub fn reports() -> Vec<(&'static str, String)> {
    let pair = |theta: f64, phi: f64| {
        parts(theta, phi, 1.0)
            .as_chunks()
            .0
            .iter()
            .map(|[re, im]| Complex64::new(*re, *im))
            .collect::<Vec<_>>()
    };
    let polar = |parts: &[Complex64], size: fn(f64) -> f64| {
        Vec::from_iter(parts.iter().flat_map(|part| [size(part.norm_sqr()), part.arg().to_degrees()]))
    };
    let cst = |[first, second]: [&str; 2],
               unit: &str,
               size: fn(f64) -> f64,
               split: &dyn Fn(f64, f64) -> Vec<Complex64>| {
        let row = |theta, phi| {
            let total = size(10f64.powf(gain_dbi(&theta_phi(theta, phi)) / 10.0));
            words([theta, phi, total].into_iter().chain(polar(&split(theta, phi), size)).chain([40.0]))
        };
        format!(
            "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[{unit}]   Abs({first})[{unit}]  Phase({first})[deg.]Abs({second})[{unit}]  \
             Phase({second})[deg.]  Ax.Ratio[dB    ]\n------------\n{}",
            by_theta(row)
        )
    };
    let hands = |theta, phi| {
        [-1.0, 1.0]
            .map(|hand| (pair(theta, phi)[0] + hand * Complex64::I * pair(theta, phi)[1]) * FRAC_1_SQRT_2)
            .to_vec()
    };
    let millivolts = |theta, phi| {
        words(parts(theta, phi, 1e3 * (376.730_313 / (2.0 * PI)).sqrt())).trim().replace(' ', ",")
    };
    let names = |settings: &str| {
        ["re(rETheta)", "im(rETheta)", "re(rEPhi)", "im(rEPhi)"]
            .map(|name| format!(",\"{name} [mV]{settings}\""))
            .concat()
    };
    let long = by_theta(|theta, phi| {
        format!("2,3.5,{phi},{theta},{}\n3,3.5,{phi},{theta},1,1,1,1\n", millivolts(theta, phi))
    });
    let wide_names =
        String::from_iter(angles(0, 150).map(|phi| names(&format!(" - Freq='3.5GHz' Phi='{phi}deg'"))));
    let wide = angles(-180, 180).map(|theta| {
        format!(
            "{theta}{}\n",
            String::from_iter(angles(0, 150).map(|phi| format!(",{}", millivolts(theta, phi))))
        )
    });
    let nec = by_theta(|theta, phi| {
        let fields = Vec::from_iter(pair(theta, phi).into_iter().map(|part| 0.3 * part));
        let sense = if theta == 90.0 { "" } else { "LEFT" };
        format!(
            "{theta} {phi} -999.99 0.0 {:.7} 0.25 0.0 {sense} {}",
            gain_dbi(&theta_phi(theta, phi)),
            words(polar(&fields, f64::sqrt))
        )
    });
    let title = "---------- RADIATION PATTERNS -----------\n---- ANGLES ----- ----- POWER GAINS -----\nTHETA PHI\nDEGREES DEGREES\n";
    vec![
        ("a.txt", cst(["Theta", "Phi  "], "dBi   ", db, &pair)),
        (
            "a.txt",
            cst(["Cross", "Copol"], "      ", |power| power, &|theta, phi| {
                truth(&theta_phi(theta, phi)).to_vec()
            }),
        ),
        ("a.txt", cst(["Left ", "Right"], "dBi   ", db, &hands)),
        ("a.csv", format!("\"h [mm]\",\"Freq [GHz]\",\"Phi [deg]\",\"Theta [deg]\"{}\n{long}", names(""))),
        ("a.csv", format!("\"Theta [deg]\"{wide_names}\n{}", String::from_iter(wide))),
        (
            "a.out",
            format!(
                "FREQUENCY : 3.5000E+03 MHz\n{title}90 0 1 1 1 0 0 LINEAR 1 0 0 0\n\n{title}{nec}\nTOTAL RUN TIME: 10 msec\n"
            ),
        ),
    ]
}

/// A beam 20 degrees clockwise and 10 down, whose horizontal cut is the horizon, as the first `count` lines of Radio Mobile's.
pub fn radio_mobile(count: usize) -> String {
    let loss = |angle: i32, peak: f64| (signed(f64::from(angle) - peak) / 20.0).powi(2).min(25.0);
    let levels =
        (0..360).map(|angle| loss(angle, 20.0) + 0.25).chain((-90..270).map(|angle| loss(angle, 10.0) + 1.0));
    levels.take(count).map(|loss| format!("-{loss}\r\n").replace('.', ",")).collect()
}

/// Three elements at (1, 0.5), (2.5, -1) and (4, 2) metres.
pub const LAYOUTS: [&str; 12] = [
    "Antenna,X (meters),Y (meters)\nA1,1,0.5\nA2,2.5,-1\nA3,4,2\n",
    "Name  Number  BeamID  E  N  U\n\nANT0 0 0 1 0.5 0\nANT1 1 0 2.5 -1 0\nANT2 2 0 4 2 0\n",
    "# A site\n#\n# name east north up\nT1 001.00 000.50 0\n#T9 is gone\nT2 2.5 -001 0 # moved\nT3 4 2 0\n",
    "1.0, 0.5, 0\n2.5, -1, 0\n4, 2, 0\n",
    "Survey of the field\n1 0,5\n2,5 -1\n4 2\n",
    "1 1 0.5 0\n2 2.5 -1 0\n3 4 2 0\n",
    "| x_cm | y_mm |\n|---|---|\n| 100 | 500 |\n| 250 | -1000 |\n| 400 | 2000 |\n",
    "% Columns: x y z [m]\n1,0.5,0\n2.5,-1,0\n4,2,0\n",
    "id\t\tX position\tY position\n7\t1 m\t0.5 m\n8\t2.5 m\t-1 m\n9\t4 m\t2 m\nMeasured in May\n",
    "Element;x;y\n;m;m\n3;4;2\n1;1;0,5\n2;2,5;-1\nTotal;7,5;1,5\n",
    ",pos_x,pos_y\n0,1,0.5\n1,2.5,-1\n,pos_x,pos_y\n2,4,2\n",
    "```\nx (m)  y (m)\n1  0.5\n2.5  -1\n4  2\n```\n",
];

/// Three excitations: 1 at 0 degrees, 0.1 at 90, and 0.01 at -180.
pub const WEIGHTS: [&str; 12] = [
    "Amplitude and phase of x\namp,phase\n1,0\n0.1,90\n0.01,-180\n",
    "name,mag,ang\n\"a, \"\"b\"\", c\",\"1\",0\n12\" dish,0.1,90\n\"d\", \"0.01\" ,180\n",
    "element,gain_db,phase_deg\n1,0,0\n2,-20,90\n3,-40,-180\n",
    "amp,phi\n1,0\n0.1,90\n0.01,-180\n",
    "index,amplitude,phase\n2,0.01,-180\n0,1,0\n1,0.1,90\n",
    "Element,Amplitude,Phase\n-,dB,rad\n1,0,0\n2,-20,1.570796327\n3,-40,-3.141592654\nMean,-20,0\n",
    "Source,Magnitude,Phase\nPort1:1,1W,0deg\nPort2:1,0.01W,90deg\nPort3:1,0.0001W,-180deg\n",
    "Port;Attenuation;Phase (°)\n1;0;0\n2;20;90\n3;40;180\n",
    "I Q\n1 0\n0 0.1\n-0.01 0\n",
    "power,gain,angle\n1,0,0\n0.01,-20,90\n1e-4,-40,180\n",
    "1 0\n0.1 90\n0.01 -180\n",
    "re,im,amplitude,phase_deg\n1,0,1,0\n0,0.1,0.1,90\n-0.01,0,0.01,180\n",
];

/// A 150-ohm resistor across two ports, as HFSS saves it against ports of 100 and of 300 ohms.
pub const HFSS_PORTS: &str = "# GHZ S RI R\n1 0 0 0.577350269190 0 0.577350269190 0 -0.666666666667 0\n! Gamma 0 1 0 1\n! Port Impedance100 0\n! 300 0\n\
    2 -0.333333333333 0 0.666666666667 0 0.666666666667 0 -0.333333333333 0\n! Port Impedance 150 0 0 0 0 0 150 0\n";

pub const PAF: &str = "\u{feff}<?xml version=\"1.0\"?><AntennaModel><Name>A &amp; B</Name><Patterns><Pattern>
        <Name>Low</Name><MinimumFrequencyMHz>880</MinimumFrequencyMHz><MaximumFrequencyMHz>900</MaximumFrequencyMHz>
        <BoresightGain>15</BoresightGain><BoresightGainUnit>dBd</BoresightGainUnit>
        <HorizontalBoresightDegrees>90</HorizontalBoresightDegrees>
        <AntennaPatternsEntryName>Low.pap</AntennaPatternsEntryName></Pattern></Patterns></AntennaModel>";
pub const PAP: &str = "<AntennaPatterns><HorizontalPatterns><HorizontalPattern><Inclination>0</Inclination>
        <StartAngle>-180</StartAngle><EndAngle>90</EndAngle><Step>90</Step><Gains>-25;-12;0;-9</Gains>
        </HorizontalPattern></HorizontalPatterns><VerticalPatterns><VerticalPattern><Orientation>0</Orientation>
        <StartAngle>-180</StartAngle><EndAngle>135</EndAngle><Step>45</Step><Gains>-25;-30;-30;-20;0;-6;-30;-30</Gains>
        </VerticalPattern></VerticalPatterns></AntennaPatterns>";

/// A `.pafx` of a [`PAF`] and a [`PAP`].
pub fn archive(parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in ["antenna.paf", "LOW.PAP"].into_iter().zip(parts) {
        zip.start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(bytes.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// One matrix of 2 by 3, as MATLAB, numpy, pandas and a German spreadsheet save it.
pub const MATRICES: [&str; 5] = [
    "2+0i,0.5-1.5i,-0.25+1i\n0+3i,4+0i,1+1i\n",
    "   2.0 + 0.0i   0.5 - 1.5i  -0.25 + 1.0i\n   0.0 + 3.0i   4.0 + 0.0i   1.0 + 1.0i\n",
    "# R\n (2.0e+00+0.0e+00j)  (5.0e-01-1.5e+00j)  (-2.5e-01+1.0e+00j)\n (0.0e+00+3.0e+00j)  (4.0e+00+-0.0e+00j)  (1.0e+00+1.0e+00j)\n",
    "0,1,2\n(2+0j),(0.5-1.5j),(-0.25+1j)\n3j,(4+0j),(1+1j)\n",
    "Messung 3\r\n2;0,5-1,5i;-0,25+1i;\r\n3i;4;1+1i;\r\n",
];

/// numpy's file of a matrix of 2 by 3.
pub fn npy(fortran_order: &str, entries: &[Complex64]) -> Vec<u8> {
    let header = format!("{{'descr': '<c16', 'fortran_order': {fortran_order}, 'shape': (2, 3), }}");
    let data = entries.iter().flat_map(|entry| [entry.re, entry.im]).flat_map(f64::to_le_bytes);
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").bytes())
        .chain(data)
        .collect()
}
