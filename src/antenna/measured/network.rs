//! The S-parameters between an array's ports.

use nalgebra::DMatrix;

use crate::numerics::Complex64;

#[derive(Debug)]
pub struct Network {
    pub ports: usize,
    /// Rising.
    pub frequencies_hz: Vec<f64>,
    /// For each frequency, row after row.
    pub matrices: Vec<Vec<Complex64>>,
    /// For each port, at the first frequency.
    pub impedances: Vec<Complex64>,
}

impl Network {
    /// The matrices against `impedances`, where they are now against the `own` ones of each frequency. Those are taken to be
    /// HFSS's travelling waves: V = sqrt(Z) (a + b), and I = (a - b) / sqrt(Z).
    pub fn renormalised(&self, own: &[Vec<Complex64>]) -> Option<Vec<Vec<Complex64>>> {
        let one = |(matrix, own): (&Vec<Complex64>, &Vec<Complex64>)| {
            // The new waves V + R I and V - R I, in terms of the old a. Both are transposed, to solve from the left.
            let [sent, back] = [1.0, -1.0].map(|sign| {
                DMatrix::from_fn(self.ports, self.ports, |from, to| {
                    let (a, b) = (Complex64::from(f64::from(from == to)), matrix[to * self.ports + from]);
                    let ratio = (own[to] / self.impedances[to]).sqrt();
                    ratio * (a + b) + sign * (a - b) / ratio
                })
            });
            let solved = sent.lu().solve(&back)?;
            solved.iter().all(|entry| entry.norm() < 1e12).then(|| solved.as_slice().to_vec())
        };
        self.matrices.iter().zip(own).map(one).collect()
    }

    /// The matrix at a frequency, linear between the samples. The error says which frequencies there are.
    pub fn at(&self, frequency_hz: Option<f64>) -> Result<Vec<Complex64>, String> {
        let listed = &self.frequencies_hz;
        let (first, last) = (listed[0], listed[listed.len() - 1]);
        let within = |hz: &f64| (first * (1.0 - 1e-9)..=last * (1.0 + 1e-9)).contains(hz);
        let Some(hz) = frequency_hz.or((listed.len() == 1).then_some(first)).filter(within) else {
            return Err(format!("must be given, and within the S-parameters' {first:e} to {last:e} Hz"));
        };
        let above = listed.partition_point(|&sample| sample < hz).min(listed.len() - 1);
        let below = above.saturating_sub(1);
        let along = if above == below { 0.0 } else { (hz - listed[below]) / (listed[above] - listed[below]) };
        let pairs = self.matrices[below].iter().zip(&self.matrices[above]);
        Ok(pairs.map(|(low, high)| low + (high - low) * along).collect())
    }
}
