//! The readers, on the samples and on files as people save them.

use serde_json::{Value, json};

use super::samples::*;
use super::summary::Summary;
use super::*;
use crate::antenna::Table;
use crate::direction::{azimuth_elevation, theta_phi};
use crate::numerics::{Complex64, db};
use crate::testing::assert_near;

#[track_caller]
fn table(name: &str, text: &str) -> Table {
    read(name, text.as_bytes()).unwrap().content.pattern(None, None, false).unwrap().table.clone()
}

#[test]
fn each_simulators_format_gives_the_field_that_was_written() {
    for (name, text) in [far_fields(), reports()].concat() {
        let Table::Grid(grid) = table(name, &text) else { panic!("{name} is a grid") };
        for r in [[0.0, 0.0], [30.0, 60.0], [90.0, 210.0], [150.0, 330.0]]
            .map(|[theta, phi]| theta_phi(theta, phi))
        {
            let ([v, h], [x, y]) = (grid.jones(&r), truth(&r));
            assert!((h - x).norm() + (v + y).norm() < 1e-5, "{name}: {h} and {v} against {x} and {y}");
        }
    }
}

#[test]
fn bastas_four_coordinate_systems_give_one_pattern() {
    for system in ["SPCS_Polar", "SPCS_CW", "SPCS_CCW", "SPCS_Geo"] {
        let r = azimuth_elevation(60.0, -30.0);
        assert_near(db(table("a.json", &basta(system)).amplitude(&r).powi(2)), gain_dbi(&r), 1e-5);
    }
}

#[test]
fn two_cuts_add_in_decibels_with_clockwise_and_down_positive() {
    for (name, text) in planning_files() {
        let gain = |azimuth, elevation| {
            db(table(name, &text).amplitude(&azimuth_elevation(azimuth, elevation)).powi(2))
        };
        assert_near(gain(-20.0, -10.0), 15.0, 1e-9);
        assert_near(gain(20.0, 10.0), 15.0 - 4.0 - 1.0, 1e-9);
        assert_near(gain(160.0, -10.0), 15.0 - 25.0, 1e-9);
    }
}

#[test]
fn radio_mobiles_vertical_cut_starts_at_the_zenith() {
    for (name, count) in [("a.ant", 720), ("nameless", 541), ("a.ant", 540)] {
        let table = table(name, &radio_mobile(count));
        let gain = |azimuth, elevation| db(table.amplitude(&azimuth_elevation(azimuth, elevation)).powi(2));
        assert_near(gain(-20.0, -10.0) - gain(20.0, 10.0), 4.0 + 1.0, 1e-9);
        assert!((table.peak() - azimuth_elevation(-20.0, -10.0)).norm() < 1e-12);
    }
    // With a dipole's vertical cut, a round horizontal one makes a dipole.
    assert_near(
        table("a.ant", &"0\n".repeat(360)).amplitude(&azimuth_elevation(70.0, 0.0)).powi(2),
        1.5,
        1e-3,
    );
}

#[test]
fn comments_and_infinite_levels_change_nothing_else() {
    let [msi, _, adf] = [0, 1, 2].map(|index| planning_files().swap_remove(index).1);
    let commented = adf.replace('\n', " ! GUNITS:,DBD/LIN\n! 1,2\n").replace("\n200,-25.00", "\n200,-Inf");
    for (name, text) in [("a.adf", commented), ("a.msi", msi.replace("\n200 25.00", "\n200 inf"))] {
        let table = table(name, &text);
        assert_near(db(table.amplitude(&azimuth_elevation(20.0, 10.0)).powi(2)), 10.0, 1e-9);
        assert!(table.amplitude(&azimuth_elevation(-200.0, 0.0)) < 1e-40, "{name}");
    }
    assert_eq!(network("a.s1p", "# GHz S DB R\n1 -inf 0\n", 1e9)[0].norm().max(1e-40), 1e-40);
}

