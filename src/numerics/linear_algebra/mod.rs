//! Dense matrices: products, factorisations and Hermitian forms.

pub mod cholesky;
pub mod covariance;
pub mod dense;
pub mod hermitian;
pub mod orthonormal;
pub mod strips;
