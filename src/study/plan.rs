//! A study's settings, as expressions of what varies from member to member.

use crate::{
    error::Span,
    model::{Expr, Exprs},
    problem::Saving,
};

/// A setting that may differ from member to member, and its place in the study's text.
#[derive(Debug, Clone)]
pub(super) struct Setting {
    pub expr: Expr,
    pub span: Option<Span>,
}

#[derive(Debug, Clone)]
pub(super) enum Pace {
    Steps(Setting),
    Step(Setting),
    /// The relative and the absolute tolerance, the longest step and the most steps.
    Tolerances([Setting; 4]),
}

#[derive(Debug, Clone)]
pub(super) enum SaveRule {
    End,
    Every(u32, Option<Span>),
    Times(Vec<Setting>),
    Interval(Setting),
}

/// Every setting, as an expression of the ensemble's variables.
#[derive(Debug)]
pub(super) struct Plan {
    pub exprs: Exprs,
    /// The parameters and then the initial values, by their headings.
    pub inputs: Vec<(String, Expr)>,
    pub start: Setting,
    pub end: Setting,
    pub after: Setting,
    /// The frequency, and the two ends of the band.
    pub fitting: [Setting; 3],
    pub paces: Vec<Pace>,
    pub save: SaveRule,
}

impl Plan {
    pub(super) fn varies(&self, expr: Expr) -> bool {
        self.exprs.constant(expr).is_none()
    }

    pub(super) fn is_controlled(&self) -> bool {
        matches!(self.paces[0], Pace::Tolerances(..))
    }

    pub(super) fn saving(&self) -> Saving {
        match self.save {
            SaveRule::End => Saving::EndOnly,
            SaveRule::Times(_) | SaveRule::Interval(_) if self.is_controlled() => Saving::AtTimes,
            _ => Saving::AtSteps,
        }
    }
}