#[test]
fn a_pattern_that_radiates_more_than_it_is_fed_is_named() {
    let warnings = |name: &str, text: &str| read(name, text.as_bytes()).unwrap().notes.warnings.concat();
    let grid = |gain: f64| {
        format!(
            "az,el,gain_dbi\n{}",
            String::from_iter(angles(0, 330).map(|az| format!("{az},-90,{gain}\n{az},90,{gain}\n")))
        )
    };
    let cuts = |gain: f64| {
        format!(
            "FREQUENCY 900\nGAIN {gain} dBi\nHORIZONTAL 4\n0 0\n90 0\n180 0\n270 0\nVERTICAL 4\n0 0\n90 0\n180 0\n270 0\n"
        )
    };
    for (name, text) in [("a.csv", &grid as &dyn Fn(f64) -> String), ("a.msi", &cuts)] {
        assert!(warnings(name, &text(3.0)).contains("radiates 3.0 dB more than it is fed"));
        assert_eq!(warnings(name, &text(0.0)), "");
    }
}

#[test]
fn a_quarter_of_a_symmetric_pattern_is_mirrored() {
    let rows = angles(0, 90)
        .flat_map(|phi| angles(0, 180).map(move |theta| format!("{theta},{phi},{}\n", -theta * phi / 900.0)));
    let table = table("a.csv", &format!("theta,phi,gain\n{}", rows.collect::<String>()));
    for phi in [60.0, 120.0, 240.0, 300.0] {
        assert_near(db(table.amplitude(&theta_phi(30.0, phi)).powi(2)), -2.0, 1e-5);
    }
}

fn network(name: &str, text: &str, hz: f64) -> Vec<Complex64> {
    let Content::Network(network) = read(name, text.as_bytes()).unwrap().content else {
        panic!("{name} is a network")
    };
    network.at(Some(hz)).unwrap()
}

#[test]
fn touchstone_orders_triangles_and_impedance_matrices_are_understood() {
    let version_2 = |keywords: &str, options: &str, data: &str| {
        format!(
            "[Version] 2.0\n# MHz {options} R 50\n[Number of Ports] 2\n{keywords}\n[Network Data]\n150 {data}\n[End]\n"
        )
    };
    // A 50-ohm shunt resistor reflects -1/3 and passes 2/3; a series one reflects 1/3.
    for (text, expected) in [
        (TWO_PORT.to_owned() + "100 1 0.5 10 0.3\n", [0.2, 0.01, 0.5, 0.2]),
        (version_2("[Two-Port Data Order] 12_21", "S MA", "1 0 2 180 3 0 4 0"), [1.0, -2.0, 3.0, 4.0]),
        (version_2("[Matrix Format] Upper", "S DB", "0 0 -20 0 -40 0"), [1.0, 0.1, 0.1, 0.01]),
        (version_2("", "Z RI", "50 0 50 0 50 0 50 0"), [-1.0, 2.0, 2.0, -1.0].map(|third| third / 3.0)),
        ("# MHz Y RI\n150 1 0 -1 0 -1 0 1 0\n".into(), [1.0, 2.0, 2.0, 1.0].map(|third| third / 3.0)),
    ] {
        let matrix = network("upload", &text, 150e6);
        assert!(
            matrix.iter().zip(expected).all(|(read, expected)| (read - expected).norm() < 1e-12),
            "{text}: {matrix:?}"
        );
    }
    let rows = network("a.s3p", "#\n1 11 0 12 0 13 0\n21 0 22 0 23 0\n31 0 32 0 33 0\n", 1e9);
    assert_eq!((rows[1].re, rows[3].re), (12.0, 21.0));
}

#[test]
fn hfss_port_impedances_are_renormalised_at_each_frequency() {
    // Against 50 ohms, a shunt of 150 reflects -1/7 and passes 6/7.
    for hz in [1e9, 2e9] {
        let matrix = network("a.s2p", HFSS_PORTS, hz);
        assert!(
            matrix
                .iter()
                .zip([-1.0, 6.0, 6.0, -1.0])
                .all(|(read, sevenths)| (read - sevenths / 7.0).norm() < 1e-9),
            "{matrix:?}"
        );
    }
    // A load that matches its port has the port's impedance.
    let reflection = network("a.s1p", "# GHz S MA\n1 0 0\n! Port Impedance 50 100\n", 1e9)[0];
    assert!((reflection - Complex64::new(0.5, 0.5)).norm() < 1e-12);
}

