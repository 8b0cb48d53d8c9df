//! A mask as constraints on the response, with the directions at which they are held.

pub mod constraint;
pub mod error_margin;
pub mod illumination;
pub mod incumbent;
pub mod inspection;
pub mod main_lobes;
pub mod neighbours;
pub mod search_points;
pub mod statement;
pub mod working_set;
