//! A study's settings, as expressions of what varies from member to member.

use crate::{
    base::error::Span,
    model::{Expr, Exprs},
    problem::Saving,
};

/// A setting that may differ from member to member, and its place in the study's text.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    pub expr: Expr,
    pub span: Option<Span>,
}

#[derive(Debug, Clone)]
pub(crate) enum StepRule {
    Steps(Setting),
    Step(Setting),
    /// The relative and the absolute tolerance, the longest step and the most steps.
    Tolerances([Setting; 4]),
}

#[derive(Debug, Clone)]
pub(crate) enum SaveRule {
    End,
    Every(u32, Option<Span>),
    Times(Vec<Setting>),
    Interval(Setting),
}

/// Every setting, as an expression of the ensemble's variables.
#[derive(Debug)]
pub(crate) struct Plan {
    pub exprs: Exprs,
    /// The parameters and then the initial values, by their headings.
    pub inputs: Vec<(String, Expr)>,
    pub start: Setting,
    pub end: Setting,
    pub after: Setting,
    /// The frequency, and the two ends of the band.
    pub fitting: [Setting; 3],
    pub step_rules: Vec<StepRule>,
    pub save: SaveRule,
}

impl Plan {
    pub(crate) fn varies(&self, expr: Expr) -> bool {
        self.exprs.constant(expr).is_none()
    }

    pub(crate) fn is_controlled(&self) -> bool {
        matches!(self.step_rules[0], StepRule::Tolerances(..))
    }

    pub(crate) fn saving(&self) -> Saving {
        match self.save {
            SaveRule::End => Saving::EndOnly,
            SaveRule::Times(_) | SaveRule::Interval(_) if self.is_controlled() => Saving::AtTimes,
            _ => Saving::AtSteps,
        }
    }
}
