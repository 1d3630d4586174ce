//! What the spot check has found, and how it is told.

use std::fmt;

use crate::base::text::brief;

/// For the sampled members of one method and one step or tolerance.
#[derive(Debug, Clone, Default)]
pub(crate) struct Verdict {
    pub judged: u64,
    /// Members for which no better solution was found.
    pub undecided: u64,
    pub out_of_time: bool,
    worst: Option<Finding>,
    /// Whether any member is chaotic and has Lyapunov exponents, and the first whose exponent is wrong even as a
    /// statistic, with that column and its better value.
    has_chaos: bool,
    biased: Option<(u64, String, f64)>,
}

#[derive(Debug, Clone)]
struct Finding {
    member: u64,
    /// The distance from the better solution, and that solution's own doubt.
    error: f64,
    doubt: f64,
    column: String,
}

impl Finding {
    fn bound(&self) -> f64 {
        self.error.max(self.doubt)
    }
}

impl Verdict {
    pub(crate) fn add(&mut self, member: u64, error: f64, doubt: f64, column: impl FnOnce() -> String) {
        self.judged += 1;
        if self.worst.as_ref().is_none_or(|worst| error.max(doubt) > worst.bound()) {
            self.worst = Some(Finding { member, error, doubt, column: column() });
        }
    }

    pub(crate) fn add_chaotic(&mut self, biased: Option<(u64, String, f64)>) {
        (self.has_chaos, self.biased) = (true, self.biased.take().or(biased));
    }

    /// The fewest correct digits of any judged member, relative to each column's largest size.
    pub(crate) fn digits(&self) -> Option<f64> {
        self.worst.as_ref().map(|worst| (-worst.bound().log10()).clamp(0.0, 16.0) + 0.0)
    }

    /// The two together.
    pub(crate) fn and(&self, other: &Self) -> Self {
        let worse = if other.digits().zip(self.digits()).is_none_or(|(other, own)| other < own)
            && other.worst.is_some()
        {
            other
        } else {
            self
        };
        Self {
            judged: self.judged + other.judged,
            undecided: self.undecided + other.undecided,
            out_of_time: self.out_of_time || other.out_of_time,
            worst: worse.worst.clone(),
            has_chaos: self.has_chaos || other.has_chaos,
            biased: self.biased.clone().or_else(|| other.biased.clone()),
        }
    }

    /// What to say if there are under two digits. `runs` names the runs that have so few.
    pub(crate) fn warning(&self, runs: &str) -> Option<String> {
        if let Some((member, column, better)) = &self.biased {
            return Some(format!(
                "{runs}`{column}` of member {member} is off by more than its uncertainty: solved accurately, it is {}. \
                 Take shorter steps or a tighter tolerance",
                brief(*better)
            ));
        }
        let worst = self.worst.as_ref().filter(|worst| worst.bound() > 0.01)?;
        let Finding { member, column, .. } = worst;
        Some(if column == "status" {
            format!(
                "{runs}member {member} may have no correct digits: solved accurately, it ends in another way. \
                 Ask for an `accuracy` in place of the steps or the tolerance"
            )
        } else if worst.doubt > 0.01 && self.has_chaos {
            format!(
                "{runs}no digits of a chaotic trajectory can be confirmed, as in member {member}. The sample's chaotic \
                 members do have the Lyapunov exponents of an accurate solution, within their uncertainty"
            )
        } else if worst.doubt > 0.01 {
            format!(
                "{runs}no correct digits can be confirmed in `{column}` of member {member}, which changes with every \
                 tolerance. If it is chaotic, rely on sections and statistics, and not on single values"
            )
        } else {
            format!(
                "{runs}`{column}` of member {member} has under two correct digits. Take shorter steps or a tighter \
                 tolerance, or ask for an `accuracy` in their place"
            )
        })
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members = |count: u64| format!("{count} {}", if count == 1 { "member" } else { "members" });
        let why = if self.out_of_time { "in the time allowed" } else { "by any tolerance" };
        let Some((worst, digits)) = self.worst.as_ref().zip(self.digits()) else {
            return write!(
                f,
                "correct digits unknown: no better solution was confirmed {why}; `accuracy` would tell"
            );
        };
        let (at_least, digits) = (
            if worst.doubt > worst.error / 3.0 && digits >= 2.0 { "at least " } else { "" },
            (digits * 10.0).floor() / 10.0,
        );
        write!(
            f,
            "{at_least}{digits:.1} correct digits in a sample of {} (fewest in {})",
            members(self.judged),
            worst.column
        )?;
        if self.undecided > 0 {
            write!(f, "; {} more could not be checked {why}", self.undecided)?;
        }
        Ok(())
    }
}
