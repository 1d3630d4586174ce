//! A study's settings, as expressions of what varies from member to member.

use std::ops::Range;

use crate::{
    base::error::Span,
    model::{Expr, Exprs, Symbol},
    problem::Saving,
};

/// A setting that may differ from member to member, and its place in the study's text.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    pub expr: Expr,
    pub span: Option<Span>,
}

impl Setting {
    pub(crate) const ZERO: Self = Self { expr: Expr::ZERO, span: None };
}

#[derive(Debug, Clone)]
pub(crate) enum StepRule {
    Steps(Setting),
    Step(Setting),
    /// A bound on each step's error.
    Tolerance(Setting),
    /// A bound on the error of what is reported.
    Accuracy(Setting),
}

impl StepRule {
    pub(crate) fn is_controlled(&self) -> bool {
        matches!(self, Self::Tolerance(_) | Self::Accuracy(_))
    }

    /// Its key in a study, and its value.
    pub(crate) fn entry(&self) -> (&'static str, &Setting) {
        match self {
            Self::Steps(value) => ("steps", value),
            Self::Step(value) => ("step", value),
            Self::Tolerance(value) => ("tolerance", value),
            Self::Accuracy(value) => ("accuracy", value),
        }
    }
}

/// The frequencies to which methods are fitted. Those that no method needs are 0.
#[derive(Debug)]
pub(crate) struct Fitting {
    pub frequency: Setting,
    pub band: [Setting; 2],
}

/// The bounds on step control.
#[derive(Debug)]
pub(crate) struct Bounds {
    pub absolute_tolerance: Option<Setting>,
    pub max_step: Setting,
    pub step_limit: Setting,
}

#[derive(Debug, Clone)]
pub(crate) enum SaveRule {
    End,
    Every(u32, Option<Span>),
    Times(Vec<Setting>),
    Interval(Setting),
    /// Each firing of this event.
    On(usize),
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
    pub fitting: Fitting,
    pub bounds: Bounds,
    /// Either all are accuracies, or none.
    pub step_rules: Vec<StepRule>,
    /// For each method, its part of the step rules, which are all of one kind.
    pub rules_of: Vec<Range<usize>>,
    pub save: SaveRule,
}

impl Plan {
    pub(crate) fn varies(&self, expr: Expr) -> bool {
        self.exprs.constant(expr).is_none()
    }

    pub(crate) fn controls(&self, method: usize) -> bool {
        self.step_rules[self.rules_of[method].start].is_controlled()
    }

    /// Whether any method is under step control.
    pub(crate) fn is_controlled(&self) -> bool {
        (0..self.rules_of.len()).any(|method| self.controls(method))
    }

    pub(crate) fn has_equal_steps(&self) -> bool {
        (0..self.rules_of.len()).any(|method| !self.controls(method))
    }

    pub(crate) fn has_accuracy(&self) -> bool {
        matches!(self.step_rules[0], StepRule::Accuracy(_))
    }

    /// The settings that fix the saved times, unless each member finds its own.
    pub(crate) fn timing(&self) -> Option<Vec<&Setting>> {
        let own: Vec<_> = match &self.save {
            SaveRule::End => return Some(Vec::new()),
            SaveRule::Times(times) => times.iter().collect(),
            SaveRule::Interval(interval) => vec![interval, &self.after],
            SaveRule::Every(..) if !self.is_controlled() => {
                self.step_rules.iter().map(|rule| rule.entry().1).collect()
            }
            _ => return None,
        };
        Some([own, vec![&self.start, &self.end]].concat())
    }

    /// The places of the ensemble's variables on which an expression depends.
    pub(crate) fn variables_in(&self, expr: Expr) -> Vec<usize> {
        let place = |symbol| if let Symbol::Parameter(place) = symbol { Some(place as usize) } else { None };
        self.exprs.symbols(&[expr]).filter_map(place).collect()
    }

    /// A model that `lands` on surfaces also ends its steps at saved times.
    pub(crate) fn saving(&self, method: usize, lands: bool) -> Saving {
        match self.save {
            SaveRule::End => Saving::EndOnly,
            SaveRule::Times(_) | SaveRule::Interval(_) if self.controls(method) || lands => Saving::AtTimes,
            SaveRule::On(event) => Saving::OnEvent(event),
            _ => Saving::AtSteps,
        }
    }
}
