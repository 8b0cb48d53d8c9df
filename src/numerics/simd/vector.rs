//! The vector type that kernels are written in. `pulp` picks its instructions at run time: AVX-512, AVX2
//! with FMA, NEON, or plain scalars.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use num_complex::Complex64;
use pulp::Simd;

/// sqrt(2) sin(pi r) / r and sqrt(2) cos(pi r) as polynomials in r^2 for |r| <= 1/2, highest power first.
/// They are Chebyshev fits, within 6e-16 and 3e-15.
const SINE: [f64; 8] = [
    -2.988746242341231e-05,
    0.0006590051576402603,
    -0.010423269190210157,
    0.11617181591508294,
    -0.8474880241137543,
    3.606476571448815,
    -7.308249499995179,
    4.442882938158366,
];
const COSINE: [f64; 8] = [
    -0.00014201032558623875,
    0.0027264199750186334,
    -0.03649594751816322,
    0.33280770963373674,
    -1.888346713266065,
    5.739885734828689,
    -6.978864199637474,
    1.4142135623730923,
];

/// Adding and subtracting 1.5 x 2^52 rounds to the nearest integer.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// The most values in a register on any processor. The other sizes divide it.
pub const MAX_REGISTER: usize = 8;
/// The most values in the widest [`Lanes`] that a kernel uses.
pub const MAX_LANES: usize = 3 * MAX_REGISTER;

/// `WIDTH` registers worked on together, so that their chains of dependent instructions overlap.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd, const WIDTH: usize> {
    simd: S,
    registers: [S::f64s; WIDTH],
}

// Closures would lose the caller's target features unless inlined, so these are plain loops.
macro_rules! per_register {
    ($self:ident, $index:ident => $value:expr) => {{
        let mut out = $self;
        for $index in 0..WIDTH {
            out.registers[$index] = $value;
        }
        out
    }};
}

impl<S: Simd, const WIDTH: usize> Lanes<S, WIDTH> {
    pub const COUNT: usize = S::F64_LANES * WIDTH;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, registers: [simd.splat_f64s(value); WIDTH] }
    }

    /// The first [`Self::COUNT`] of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let (registers, _) = S::as_simd_f64s(&values[..Self::COUNT]);
        Self { simd, registers: from_fn(|index| registers[index]) }
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        S::as_mut_simd_f64s(&mut values[..Self::COUNT]).0.copy_from_slice(&self.registers);
    }

    /// self x factor + addend.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        per_register!(self, i => self.simd.mul_add_e_f64s(self.registers[i], factor.registers[i], addend.registers[i]))
    }

    /// minuend - self x factor.
    #[inline(always)]
    pub fn mul_sub_from(self, factor: Self, minuend: Self) -> Self {
        per_register!(self, i => self.simd.negate_mul_add_e_f64s(self.registers[i], factor.registers[i], minuend.registers[i]))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut total = self.registers[0];
        for register in &self.registers[1..] {
            total = self.simd.add_f64s(total, *register);
        }
        self.simd.reduce_sum_f64s(total)
    }

    /// exp(j 2 pi self), from the half angle.
    #[inline(always)]
    pub fn phasor(self) -> ComplexLanes<S, WIDTH> {
        let rounder = Self::splat(self.simd, ROUNDER);
        let reduced = self - ((self + rounder) - rounder);
        let square = reduced * reduced;
        let (mut sine, mut cosine) = (Self::splat(self.simd, SINE[0]), Self::splat(self.simd, COSINE[0]));
        for power in 1..SINE.len() {
            sine = sine.mul_add(square, Self::splat(self.simd, SINE[power]));
            cosine = cosine.mul_add(square, Self::splat(self.simd, COSINE[power]));
        }
        let sine = sine * reduced;
        ComplexLanes { re: sine.mul_sub_from(sine, Self::splat(self.simd, 1.0)), im: sine * cosine }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, const WIDTH: usize> $name for Lanes<S, WIDTH> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                per_register!(self, i => self.simd.$instruction(self.registers[i], other.registers[i]))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);

#[derive(Clone, Copy)]
pub struct ComplexLanes<S: Simd, const WIDTH: usize> {
    pub re: Lanes<S, WIDTH>,
    pub im: Lanes<S, WIDTH>,
}

impl<S: Simd, const WIDTH: usize> ComplexLanes<S, WIDTH> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex64) -> Self {
        Self { re: Lanes::splat(simd, value.re), im: Lanes::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex64::ZERO)
    }

    #[inline(always)]
    pub fn load(simd: S, re: &[f64], im: &[f64]) -> Self {
        Self { re: Lanes::load(simd, re), im: Lanes::load(simd, im) }
    }

    /// self x factor + addend.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self {
            re: self.im.mul_sub_from(factor.im, self.re.mul_add(factor.re, addend.re)),
            im: self.im.mul_add(factor.re, self.re.mul_add(factor.im, addend.im)),
        }
    }

    /// self x factor + addend, for a real factor.
    #[inline(always)]
    pub fn scale_add(self, factor: Lanes<S, WIDTH>, addend: Self) -> Self {
        Self { re: self.re.mul_add(factor, addend.re), im: self.im.mul_add(factor, addend.im) }
    }

    /// Fills `values`, which may be fewer than the lanes.
    #[inline(always)]
    pub fn store(self, values: &mut [Complex64]) {
        let (mut re, mut im) = ([0.0; MAX_LANES], [0.0; MAX_LANES]);
        self.re.store(&mut re);
        self.im.store(&mut im);
        for (lane, value) in values.iter_mut().enumerate() {
            *value = Complex64::new(re[lane], im[lane]);
        }
    }

    #[inline(always)]
    pub fn sum(self) -> Complex64 {
        Complex64::new(self.re.sum(), self.im.sum())
    }
}

/// Every instruction set that this processor can run, so that tests reach the fallbacks too.
#[cfg(test)]
pub fn available() -> Vec<pulp::Arch> {
    #[allow(unused_mut, reason = "only x86 has a set between the best and the fallback")]
    let mut sets = vec![pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    sets
}
