//! Tables as people write them, and what must not pass in silence.

use crate::antenna::{Content, ElementList, Unit};
use crate::direction::theta_phi;
use crate::formats::read::samples::{LAYOUTS, WEIGHTS};
use crate::formats::read::{Document, read};
use crate::numerics::{Complex64, db};
use crate::testing::assert_near;

#[track_caller]
fn list(text: &str) -> ElementList {
    match read("a.txt", text.as_bytes()) {
        Ok(Document { content: Content::Elements(list), .. }) => std::sync::Arc::into_inner(list).unwrap(),
        other => panic!("{text}{other:?}"),
    }
}

#[test]
fn every_layout_gives_the_same_positions() {
    for text in LAYOUTS {
        let ElementList { positions, unit, .. } = list(text);
        assert_eq!(
            (positions, unit.unwrap_or(Unit::M)),
            (vec![[1.0, 0.5, 0.0], [2.5, -1.0, 0.0], [4.0, 2.0, 0.0]], Unit::M),
            "{text}"
        );
    }
    let feet = list("x [ft],y [in]\n10,100\n");
    assert!(
        (feet.positions[0][0] - 3.048).abs() + (feet.positions[0][1] - 2.54).abs() < 1e-12
            && feet.unit == Some(Unit::M)
    );
}

#[test]
fn every_form_of_weights_gives_the_same_excitations() {
    for text in WEIGHTS {
        let (read, right) = (list(text).excitations, [Complex64::ONE, 0.1 * Complex64::I, (-0.01).into()]);
        assert!(
            read.len() == 3 && read.iter().zip(right).all(|(read, right)| (read - right).norm() < 1e-9),
            "{text}{read:?}"
        );
    }
    assert!(list("0.5 0.5\n1 -0.5\n").excitations.is_empty(), "these may be real and imaginary parts");
}

#[test]
fn a_report_of_linear_gains_or_with_infinite_nulls_is_read() {
    for (name, top, null) in [
        ("GainTotal []", "2", "0"),
        ("dB(RealizedGainTotal) []", "3.0103", "-inf"),
        ("gain", "3.0103", "-Infinity"),
    ] {
        let text = format!("Theta [deg],{name}\n0,{top}\n90,{null}\n180,{null}\n");
        let content = read("a.csv", text.as_bytes()).unwrap().content;
        let table = &content.pattern(None, None, false).unwrap().table;
        assert_near(db(table.amplitude(&theta_phi(0.0, 0.0)).powi(2)), db(2.0), 1e-4);
        assert!(table.amplitude(&theta_phi(120.0, 10.0)) < 1e-30);
    }
}

#[test]
fn what_is_not_used_is_named() {
    for (text, warning) in [
        ("x,y,diameter,owner\n0,0,1,a\n", "The columns `diameter`, `owner` are not used."),
        ("re,phase\n1,0\n", "The column `re` is not used."),
        ("x,y,phi\n0,0,1\n", "The column `phi` is not used."),
        ("amp,phi\n1,0\n", "The column `phi` is read as the phase."),
        ("n,x\n1,0\nTotal,0\n", "Line 3, `Total,0`, sums up the other rows, and is not used."),
        ("x y\n0 0\n#1 1\n", "Line 3, `#1 1`, is a comment, and is not used."),
        ("x,y\n0,0\nn/a,n/a\n", "Line 3, `n/a,n/a`, holds none of the table's numbers, and is not used."),
        ("5,5\nx,y\n0,0\n", "Line 1, `5,5`, stands above the header"),
        ("# in metres\nx,y\n0,0\n", "Line 1 speaks of `metres`, but the columns name no unit"),
        ("amplitude,amplitude_db\n1,0\n0.5,-3\n", "The column `amplitude_db` disagrees with `amplitude`"),
        ("port,phase_deg\n1,0\n3,0\n", "The numbers in `port` have gaps."),
        ("port,phase_deg\nP1,0\nP10,0\nP2,0\n", "The names in `port` are not in order."),
        ("id,x\n9,0\n4,1\n", "neither rise nor count the rows. The elements are in the order of the rows."),
        ("phase\n0\n1.57\n", "small enough to be radians"),
        ("x\n0.125\n0.250\n0.375\n0.500\n0.6", "check that the file is not cut short"),
        ("h [mm],theta,gain\n1,0,0\n1,180,0\n2,0,0\n", "Only those where `h [mm]` is 1 are used."),
        ("theta,gain - h='1mm',gain - h='2mm'\n0,0,0\n180,0,0\n", "Only those for h='1mm' are used."),
    ] {
        let warnings = read("a.csv", text.as_bytes()).unwrap().notes.warnings.join(" ");
        assert!(warnings.contains(warning), "{text}{warnings}");
    }
    let timed =
        read("a.csv", b"Time [s],theta,gain\n-,-,-\n1,0,0\n2,180,0\n").unwrap().notes.warnings.join(" ");
    assert!(timed.contains("`Time [s]` is not used") && !timed.contains("designs"), "{timed}");
    assert!(
        read("a.csv", b"element,x_m,amplitude,amplitude_db,phase_deg\n0,0,1,0,0\n1,1,0.5,-6.02,1.5")
            .unwrap()
            .notes
            .warnings
            .is_empty()
    );
}

#[test]
fn what_is_ambiguous_is_refused_with_the_mend() {
    for (text, cause) in [
        ("x,y\n0,5,1,5\n", "line 2: there are 4 cells under a header of 2"),
        ("x;y\n1,5;1.500\n", "line 2: numbers have both points and commas"),
        ("x,y\n0,0\n#DIV/0!,1\n", "line 3: expected a number for `x`"),
        ("x,y\n0,0\nn/a,n/a\n1,1\n", "line 3: expected a number for `x`"),
        ("x,y\n0,\n", "line 2: the cell for `y` is empty"),
        ("x,y\n0,-inf\n", "line 2: expected a number for `y`"),
        ("name x y z\nA 1 2 3\nB 1 2\n", "line 3: there are 3 cells under a header of 4"),
        ("x,y\n1 m,1 m\n1 mm,1 m\n", "line 3: expected a number for `x`"),
        ("x (furlongs),y\n0,0\n", "`furlongs` is no unit that `x (furlongs)` can have"),
        ("x_m,y\n0,0\n", "must all have a unit"),
        ("x,east\n0,0\n", "the columns `x` and `east` mean the same"),
        ("# lat lon height\n52.1 6.8 50\n", "give east, north and up"),
        ("element,phase\n2,0\n2,90\n", "neither rise nor count the rows"),
        ("beam,element,phase\n0,0,0\n1,1,90\n", "line 3: another beam starts here"),
        ("n,x\n1,0\n2,1\nGesamt,1\n", "line 4: `Gesamt,1` is not labelled as the rows above are"),
        ("gain,phase\n0.5,0\n1,0\n", "`gain` could be linear or in decibels"),
        ("amplitude\n0\n-3\n", "name a column of decibels amplitude_db"),
        ("1,0,0.5\n2,1,0.5\n", "line 1: expected a header"),
        ("0.5,1,2,3\n3,4,5,6\n", "line 1: expected a header"),
        ("r,s,t\n0.5,1,2\n", "line 1: expected a header"),
        ("freq,theta,gain\n1,0,0\n", "the frequency needs its unit"),
    ] {
        let why = read("a.csv", text.as_bytes()).unwrap_err();
        assert!(why.contains(cause), "{text}{why}");
    }
}