#[test]
fn files_as_people_save_them_read_as_the_clean_ones_do() {
    for (name, text) in all_files() {
        let summary = |name: &str, bytes: &[u8]| {
            let document = read(name, bytes)
                .unwrap_or_else(|why| panic!("{why}\n{:.300}", String::from_utf8_lossy(bytes)));
            let Value::Object(mut fields) = json!(Summary::of(&document)) else { unreachable!() };
            fields.remove("model");
            (
                fields,
                if let Content::Elements(list) = document.content {
                    format!("{list:?}")
                } else {
                    String::new()
                },
            )
        };
        let mut variants: Vec<Vec<u8>> = vec![
            format!("\u{feff}{text}").into(),
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|c| c as u8).collect(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', " \n\n").into(),
            text.to_uppercase().into(),
            text.to_lowercase().into(),
        ];
        if name != "a.json" {
            variants.push(format!("Measured on the roof, by the blue mast\n{text}").into());
        }
        if !["a.json", "a.txt"].contains(&name) {
            let in_rows = |separator: &str, mark: &str| {
                let is_row = |line: &str| {
                    name == "a.csv" || line.starts_with(|c: char| c.is_ascii_digit() || c == '-')
                };
                let respell =
                    |line: &str| if is_row(line) { line.replace([' ', ','], separator) } else { line.into() };
                let respell = |line: &str| {
                    if line.starts_with("#No") { line.into() } else { respell(line).replace('.', mark) }
                };
                text.lines().map(|line| respell(line) + "\n").collect::<String>().into()
            };
            variants.extend([in_rows("\t", "."), in_rows(";", ","), in_rows(",", "."), in_rows("\t", ",")]);
        }
        let clean = summary(name, text.as_bytes());
        assert_eq!(summary("nameless", text.as_bytes()), clean, "{name}");
        for (index, variant) in variants.iter().enumerate() {
            assert_eq!(summary(name, variant), clean, "{name}, variant {index}");
        }
    }
}

#[test]
fn what_is_ambiguous_or_broken_is_refused_with_its_line_and_cause() {
    let [msi, _, adf] = [0, 1, 2].map(|index| planning_files().swap_remove(index).1);
    for (name, text, cause) in [
        (
            "a.msi",
            msi.replace("HORIZONTAL 36", "HORIZONTAL 37"),
            "line 41: expected an angle and its loss, as row 37 of 37",
        ),
        ("a.msi", msi.replace("HORIZONTAL 36", "HORIZONTAL 35"), "line 40: this row is in no cut"),
        ("a.msi", msi.replace("3500.5", "3,500"), "line 2: the frequency's comma could mark thousands"),
        ("a.msi", msi.replace("\n30 ", "\n3 "), "line 8: the angle 3.000000 does not follow on"),
        ("a.msi", msi.replace("GAIN 12.85", "GAIN NaN"), "line 3: expected a gain"),
        ("a.msi", "GAIN 1\nHORIZONTAL 3999999\n0 0\n".into(), "line 3: the file ends where an angle"),
        ("a.adf", adf.replace('.', ","), "line 11: a comma here could be a decimal mark or a separator"),
        ("a.ffd", "0 180 4000000\n0 360 4000000\n1 0 0 0\n".into(), "line 3: the file ends"),
        ("a.s99999p", "#\n1 0 0\n".into(), "line 2: the file ends within the first matrix"),
        ("a.s1p", TWO_PORT.into(), "line 3: the numbers do not fit matrices of 1 ports"),
        ("a.ant", radio_mobile(500), "has 500 levels, and must have 360, 541 or 720"),
        (
            "a.out",
            "- - RADIATION PATTERNS - -\n0 0 1 1 1 0 0 1 0 0 0\n".into(),
            "no pattern over both theta and phi",
        ),
        ("a.out", "- - RADIATION PATTERNS - -\n0 0 1 1 1 0 0 1 0\n".into(), "line 2: expected theta, phi"),
        ("a.csv", "theta,phi,gain\n10,0,1\n20,0,1\n10,180,1\n".into(), "no sample at theta 20, phi 180"),
        ("a.bin", "\u{1}\u{2}".into(), "line 1: expected MSI"),
    ] {
        let why = read(name, text.as_bytes()).unwrap_err();
        assert!(why.contains(cause), "{why}");
    }
}
