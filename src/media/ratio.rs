//! Fractions, such as a frame rate or the shape of a pixel.

/// Neither part is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ratio {
    pub numerator: u32,
    pub denominator: u32,
}

impl Ratio {
    pub const ONE: Self = Self {
        numerator: 1,
        denominator: 1,
    };

    /// As given; `None` if a part is 0.
    pub fn new(numerator: u32, denominator: u32) -> Option<Self> {
        (numerator > 0 && denominator > 0).then_some(Self {
            numerator,
            denominator,
        })
    }

    /// In lowest terms; `None` if a part is 0, or is still too large then.
    pub fn reduced(numerator: u64, denominator: u64) -> Option<Self> {
        let divisor = gcd(numerator, denominator).max(1);

        Self::new(
            (numerator / divisor).try_into().ok()?,
            (denominator / divisor).try_into().ok()?,
        )
    }

    pub fn value(self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    /// `number` times this, rounded to the nearest.
    pub fn scale(self, number: u32) -> u64 {
        let denominator = u64::from(self.denominator);

        (u64::from(number) * u64::from(self.numerator) + denominator / 2) / denominator
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
