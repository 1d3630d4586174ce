//! The factors by which a fitted method may scale y and y' in its stages and in its update.

/// Each factor less 1, which keeps the digits of a small step. Factors of y' are those of Nyström methods.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Scaling<N> {
    pub y_in_stages: Vec<N>,
    pub y_prime_in_stages: Vec<N>,
    pub y_in_y: N,
    pub y_prime_in_y: N,
    pub y_prime_in_y_prime: N,
}

/// The keys of a study for the lists, and for the single factors.
pub(crate) const STAGE_KEYS: [&str; 2] = ["y_in_stages", "y_prime_in_stages"];
pub(crate) const UPDATE_KEYS: [&str; 3] = ["y_in_y", "y_prime_in_y", "y_prime_in_y_prime"];

pub(crate) fn is_factor(key: &str) -> bool {
    STAGE_KEYS.contains(&key) || UPDATE_KEYS.contains(&key)
}

impl<N: Copy> Scaling<N> {
    /// From numbers in the order of [`Self::numbers`].
    pub(crate) fn read(stages: usize, mut next: impl FnMut() -> N) -> Self {
        Self {
            y_in_stages: (0..stages).map(|_| next()).collect(),
            y_prime_in_stages: (0..stages).map(|_| next()).collect(),
            y_in_y: next(),
            y_prime_in_y: next(),
            y_prime_in_y_prime: next(),
        }
    }

    pub(crate) fn numbers(&self) -> impl Iterator<Item = N> {
        self.y_in_stages.iter().chain(&self.y_prime_in_stages).copied().chain(self.update())
    }

    pub(crate) fn update(&self) -> [N; 3] {
        [self.y_in_y, self.y_prime_in_y, self.y_prime_in_y_prime]
    }

    pub(crate) fn map(&self, change: impl Fn(N) -> N) -> Self {
        let mut numbers = self.numbers().map(change);
        Self::read(self.y_in_stages.len(), || numbers.next().expect("it reads what it has written"))
    }
}
