//! What is wrong with a request, as JSON pointers with a reason each.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

/// One wrong value in a request.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct FieldError {
    /// The value's JSON pointer (RFC 6901). Empty for the request as a whole.
    #[schema(example = "/array/spacing")]
    pub pointer: String,
    /// What was wrong and what would be right.
    pub detail: String,
}

/// A refusal. Pointers start relative to the value being checked, and each caller prefixes its own step.
#[derive(Clone, Debug, PartialEq)]
pub struct Invalid(pub Vec<FieldError>);

impl Invalid {
    pub fn at(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self(vec![FieldError { pointer: pointer.into(), detail: detail.into() }])
    }

    pub fn and(mut self, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        self.0.extend(Self::at(pointer, detail).0);
        self
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = self.0.iter().map(|error| match error.pointer.as_str() {
            "" => error.detail.clone(),
            pointer => format!("{pointer}: {}", error.detail),
        });
        out.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}

pub trait Within {
    /// Prefixes the pointers of a refusal with the place of the value that was checked.
    fn within(self, pointer: impl fmt::Display) -> Self;
}

impl<T> Within for Result<T, Invalid> {
    fn within(self, pointer: impl fmt::Display) -> Self {
        self.map_err(|mut invalid| {
            for error in &mut invalid.0 {
                error.pointer = format!("{pointer}{}", error.pointer);
            }
            invalid
        })
    }
}

/// Checks each item of the list at `pointer`.
pub fn each<'a, T, U>(
    pointer: &str,
    items: &'a [T],
    mut check: impl FnMut(&'a T) -> Result<U, Invalid>,
) -> Result<Vec<U>, Invalid> {
    let indexed = items.iter().enumerate();
    indexed.map(|(index, item)| check(item).within(format_args!("{pointer}/{index}"))).collect()
}

/// Refuses the value at `pointer` unless `holds`.
pub fn require(holds: bool, pointer: &str, detail: impl fmt::Display) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::at(pointer, detail.to_string())) }
}

/// Refuses a list that should have one entry for each element and does not.
pub fn require_one_each(given: usize, elements: usize, pointer: &str) -> Result<(), Invalid> {
    let detail = format_args!("must have one entry for each of the {elements} elements, not {given}");
    require(given == elements, pointer, detail)
}

/// The number of one of an array's `count` elements.
pub fn element_number(number: u32, count: usize) -> Result<usize, Invalid> {
    let detail = format_args!("is no element of this array: they are numbered from 0 to {}", count - 1);
    require((number as usize) < count, "", detail).map(|()| number as usize)
}
