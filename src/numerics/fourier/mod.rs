//! Sums of w_n exp(j 2 pi p_n . r), directly and by transforms.

pub mod nufft;
pub mod nufft_kernels;
pub mod sphere;
pub mod stacks;
pub mod sum;
pub mod sum_kernels;
