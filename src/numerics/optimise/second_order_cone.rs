//! The algebra of one second-order cone, whose points (head, tail) have head >= |tail|. The head comes first in a slice.
//! Vandenberghe, "The CVXOPT linear and quadratic cone program solvers", 2010, has the formulas.

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline(always)]
pub fn tail_norm(point: &[f64]) -> f64 {
    if let [_, only] = point { only.abs() } else { dot(&point[1..], &point[1..]).sqrt() }
}

/// head^2 - |tail|^2, without cancellation.
#[inline(always)]
pub fn determinant(point: &[f64]) -> f64 {
    (point[0] - tail_norm(point)) * (point[0] + tail_norm(point))
}

/// The Jordan product a o b = (a . b, a_0 b_1 + b_0 a_1).
#[inline(always)]
pub fn product(a: &[f64], b: &[f64], out: &mut [f64]) {
    out[0] = dot(a, b);
    (1..a.len()).for_each(|n| out[n] = a[0] * b[n] + b[0] * a[n]);
}

/// The x for which a o x = b.
#[inline(always)]
pub fn quotient(b: &[f64], a: &[f64], out: &mut [f64]) {
    out[0] = (a[0] * b[0] - dot(&a[1..], &b[1..])) / determinant(a);
    (1..a.len()).for_each(|n| out[n] = (b[n] - out[0] * a[n]) / a[0]);
}

/// The longest step from an inner point that stays in the cone.
#[inline(always)]
pub fn longest_step(point: &[f64], step: &[f64]) -> f64 {
    // With a tail of one entry, the cone is two half-spaces.
    if let ([head, tail], [by_head, by_tail]) = (point, step) {
        let closing = |side: f64| -(by_head + side * by_tail) / (head + side * tail);
        return closing(1.0).max(closing(-1.0)).max(0.0).recip();
    }
    let size = determinant(point).sqrt();
    let head = (point[0] * step[0] - dot(&point[1..], &step[1..])) / size;
    let along = (head + step[0]) / (point[0] + size);
    let tail = (1..point.len()).map(|n| (step[n] - along * point[n]).powi(2)).sum::<f64>().sqrt();
    size / (tail - head).max(0.0)
}

/// The Nesterov-Todd scaling W, for which W z = W^-1 s, is `scale` times the hyperbolic rotation that takes the cone's
/// axis to a point. This fills in that point, and returns the scale.
#[inline(always)]
pub fn scaling(s: &[f64], z: &[f64], point: &mut [f64]) -> f64 {
    let (s_size, z_size) = (determinant(s).sqrt(), determinant(z).sqrt());
    let norm = (2.0 + 2.0 * dot(s, z) / (s_size * z_size)).sqrt();
    (0..s.len()).for_each(|n| point[n] = (s[n] / s_size + if n == 0 { z[n] } else { -z[n] } / z_size) / norm);
    (s_size / z_size).sqrt()
}

/// W^-1 `vector`, for the scaling that has this point and scale.
#[inline(always)]
pub fn unscale(point: &[f64], scale: f64, vector: &[f64], out: &mut [f64]) {
    let (along, inverse) = (dot(&point[1..], &vector[1..]), scale.recip());
    out[0] = (point[0] * vector[0] - along) * inverse;
    let share = along / (1.0 + point[0]) - vector[0];
    (1..point.len()).for_each(|n| out[n] = (vector[n] + share * point[n]) * inverse);
}
