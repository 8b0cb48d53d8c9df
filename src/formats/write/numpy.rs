//! numpy's `.npy` files, version 1.0. An `.npz` is a ZIP archive of them.

use crate::numerics::Complex64;

fn file(kind: &str, shape: &[usize], numbers: impl Iterator<Item = f64>) -> Vec<u8> {
    let shape = String::from_iter(shape.iter().map(|length| format!("{length}, ")));
    let header = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The numbers begin at a multiple of 64 bytes, after a line end.
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    let mut bytes = [
        b"\x93NUMPY\x01\x00",
        &(length as u16).to_le_bytes()[..],
        format!("{header:0$}\n", length - 1).as_bytes(),
    ]
    .concat();
    bytes.extend(numbers.flat_map(f64::to_le_bytes));
    bytes
}

/// The last index runs fastest.
pub fn real(shape: &[usize], numbers: impl IntoIterator<Item = f64>) -> Vec<u8> {
    file("f8", shape, numbers.into_iter())
}

pub fn complex(shape: &[usize], numbers: impl IntoIterator<Item = Complex64>) -> Vec<u8> {
    file("c16", shape, numbers.into_iter().flat_map(|number| [number.re, number.im]))
}
