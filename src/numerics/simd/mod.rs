//! The vector unit: its types, and the functions and layouts that suit it.

pub mod elementary;
pub mod packed;
pub mod vector;
