//! Local maxima, L-BFGS and second-order cone programmes.

pub mod cone_programme;
pub mod interior_point;
pub mod lbfgs;
pub mod maxima;
pub mod second_order_cone;
pub mod transport;
