//! `beamsmith time-sphere` and `time-cholesky`, which are hidden: bare kernels, for the benchmarks to set beside a peer's.

use std::convert::Infallible;
use std::time::Instant;

use serde::Deserialize;
use serde_json::json;

use crate::antenna::{Antenna, Element, Geometry};
use crate::numerics::{Complex64, Symmetric, Vec3, in_own_pool};
use crate::pattern::Pattern;
use crate::progress::Progress;

#[derive(Deserialize)]
struct Case {
    /// Each element's position in wavelengths, and its excitation's real and imaginary parts.
    elements: Vec<([f64; 3], f64, f64)>,
    runs: u8,
}

/// Gives the least time from the positions to the complex sums at every whole degree,
/// all planning included, and those sums.
pub fn time_sphere(case: impl std::io::Read) -> Result<String, String> {
    let Case { elements, runs } = serde_json::from_reader(case).map_err(|error| error.to_string())?;
    elements.first().ok_or("the case has no elements")?;
    let excitations: Vec<Complex64> = elements.iter().map(|&(_, re, im)| Complex64::new(re, im)).collect();
    let (mut seconds, mut sums) = (f64::INFINITY, Vec::new());
    for _ in 0..runs {
        let start = Instant::now();
        let geometry = Geometry::planar(elements.iter().map(|(position, ..)| Vec3::from(*position)));
        let antenna = Antenna::new(geometry, Element::ISOTROPIC).map_err(|why| why.to_string())?;
        sums = Pattern::new(&antenna, &excitations, &Progress::default())
            .sphere_factors(180)
            .map_err(|why| format!("{why:?}"))?;
        seconds = seconds.min(start.elapsed().as_secs_f64());
    }
    let sums: Vec<[f64; 2]> = sums.iter().map(|sum| [sum.re, sum.im]).collect();
    Ok(json!({"seconds": seconds, "sums": sums}).to_string())
}

/// Gives the least time of five to factorise the matrix whose entries are 1 / (1 + |row - column|), and its solution for ones.
pub fn time_cholesky(size: usize) -> String {
    let (size, mut matrix, mut seconds, mut solution) =
        (size.min(16_384), Symmetric::default(), f64::INFINITY, Vec::new());
    in_own_pool(|| {
        for _ in 0..5 {
            matrix.reset(size);
            for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                *matrix.entry(row, column) = ((1 + row - column) as f64).recip();
            }
            let start = Instant::now();
            let Ok(_) = matrix.factorise(|| Ok::<_, Infallible>(()));
            seconds = seconds.min(start.elapsed().as_secs_f64());
            solution = vec![1.0; size];
            matrix.solve_lower(&mut solution);
            matrix.solve_upper(&mut solution);
        }
    });
    json!({"seconds": seconds, "solution": solution}).to_string()
}
