//! A method as a paper prints it, the checks that it must pass, and the coefficients that it stands for.

use std::{collections::BTreeMap, fmt};

use super::{
    Coefficients, Nystrom, Recurrence, Tableau,
    analysis::order,
    digits,
    multistep::STARTER,
    positions::{HIGHEST_FIT, Positions, Rule},
    scaling::{STAGE_KEYS, Scaling, UPDATE_KEYS, is_factor},
};
use crate::{
    Error,
    base::{
        limits,
        numeric::{Complex, complex_roots},
        text::brief,
    },
};

/// The most steps of a multistep method.
const STEPS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    RungeKutta,
    Nystrom,
    Hybrid,
    Multistep,
}
named!(
    Kind,
    "kind of method",
    RungeKutta = "rk",
    Nystrom = "rkn",
    Hybrid = "hybrid",
    Multistep = "multistep"
);

/// Where an entry stands. Only `a` has more than one row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub key: &'static str,
    pub row: usize,
    pub column: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if UPDATE_KEYS.contains(&self.key) {
            return write!(f, "`{}`", self.key);
        }
        let row = if self.key == "a" { format!(" in row {}", self.row + 1) } else { String::new() };
        write!(f, "entry {}{row} of `{}`", self.column + 1, self.key)
    }
}

