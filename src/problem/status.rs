//! How a member's run ended.

/// How a member's run ended. A member that failed reports the last time and state that were good.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// It reached the end.
    Ok,
    /// Its `stop_when` condition held, which is no failure.
    Stopped,
    /// The stage equations of a step could not be solved.
    NewtonFailed,
    /// The Newton matrix of a step had no inverse.
    Singular,
    /// A state or a derivative overflowed or was not a number, or its `stop_when` was not a number.
    NotFinite,
    /// Step control could not meet the tolerance, or not within its `step_limit`.
    StepTooSmall,
    /// Its own values cannot be run: a NaN, say, or a frequency at a pole of the method.
    BadInput,
    /// It ran to its end and has its numbers, but its `accuracy` could not be confirmed.
    Inaccurate,
    /// Its events or switches piled up without end, or it slid where that cannot be followed.
    Chattering,
}

named!(
    Status,
    "status",
    Ok = "ok",
    Stopped = "stopped",
    NewtonFailed = "newton_failed",
    Singular = "singular",
    NotFinite = "not_finite",
    StepTooSmall = "step_too_small",
    BadInput = "bad_input",
    Inaccurate = "inaccurate",
    Chattering = "chattering"
);

impl Status {
    /// Whether this is anything but `Ok` or `Stopped`.
    pub fn is_failure(self) -> bool {
        !matches!(self, Self::Ok | Self::Stopped)
    }

    /// Whether it ran to its end or its stop, so that it has all its numbers.
    pub(crate) fn is_complete(self) -> bool {
        matches!(self, Self::Ok | Self::Stopped | Self::Inaccurate)
    }

    /// What to try after a failure.
    pub fn remedy(self) -> Option<&'static str> {
        match self {
            Self::Ok | Self::Stopped => None,
            Self::NewtonFailed => Some("take smaller steps, unless the solution blows up there"),
            Self::Singular => {
                Some("change the step size: the method has a pole at this step times an eigenvalue")
            }
            Self::NotFinite => {
                Some("check for a blow-up, an unstable step, or a log or root of a negative number")
            }
            Self::StepTooSmall => {
                Some("loosen the tolerance or raise `step_limit`, unless the equations are singular there")
            }
            Self::Chattering => Some(
                "events or switches follow each other without end there, or two that act on the same states slide at \
                 once. Say what happens when the motion dies out, stop it with `stop_when`, or smooth the jump, as with `tanh`",
            ),
            Self::BadInput => Some("correct these members' values"),
            Self::Inaccurate => Some(
                "`error_estimate` says how far off they may be. Loosen `accuracy` or shorten the run. In chaos no single \
                 trajectory can be confirmed: for a Poincaré section or a statistic, give `tolerance` instead",
            ),
        }
    }
}
