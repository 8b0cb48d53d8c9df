//! Colours that stay apart for people who are colour-blind, and scales that are perceptually uniform.

#[derive(Clone, Copy, PartialEq)]
pub struct Colour(pub [u8; 3]);

impl Colour {
    // From the palette of Okabe and Ito.
    pub const BLUE: Self = Self([0, 114, 178]);
    pub const ORANGE: Self = Self([230, 159, 0]);
    pub const GREEN: Self = Self([0, 158, 115]);
    pub const RED: Self = Self([213, 94, 0]);
    pub const PURPLE: Self = Self([204, 121, 167]);
    pub const SKY: Self = Self([86, 180, 233]);
    pub const INK: Self = Self([34, 40, 49]);
    pub const GREY: Self = Self([140, 146, 155]);
    pub const WHITE: Self = Self([255; 3]);

    /// One of several lines of equal standing.
    pub fn nth(index: usize) -> Self {
        // Red is kept for what is wrong. The last three are from Paul Tol's muted palette.
        let more = [[51, 34, 136], [153, 153, 51], [136, 34, 85]].map(Self);
        [Self::BLUE, Self::ORANGE, Self::GREEN, Self::PURPLE, Self::SKY, more[0], more[1], more[2]][index % 8]
    }
}

impl std::fmt::Display for Colour {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "#{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2])
    }
}

#[derive(Clone, Copy)]
pub enum Scale {
    Viridis,
    /// For phases: a circle of hue at one lightness and chroma in Ottosson's Oklab.
    Cyclic,
}

impl Scale {
    /// The colour at a share from 0 to 1.
    pub fn at(self, share: f64) -> Colour {
        if let Self::Viridis = self {
            return Colour(colorous::VIRIDIS.eval_continuous(share.clamp(0.0, 1.0)).as_array());
        }
        let (b, a) = (std::f64::consts::TAU * share).sin_cos();
        let cones = [[0.396_338, 0.215_804], [-0.105_561, -0.063_854], [-0.089_484, -1.291_486]]
            .map(|[by_a, by_b]| (0.72 + 0.12 * (by_a * a + by_b * b)).powi(3));
        let mixes = [
            [4.076_742, -3.307_712, 0.230_970],
            [-1.268_438, 2.609_757, -0.341_319],
            [-0.004_196, -0.703_419, 1.707_615],
        ];
        Colour(mixes.map(|mix| {
            let linear: f64 = mix.iter().zip(cones).map(|(share, cone)| share * cone).sum();
            (255.0 * (1.055 * linear.max(0.0).powf(1.0 / 2.4) - 0.055)).round() as u8
        }))
    }
}