/// An error, and the key that it lies with.
pub(crate) type Fault = (&'static str, Error);

pub(super) fn refuse<T>(key: &'static str, message: String) -> Result<T, Fault> {
    Err((key, Error::input(message)))
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sheet {
    pub kind: Kind,
    /// Which derivative the equations give a multistep method.
    pub derivative: usize,
    /// The rows under each key. Factors are held less 1.
    pub entries: BTreeMap<&'static str, Vec<Vec<f64>>>,
    /// See [`Tableau::rounding`].
    rounding: f64,
    /// See [`Tableau::nodes_move`].
    pub(super) nodes_move: bool,
}

impl Sheet {
    pub(crate) fn new(kind: Kind, entries: impl IntoIterator<Item = (&'static str, Vec<Vec<f64>>)>) -> Self {
        Self { kind, derivative: 1, entries: entries.into_iter().collect(), rounding: 0.0, nodes_move: false }
    }

    /// Takes it that these entries, which were typed as decimals, may have been rounded.
    pub(crate) fn with_decimals(self, decimals: impl IntoIterator<Item = f64>) -> Self {
        Self { rounding: digits::rounding(decimals), ..self }
    }

    pub(super) fn set(&mut self, place: Place, value: f64) {
        self.entries.entry(place.key).or_default()[place.row][place.column] = value;
    }

    /// Keeps nodes that are row sums from moving with the rows.
    pub(super) fn fix_nodes(&mut self) {
        if self.kind == Kind::RungeKutta {
            self.entries.insert("c", vec![self.tableau("b").c]);
        }
    }

    pub(super) fn highest_fit(&self) -> f64 {
        if self.kind == Kind::Hybrid || self.derivative == 2 { HIGHEST_FIT } else { f64::INFINITY }
    }

    fn list(&self, key: &str) -> &[f64] {
        self.entries.get(key).map_or(&[], |rows| &rows[0])
    }

    fn tableau(&self, weights: &str) -> Tableau {
        let scaling = self.entries.keys().any(|key| is_factor(key)).then(|| {
            let excess = |key: &str, place: usize| self.list(key).get(place).copied().unwrap_or(0.0);
            let [y_in_stages, y_prime_in_stages] =
                STAGE_KEYS.map(|key| (0..self.entries["a"].len()).map(|stage| excess(key, stage)).collect());
            let [y_in_y, y_prime_in_y, y_prime_in_y_prime] = UPDATE_KEYS.map(|key| excess(key, 0));
            Scaling { y_in_stages, y_prime_in_stages, y_in_y, y_prime_in_y, y_prime_in_y_prime }
        });
        let tableau = Tableau {
            rounding: self.rounding,
            scaling,
            nodes_move: self.nodes_move,
            ..Tableau::new(&self.entries["a"], self.list(weights))
        };
        if self.entries.contains_key("c") { tableau.with_nodes(self.list("c")) } else { tableau }
    }

    /// ρ(λ) over (λ − 1) to the power of the derivative, and the remainders of those divisions.
    fn reduced(&self) -> (Vec<f64>, Vec<f64>) {
        let (mut tau, mut remainders) = (self.list("alpha").to_vec(), Vec::new());
        for _ in 0..self.derivative {
            (1..tau.len()).rev().for_each(|j| tau[j - 1] += tau[j]);
            remainders.push(tau.remove(0));
        }
        (tau, remainders)
    }

    /// The coefficients at `v`, laid out as the `classical` ones if those are known.
    pub(super) fn coefficients(&self, v: f64, classical: Option<&Coefficients>) -> Coefficients {
        let (list, rounding) = (|key: &str| self.list(key).to_vec(), self.rounding);
        match self.kind {
            Kind::RungeKutta => {
                let embedded = self.entries.get("b_hat").cloned().unwrap_or_default();
                Coefficients::RungeKutta(Tableau { embedded, ..self.tableau("b") })
            }
            Kind::Nystrom => {
                // Where one set of embedded weights is left out, that part of the error is not estimated.
                let lower =
                    |key: &str, own: &str| list(if self.entries.contains_key(key) { key } else { own });
                let is_pair = ["b_hat", "b_prime_hat"].iter().any(|key| self.entries.contains_key(key));
                let embedded = if is_pair {
                    [lower("b_hat", "b"), lower("b_prime_hat", "b_prime")]
                } else {
                    Default::default()
                };
                let stages = self.tableau("b_prime");
                Coefficients::Nystrom(Nystrom { stages, position: list("b"), mono_implicit: false, embedded })
            }
            Kind::Hybrid => {
                let with = |forces| {
                    Coefficients::Positions(Positions::new(Rule::Hybrid(self.tableau("b")), forces, v))
                };
                with(match classical {
                    Some(Coefficients::Positions(method)) => method.velocity.len(),
                    _ => order::up_to(&with(3), 12).max(4) - 1,
                })
            }
            Kind::Multistep => {
                let (tau, beta) = (self.reduced().0, list("beta"));
                let scaled = |weights: &[f64]| {
                    weights.iter().map(|weight| weight / tau[tau.len() - 1]).collect::<Vec<_>>()
                };
                let (rounding, beta, tau) =
                    (rounding / tau[tau.len() - 1].abs(), scaled(&beta), scaled(&tau));
                if self.derivative == 2 {
                    let forces = beta.len();
                    Coefficients::Positions(Positions::new(Rule::Linear { tau, beta, rounding }, forces, v))
                } else if tau.len() == 1 {
                    let tableau = Tableau::new(&[&[][..], &beta], &beta).with_nodes(&[0.0, 1.0]);
                    Coefficients::RungeKutta(Tableau { rounding, ..tableau })
                } else {
                    Coefficients::Multistep(Recurrence { tau, beta, starter: STARTER, rounding })
                }
            }
        }
    }

    pub(super) fn check_sizes(&self) -> Result<(), Fault> {
        let first = if self.kind == Kind::Multistep { "alpha" } else { "b" };
        let size = self.list(first).len();
        if self.kind == Kind::Multistep && !(self.derivative + 1..=STEPS + 1).contains(&size) {
            let least = self.derivative + 1;
            return refuse(
                first,
                format!("`alpha` has {size} entries; it must have from {least} to {}", STEPS + 1),
            );
        }
        if !(1..=limits::STAGES).contains(&size) {
            let limit = limits::STAGES;
            return refuse(
                first,
                format!("`b` has {size} entries; a tableau has from 1 to the limit of {limit} stages"),
            );
        }
        for (&key, rows) in &self.entries {
            let length = rows.first().map_or(0, Vec::len);
            if key == "a" {
                if rows.len() != size {
                    return refuse(key, format!("`a` has {} rows, but `b` has {size} entries", rows.len()));
                }
                if let Some(row) = rows.iter().position(|row| row.len() > size) {
                    let length = rows[row].len();
                    return refuse(
                        key,
                        format!("row {} of `a` has {length} entries, but `b` has {size}", row + 1),
                    );
                }
            } else if UPDATE_KEYS.contains(&key) {
                if length != 1 {
                    return refuse(key, format!("`{key}` is one factor, and cannot be a list of {length}"));
                }
            } else if length != size && (self.kind, key, length) != (Kind::RungeKutta, "b_hat", size + 1) {
                return refuse(key, format!("`{key}` has {length} entries, but `{first}` has {size}"));
            }
        }
        Ok(())
    }

    /// What a sum of these entries may be off by.
    fn slack(&self, entries: &[f64]) -> f64 {
        1e-8 + self.rounding * entries.len() as f64
    }

    pub(super) fn check_values(&self) -> Result<(), Fault> {
        for (&key, rows) in &self.entries {
            if !rows.iter().flatten().all(|entry| entry.abs() < 1e30) {
                return refuse(key, format!("an entry of `{key}` is not finite, or is larger than 1e30"));
            }
            if let Some(excess) = rows.iter().flatten().find(|excess| is_factor(key) && excess.abs() > 1e-14)
            {
                return refuse(
                    key,
                    format!("`{key}` has a factor of {} at v = 0, where it must be 1", 1.0 + excess),
                );
            }
        }
        let (summing_to_one, pairs): (&[_], &[_]) = match self.kind {
            Kind::Multistep => return self.check_recurrence(),
            Kind::Nystrom => (&["b_prime", "b_prime_hat"], &[("b_hat", "b"), ("b_prime_hat", "b_prime")]),
            Kind::RungeKutta | Kind::Hybrid => (&["b", "b_hat"], &[("b_hat", "b")]),
        };
        for &key in summing_to_one.iter().filter(|&key| self.entries.contains_key(key)) {
            let sum: f64 = self.list(key).iter().sum();
            if (sum - 1.0).abs() > self.slack(self.list(key)) {
                let message = format!(
                    "the weights `{key}` sum to {sum}, which is {} from 1, so the method does not converge",
                    brief(sum - 1.0)
                );
                return Err((key, Error::input(message).help("write fractions exactly, as in \"1/6\"")));
            }
        }
        let given: Vec<_> = pairs.iter().filter(|(key, _)| self.entries.contains_key(key)).collect();
        let repeats = |(key, own): &&(&str, &str)| {
            super::control::differences(self.list(own), self.list(key))
                .iter()
                .all(|gap| gap.abs() <= self.slack(&[0.0]))
        };
        match given.first() {
            Some((key, own)) if given.iter().all(repeats) => {
                refuse(key, format!("`{key}` is the same as `{own}`, so it would find no error in any step"))
            }
            _ => Ok(()),
        }
    }

    /// Whether the roots that every convergent method has at 1 are there.
    fn keeps_lines(&self) -> bool {
        let alpha = self.list("alpha");
        let slack = self.slack(alpha) - 1e-8 + 1e-13 * alpha.iter().map(|entry| entry.abs()).sum::<f64>();
        self.reduced()
            .1
            .iter()
            .zip([1, alpha.len()])
            .all(|(rest, growth)| rest.abs() <= slack * growth as f64)
    }

    fn check_recurrence(&self) -> Result<(), Fault> {
        let (alpha, beta, (tau, _)) = (self.list("alpha"), self.list("beta"), self.reduced());
        let leading = alpha[alpha.len() - 1].abs();
        if leading < 1e-30 {
            return refuse("alpha", "the last entry of `alpha`, which weighs the new value, is 0".to_owned());
        }
        if !self.keeps_lines() {
            let sums = if self.derivative == 1 { "Σ αⱼ" } else { "Σ αⱼ and Σ j αⱼ" };
            return refuse("alpha", format!("the method is not consistent: {sums} must be 0"));
        }
        // Roots that coincide are found only to the root of the coefficients' precision.
        let blur = (self.rounding / leading * alpha.len() as f64).max(1e-12);
        let mut roots = complex_roots(&tau.iter().map(Complex::from).collect::<Vec<_>>());
        roots.extend(vec![Complex::ONE; self.derivative]);
        for root in &roots {
            let near: Vec<_> =
                roots.iter().filter(|&other| (other - root).norm() < 10.0 * blur.sqrt()).collect();
            let size = (near.iter().copied().sum::<Complex>() / near.len() as f64).norm();
            let cause = if size > 1.0 + 1e3 * blur.min(1e-6) {
                format!("a root of modulus {}", brief(size))
            } else if size > 1.0 - 1e3 * blur.min(1e-6) && near.len() > self.derivative {
                format!("a root of modulus 1 and multiplicity {}", near.len())
            } else {
                continue;
            };
            let error = Error::input(format!("the method is not zero-stable: Σ αⱼ λʲ has {cause}"));
            return Err(("alpha", error.help("`alpha` and `beta` begin with the oldest value")));
        }
        let (sum, needed) = (beta.iter().sum::<f64>(), tau.iter().sum::<f64>());
        let slack =
            1e-8 * leading + self.rounding * (alpha.len() as f64).powi(self.derivative as i32 + 1) / 2.0;
        if (sum - needed).abs() > slack {
            return refuse(
                "beta",
                format!("the method is not consistent: `beta` sums to {sum}, but `alpha` needs {needed}"),
            );
        }
        Ok(())
    }

    /// Fitting may change the weights, but not the shape of a step.
    pub(super) fn check_fit(&self, classical: &Self) -> Result<(), Fault> {
        if self.kind == Kind::Multistep {
            let message =
                "`alpha` may depend on v only so that constants, and for y'' straight lines, stay exact";
            return if self.keeps_lines() { Ok(()) } else { refuse("alpha", message.to_owned()) };
        }
        let implicit = |sheet: &Self| {
            let tableau = sheet.tableau("b");
            let solved = |block: &std::ops::Range<usize>| tableau.block(block).amax() > 0.0;
            tableau.blocks().into_iter().filter(solved).collect::<Vec<_>>()
        };
        if implicit(self) == implicit(classical) {
            return Ok(());
        }
        refuse("a", "the stages that are implicit must be the same at v = 0 as at other v".to_owned())
    }
}
