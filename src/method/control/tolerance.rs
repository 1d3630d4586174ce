//! What a member asks of step control, and the norm in which errors are held against it.

use crate::ir::Number;

/// A state's absolute tolerance, unless it is given, is this share of the relative one times its size.
pub(crate) const FLOOR_SHARE: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(crate) struct Settings<N> {
    pub frequency: N,
    pub max_step: N,
    pub relative: N,
    /// Where all states together have decayed, the floors follow them down to this share. At 1 they stay.
    pub decay: N,
    /// The absolute tolerance of each of the `states`, and then of whatever is stepped with them.
    pub floors: Vec<N>,
    pub states: usize,
    /// The tangent vectors right after the states whose floors are in proportion to their lengths.
    pub relative_vectors: usize,
}

impl<N: Number> Settings<N> {
    pub(crate) fn count(states: usize) -> usize {
        4 + states
    }

    /// From [`Self::common`] and then the floors.
    pub(crate) fn read(states: usize, value: impl Fn(usize) -> N) -> Self {
        let [frequency, max_step, relative, decay] = std::array::from_fn(&value);
        Self {
            frequency,
            max_step,
            relative,
            decay,
            floors: (4..Self::count(states)).map(value).collect(),
            states,
            relative_vectors: 0,
        }
    }

    pub(crate) fn common(&self) -> [N; 4] {
        [self.frequency, self.max_step, self.relative, self.decay]
    }

    /// The inverse of the size that each state is taken to have.
    pub(super) fn inverse_sizes(&self) -> impl Iterator<Item = N> {
        self.floors.iter().map(|&floor| self.relative * FLOOR_SHARE / floor)
    }

    /// The error that each state may have after a step `from` one state `to` another.
    pub(crate) fn allowed(&self, from: &[N], to: &[N]) -> Vec<N> {
        let left = N::sum(
            from.iter().zip(self.inverse_sizes()).take(self.states).map(|(y, inverse)| y.abs() * inverse),
        );
        let scale = left.min(1.0).max(self.decay);
        let length = |vector: &[N]| N::sum(vector.iter().map(|entry| entry.abs())).max(1e-9);
        let lengths = from.chunks(self.states).skip(1).take(self.relative_vectors).map(length);
        let scales: Vec<_> = [scale].into_iter().chain(lengths).collect();
        let floor =
            |place: usize| self.floors[place] * *scales.get(place / self.states).unwrap_or(&1.0.into());
        let allowed =
            |(place, (from, to)): (usize, (&N, &N))| floor(place) + self.relative * from.abs().max(to.abs());
        from.iter().zip(to).take(self.floors.len()).enumerate().map(allowed).collect()
    }

    /// The reciprocals of the errors allowed.
    pub(crate) fn weights(&self, from: &[N], to: &[N]) -> Vec<N> {
        self.allowed(from, to).into_iter().map(N::recip).collect()
    }
}

/// The mean square of `values`, each times its weight. Weights repeat if there are fewer.
pub(crate) fn mean_square<N: Number>(values: &[N], weights: &[N]) -> N {
    let squares = values
        .iter()
        .zip(weights.iter().cycle())
        .map(|(&value, &weight)| (value * weight) * (value * weight));
    N::sum(squares) * (1.0 / values.len() as f64)
}
