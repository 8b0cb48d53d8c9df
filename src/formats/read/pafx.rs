//! Planet's antenna file: a ZIP archive in which `antenna.paf` lists the patterns, and each pattern's cuts are in a `.pap`.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::lines::number;
use super::notes::{DIPOLE_DBI, Notes};
use super::xml::{Record, records};
use crate::antenna::VerticalSense;
use crate::formats::text::decode_any;
use crate::limits;

/// The most angles in a cut, which is one for each hundredth of a degree.
const MAX_ANGLES: usize = 36_001;

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// Each entry's number, by its name without any folder. Planet runs on Windows, so the names are in lower case.
    entries: BTreeMap<String, usize>,
    /// The bytes that may still be unpacked. What the archive says of its own sizes is not trusted.
    room: u64,
}

impl<'a> Archive<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self, String> {
        // The directory is read whole, at many times its size. Each of its entries begins with this mark.
        let most = 2 * limits::PATTERNS_IN_A_FILE;
        if bytes.array_windows().filter(|mark| *mark == b"PK\x01\x02").count() > most {
            return Err(format!("the archive holds over {most} files"));
        }
        let zip =
            ZipArchive::new(Cursor::new(bytes)).map_err(|why| format!("the archive is damaged: {why}"))?;
        let entry = |index: usize| {
            let path = zip.name_for_index(index)?.ok()?.to_lowercase();
            Some((path.rsplit(['/', '\\']).next()?.to_owned(), index))
        };
        let entries = (0..zip.len()).filter_map(entry).collect();
        Ok(Self { zip, entries, room: limits::UNPACKED_BYTES as u64 })
    }

    fn text(&mut self, what: &str) -> Result<String, String> {
        let index = *self
            .entries
            .get(&what.to_lowercase())
            .ok_or_else(|| format!("the archive holds no {what:.200}"))?;
        let (mut bytes, damaged) =
            (Vec::new(), |why: &dyn std::fmt::Display| format!("{what:.200} cannot be unpacked: {why}"));
        let entry = self.zip.by_index(index).map_err(|why| damaged(&why))?;
        entry.take(self.room + 1).read_to_end(&mut bytes).map_err(|why| damaged(&why))?;
        self.room = self
            .room
            .checked_sub(bytes.len() as u64)
            .ok_or_else(|| format!("the archive unpacks to over {} MiB", limits::UNPACKED_BYTES >> 20))?;
        Ok(decode_any(&bytes)?.into_owned())
    }
}

/// Pairs of angle and gain from the cut that lies in the principal plane. `names` are those of the list, its items and the
/// angle of an item's plane.
fn cut(pap: &str, [list, item, plane]: [&str; 3], notes: &mut Notes) -> Result<Vec<[f64; 2]>, String> {
    let cuts = records(pap, &["AntennaPatterns", list, item])?;
    let is_principal = |cut: &&Record| cuts.len() == 1 || cut.number(plane) == Ok(Some(0.0));
    let cut =
        cuts.iter().find(is_principal).ok_or_else(|| format!("there is no {item} whose {plane} is 0"))?;
    if cuts.len() > 1 {
        notes.warn(&format!("A pattern has several {list}. Only the one whose {plane} is 0 is read."));
    }
    let [start, end, step] = ["StartAngle", "EndAngle", "Step"]
        .map(|name| cut.number(name)?.ok_or_else(|| format!("{name} is missing")));
    let (start, end, step) = (start?, end?, step?);
    let gains = cut.required("Gains")?.trim_end_matches(';').split(';');
    let count = gains.clone().count();
    if count > MAX_ANGLES
        || start.abs() > 360.0
        || !(0.0..=360.0).contains(&(end - start))
        || (start + step * (count - 1) as f64 - end).abs() > 0.1 * step
    {
        return Err(format!(
            "{item} has {count} gains, which do not run from {start} to {end} degrees in steps of {step}"
        ));
    }
    let row = |(index, gain): (usize, &str)| {
        let gain = number(gain)
            .ok_or_else(|| format!("gain {} of {item} is `{gain:.40}`, which is no number", index + 1))?;
        Ok([start + step * index as f64, gain])
    };
    gains.enumerate().map(row).collect()
}

