//! The sizes past which a request is refused. `docs/limits.md` gives them to users.

/// Elements in an array whose pattern is evaluated.
pub const ELEMENTS: usize = 65_536;
/// Elements in an array whose excitations are optimised.
pub const ELEMENTS_TO_OPTIMISE: usize = 4_096;
/// Beams in a beam set.
pub const BEAMS: usize = 1_024;
/// Excitations in all the beams of a beam set.
pub const BEAM_SET_EXCITATIONS: usize = 524_288;
/// The longest aperture, in wavelengths, for a mean over an area, whose quadrature rule grows as the square of it.
pub const LENGTH_FOR_MEANS: f64 = 250.0;
/// Directions in all the sampled patterns of one request.
pub const SAMPLES: usize = 4_000_000;
/// Bytes in a request.
pub const BODY_BYTES: usize = 32 << 20;
/// JSON values in a request: parsed, each takes far more room than its text.
pub const JSON_VALUES: usize = 2_000_000;
/// An array's longest extent, in wavelengths.
pub const APERTURE_LENGTH: f64 = 50_000.0;
/// Length times width in square wavelengths, which sets how many lobes there are to search.
pub const APERTURE_AREA: f64 = 400_000.0;
/// A coordinate, in wavelengths. Further out, rounding starts to show in the phase.
pub const COORDINATE: f64 = 100_000.0;
/// Two elements closer than this many wavelengths are in the same place.
pub const COINCIDENT: f64 = 1e-6;
/// Samples in all of an array's embedded patterns.
pub const EMBEDDED_SAMPLES: usize = 20_000_000;
/// Bytes in all the files that one request names.
pub const NAMED_FILE_BYTES: usize = 512 << 20;
/// Patterns in one file.
pub const PATTERNS_IN_A_FILE: usize = 4_096;
/// Bytes in a file.
pub const FILE_BYTES: usize = 64 << 20;
/// Bytes that are unpacked from one archive.
pub const UNPACKED_BYTES: usize = 64 << 20;
/// Of one region on the earth. Every sample of it is held against each of its sides.
pub const CORNERS_ON_EARTH: usize = 1024;
pub const BATCH_ROWS: usize = 10_000;
/// Of all the requests of a batch, and of the archive of its files.
pub const BATCH_BYTES: usize = 128 << 20;
