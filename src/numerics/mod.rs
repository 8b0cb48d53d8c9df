//! Vector kernels, Fourier sums, quadrature and optimisers. Nothing here knows about antennas.

mod fourier;
mod linear_algebra;
mod optimise;
mod polynomial;
mod quadrature;
mod scalar;
mod simd;
mod spectral_factor;
mod threads;

pub use fourier::nufft::{PRECISE, Plan, ROUGH, Spectrum, Tap, point_cost, spectrum_cost};
pub use fourier::sphere;
pub use fourier::stacks::{StackedRow, Stacks};
pub use fourier::sum::{FourierSum, phasors};
pub use linear_algebra::cholesky::{BAND, Symmetric};
pub use linear_algebra::covariance::Covariance;
pub use linear_algebra::dense::{add_rows, row_products};
pub use linear_algebra::hermitian::HermitianForm;
pub use linear_algebra::orthonormal::{Tracked, orthonormalise};
pub use linear_algebra::strips::Hermitian;
pub use optimise::cone_programme::{Affine, ConeProgramme, FastRows, OBJECTIVE, Scalar};
pub use optimise::interior_point::{ConeSolution, Nearby, Tolerance};
pub use optimise::lbfgs::minimise_while;
pub use optimise::maxima::{Point, Start, refine_maxima};
pub use optimise::transport::TransportPotential;
pub use polynomial::{chebyshev, chebyshev_reaching, from_roots, from_samples};
pub use quadrature::{gauss_legendre, gauss_legendre_on};
pub use scalar::*;
pub use simd::elementary;
pub use simd::packed::{Packed, PackedRow};
pub use spectral_factor::{SpectralFactors, autocorrelation, spectrum_minima};
pub use threads::in_own_pool;