fn pattern(pattern: &Record, archive: &mut Archive, notes: &mut Notes) -> Result<(), String> {
    let gain = pattern.number("BoresightGain")?.ok_or("BoresightGain is missing")?;
    let gain_dbi = match pattern.required("BoresightGainUnit")?.to_lowercase().as_str() {
        "dbi" => gain,
        "dbd" => gain + DIPOLE_DBI,
        unit => return Err(format!("BoresightGainUnit is `{unit:.40}`, and must be dBi or dBd")),
    };
    let middle = pattern
        .number("MinimumFrequencyMHz")?
        .zip(pattern.number("MaximumFrequencyMHz")?)
        .map(|(low, high)| 0.5 * (low + high));
    let megahertz =
        [pattern.number("MeasurementFrequencyMHz")?, middle].into_iter().flatten().find(|mhz| *mhz != 0.0);

    let entry = pattern.required("AntennaPatternsEntryName")?;
    let pap = archive.text(entry)?;
    let mut cut = |names| cut(&pap, names, notes).map_err(|why| format!("in {entry:.200}, {why}"));
    let mut cuts = [
        cut(["HorizontalPatterns", "HorizontalPattern", "Inclination"])?,
        cut(["VerticalPatterns", "VerticalPattern", "Orientation"])?,
    ];
    if cuts.iter().flatten().any(|[_, gain]| *gain < 0.0) {
        cuts.iter_mut().flatten().for_each(|[_, gain]| *gain = 0.0 - *gain);
    } else if cuts.iter().flatten().any(|[_, gain]| *gain > 0.0) {
        notes.warn("A pattern has no negative gain, so its gains are read as losses.");
    }
    notes.add_cuts(megahertz.map(|mhz| 1e6 * mhz), Some(gain_dbi), cuts, VerticalSense::Down)?;
    notes.name_last_pattern(pattern.text("Name").unwrap_or_default());
    Ok(())
}

pub fn read(bytes: &[u8], notes: &mut Notes) -> Result<(), String> {
    let mut archive = Archive::open(bytes)?;
    if !archive.entries.contains_key("antenna.paf") {
        return Err("the file is compressed, and holds no antenna.paf: unpack it first".into());
    }
    let paf = archive.text("antenna.paf")?;
    let in_paf = |path| records(&paf, path).map_err(|why| format!("in antenna.paf, {why}"));
    in_paf(&["AntennaModel"])?
        .iter()
        .filter_map(|model| model.text("Name"))
        .for_each(|name| notes.name(name));
    for (record, number) in in_paf(&["AntennaModel", "Patterns", "Pattern"])?.iter().zip(1..) {
        if record.text("PolarizationType").is_some_and(|kind| kind.to_lowercase().starts_with("cross")) {
            notes.warn("The file's cross-polar patterns are left out.");
        } else {
            pattern(record, &mut archive, notes).map_err(|why| format!("pattern {number}: {why}"))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::antenna::Content;
    use crate::direction::azimuth_elevation;
    use crate::formats::read::samples::{PAF, PAP, archive};
    use crate::formats::read::{Document, read};
    use crate::numerics::db;
    use crate::testing::assert_near;

    fn read_archive(paf: &str, pap: &str) -> Result<Document, String> {
        read("panel.pafx", &archive(&[paf, pap]))
    }

    #[test]
    fn angles_run_clockwise_and_down_from_boresight() {
        let Document { content: Content::Patterns(patterns), notes, .. } = read_archive(PAF, PAP).unwrap()
        else {
            panic!()
        };
        assert_eq!((notes.model.as_deref(), patterns[0].frequency_hz), (Some("A & B"), Some(890e6)));
        for (azimuth, elevation, loss) in
            [(0.0, 0.0, 0.0), (-90.0, 0.0, 9.0), (90.0, 0.0, 12.0), (0.0, -45.0, 6.0), (0.0, 45.0, 20.0)]
        {
            assert_near(
                db(patterns[0].table.amplitude(&azimuth_elevation(azimuth, elevation)).powi(2)),
                17.15 - loss,
                1e-9,
            );
        }
    }

    #[test]
    fn a_damaged_or_swollen_archive_is_refused_with_the_cause() {
        let swollen = " ".repeat(crate::limits::UNPACKED_BYTES) + PAP;
        for (paf, pap, cause) in [
            (PAF, &swollen[..], "unpacks to over 64 MiB"),
            (PAF, &PAP.replace(";0;-9", ";0"), "has 3 gains, which do not run from -180 to 90"),
            (PAF, &PAP.replace("-12", "n/a"), "gain 2 of HorizontalPattern is `n/a`"),
            (PAF, &PAP[..PAP.len() - "</AntennaPatterns>".len()], "line 5: the document is cut short"),
            (PAF, &"<a>".repeat(100_000), "nested too deep"),
            (&PAF.replace("Low.pap", "High.pap"), PAP, "holds no High.pap"),
            (&PAF.replace("dBd", "dB"), PAP, "must be dBi or dBd"),
            (&PAF.replace("&amp;", "&secret;"), PAP, "not one of XML's own"),
        ] {
            let why = read_archive(paf, pap).unwrap_err();
            assert!(why.contains(cause), "{why}");
        }
    }
}
