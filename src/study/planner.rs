//! From a member's variables to its inputs and its run, or to the reason why it has none.

use std::{collections::BTreeMap, sync::Arc};

use super::plan::{Plan, SaveRule, Setting, StepRule};
use crate::{
    Precision,
    base::{error::Span, limits, text::brief},
    method::Method,
    model::{Evaluator, Point},
    problem::{Run, Saves, Status},
};

/// What the back end asks of a member, beyond what its method does.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BackendLimits {
    pub precision: Precision,
    /// The largest ωh at which it can solve the stages.
    pub fitting_limit: f64,
}

impl Default for BackendLimits {
    fn default() -> Self {
        Self { precision: Precision::F64, fitting_limit: f64::INFINITY }
    }
}

/// Why a member cannot be run.
pub(crate) struct Fault {
    pub message: String,
    pub span: Option<Span>,
    /// Whether every member has it, so that the study should be refused.
    pub shared: bool,
}

/// What a member may give cause to remark on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Remark {
    StepShortened,
    TimeUnresolved,
    RowsMissing,
    AbsoluteTolerance,
    ChainRestarted,
}

/// The first remark of each kind.
pub(crate) type Notes = BTreeMap<Remark, String>;

/// Plans the members of one method and one step rule.
pub(crate) struct Planner<'a> {
    plan: &'a Plan,
    method: &'a Method,
    step_rule: &'a StepRule,
    backend_limits: BackendLimits,
    fitting_limit: f64,
    /// Computes the inputs, then the [`Common`] settings, then the saved times.
    program: Evaluator,
    work: Vec<f64>,
    times: Arc<[f64]>,
    /// The last sound settings and their run. In most sweeps all members have the same.
    last: (Vec<f64>, Run),
    pub notes: Notes,
}

/// The settings that every run has, or their values.
#[derive(Clone, Copy)]
struct Common<T> {
    start: T,
    end: T,
    after: T,
    low: T,
    high: T,
    step_rule: T,
    absolute: T,
    max_step: T,
    step_limit: T,
}

impl<T: Copy> Common<T> {
    fn all(self) -> [T; 9] {
        let Self { start, end, after, low, high, step_rule, absolute, max_step, step_limit } = self;
        [start, end, after, low, high, step_rule, absolute, max_step, step_limit]
    }

    /// From a list that begins as [`Self::all`] gives it, and the rest of that list.
    fn split(list: &[T]) -> (Self, &[T]) {
        let (&[start, end, after, low, high, step_rule, absolute, max_step, step_limit], rest) =
            list.split_first_chunk().expect("the program computes every setting");
        (Self { start, end, after, low, high, step_rule, absolute, max_step, step_limit }, rest)
    }
}

impl<'a> Planner<'a> {
    pub(crate) fn new(
        plan: &'a Plan,
        method: &'a Method,
        step_rule: &'a StepRule,
        backend_limits: BackendLimits,
    ) -> Self {
        let fitting_limit = method.fitting_limit().min(backend_limits.fitting_limit);
        let mut planner = Self {
            plan,
            method,
            step_rule,
            backend_limits,
            fitting_limit,
            program: Evaluator::default(),
            work: Vec::new(),
            times: Arc::new([]),
            last: Default::default(),
            notes: Default::default(),
        };
        let settings = planner.common().all().into_iter().chain(planner.saved()).map(|setting| setting.expr);
        planner.program = Evaluator::new(
            &plan.exprs,
            &plan.inputs.iter().map(|input| input.1).chain(settings).collect::<Vec<_>>(),
        );
        planner
    }

    fn common(&self) -> Common<&'a Setting> {
        let Plan { start, end, after, fitting, bounds, .. } = self.plan;
        let [low, high] = match (self.method.needs_frequency(), self.method.needs_band()) {
            (true, _) => [&fitting.frequency; 2],
            (_, true) => fitting.band.each_ref(),
            _ => [&Setting::ZERO; 2],
        };
        Common {
            start,
            end,
            after,
            low,
            high,
            step_rule: self.step_rule.entry().1,
            absolute: bounds.absolute_tolerance.as_ref().unwrap_or(&Setting::ZERO),
            max_step: &bounds.max_step,
            step_limit: &bounds.step_limit,
        }
    }

    fn saved(&self) -> &'a [Setting] {
        match &self.plan.save {
            SaveRule::End | SaveRule::Every(..) | SaveRule::On(_) => &[],
            SaveRule::Times(times) => times,
            SaveRule::Interval(interval) => std::slice::from_ref(interval),
        }
    }

    /// Hands `take` the member's inputs. The run of a member with a fault has ended as `bad_input`.
    pub(crate) fn member(&mut self, variables: &[f64], take: impl FnOnce(&[f64])) -> (Run, Option<Fault>) {
        let mut work = std::mem::take(&mut self.work);
        let (inputs, settings) = self
            .program
            .run(Point { parameters: variables, ..Point::default() }, &mut work)
            .split_at(self.plan.inputs.len());
        take(inputs);
        let (mut run, mut fault) = (self.last.1.clone(), None);
        if settings != self.last.0 {
            let (values, saved) = Common::split(settings);
            run = Run {
                start: values.start,
                end: values.end,
                tolerance: values.step_rule,
                decay: 1.0,
                ..Run::default()
            };
            fault = self.fill(&mut run, values).and_then(|()| self.fill_saves(&mut run, saved)).err();
            if fault.is_none() {
                self.last.0.clear();
                self.last.0.extend(settings);
                self.last.1 = run.clone();
            }
        }
        let fault = fault.or_else(|| self.check_inputs(inputs).err());
        run.ended = if fault.is_some() {
            Some(Status::BadInput)
        } else {
            (run.start == run.end).then_some(Status::Ok)
        };
        self.work = work;
        (run, fault)
    }

    /// A fault that rests on these settings, and is shown at the first.
    fn fault(&self, causes: &[&Setting], message: String) -> Fault {
        Fault {
            message,
            span: causes[0].span.clone(),
            shared: causes.iter().all(|cause| !self.plan.varies(cause.expr)),
        }
    }

    fn out_of_range(&self, name: &str, value: f64) -> Option<String> {
        let precision = self.backend_limits.precision;
        (!precision.holds(value)).then(|| match value.is_finite() {
            true => format!("`{name}` is {}, outside the range of {precision}", brief(value)),
            false => format!("`{name}` is {value}"),
        })
    }

    fn check_inputs(&self, values: &[f64]) -> Result<(), Fault> {
        let Some(place) = values.iter().position(|&value| !self.backend_limits.precision.holds(value)) else {
            return Ok(());
        };
        let (name, expr) = &self.plan.inputs[place];
        let message = self.out_of_range(name, values[place]).unwrap_or_default();
        Err(self.fault(&[&Setting { expr: *expr, span: None }], message))
    }

    fn fill(&mut self, run: &mut Run, values: Common<f64>) -> Result<(), Fault> {
        let fitted = if self.method.needs_band() { "band" } else { "frequency" };
        let names = ["start", "end", "after", fitted, fitted, self.step_rule.entry().0, "absolute_tolerance"];
        for ((name, setting), value) in names.into_iter().zip(self.common().all()).zip(values.all()) {
            self.out_of_range(name, value).map_or(Ok(()), |message| Err(self.fault(&[setting], message)))?;
        }
        let Common { start, end, after, low, high, .. } = self.common();
        run.band = if self.method.needs_band() { [values.low, values.high] } else { [values.high.abs(); 2] };
        if !(0.0..=run.band[1]).contains(&run.band[0]) {
            return Err(self.fault(
                &[low, high],
                format!("the band [{}, {}] must have 0 ≤ low ≤ high", brief(values.low), brief(values.high)),
            ));
        }
        run.after = ((values.after - run.start) * (run.end - run.start).signum()).max(0.0);
        if run.after > run.elapsed(run.end) + run.resolution() {
            return Err(self.fault(
                &[after, start, end],
                format!("`after` is {}, past the end at {}", brief(values.after), brief(run.end)),
            ));
        }
        self.fill_steps(run, values)
    }

    fn fill_control(&self, run: &mut Run, values: Common<f64>) -> Result<(), Fault> {
        let (settings, precision) = (self.common(), self.backend_limits.precision);
        let (least, refuse) =
            (precision.least_tolerance(), |setting, message| Err(self.fault(&[setting], message)));
        if !(least..=1.0).contains(&values.step_rule) {
            let (key, value, least) = (self.step_rule.entry().0, brief(values.step_rule), brief(least));
            return refuse(
                settings.step_rule,
                format!("`{key}` is {value}; in {precision} it can be from {least} to 1"),
            );
        }
        if self.plan.bounds.absolute_tolerance.is_some() && values.absolute <= 0.0 {
            return refuse(settings.absolute, "`absolute_tolerance` must be positive".into());
        }
        if values.max_step.is_nan() || values.max_step <= 0.0 {
            return refuse(settings.max_step, "`max_step` must be positive".into());
        }
        if !(1.0..=limits::STEPS.into()).contains(&values.step_limit) {
            return refuse(
                settings.step_limit,
                "`step_limit` can be from 1 to the limit of 4·10^9 steps".into(),
            );
        }
        (run.max_step, run.step_limit) = (values.max_step, values.step_limit as u32);
        Ok(())
    }

    /// The `absolute_tolerance` of the last member, if the study gives one.
    pub(crate) fn absolute_tolerance(&self) -> Option<f64> {
        let given = self.plan.bounds.absolute_tolerance.is_some() && !self.last.0.is_empty();
        given.then(|| Common::split(&self.last.0).0.absolute)
    }

    fn fill_steps(&mut self, run: &mut Run, values: Common<f64>) -> Result<(), Fault> {
        let (Common { start, end, high, step_rule, .. }, value) = (self.common(), values.step_rule);
        let (precision, length) = (self.backend_limits.precision, run.elapsed(run.end));
        let count = match self.step_rule {
            StepRule::Tolerance(_) | StepRule::Accuracy(_) => return self.fill_control(run, values),
            StepRule::Steps(_) if value >= 1.0 && (value - value.round()).abs() <= 1e-9 * value => {
                value.round()
            }
            StepRule::Steps(_) => {
                return Err(self.fault(
                    &[step_rule],
                    format!("`steps` must be a whole number of at least 1, not {}", brief(value)),
                ));
            }
            StepRule::Step(_) if value <= 0.0 => {
                return Err(self.fault(
                    &[step_rule],
                    format!(
                        "`step` must be positive, not {}; to run backward, put `end` before `start`",
                        brief(value)
                    ),
                ));
            }
            StepRule::Step(_)
                if ((length / value).round() * value - length).abs() <= 2.0 * run.resolution() =>
            {
                (length / value).round().max(1.0)
            }
            StepRule::Step(_) => {
                let count = (length / value).ceil();
                let note = || {
                    format!(
                        "the step {} does not divide the interval, so the run takes {count} steps of {}",
                        brief(value),
                        brief(length / count)
                    )
                };
                self.notes.entry(Remark::StepShortened).or_insert_with(note);
                count
            }
        };
        if count > limits::STEPS.into() {
            let causes: &[_] = if matches!(self.step_rule, StepRule::Steps(_)) {
                &[step_rule]
            } else {
                &[step_rule, start, end]
            };
            return Err(self.fault(causes, format!("{} steps pass the limit of 4·10^9 steps", brief(count))));
        }
        run.steps = count as u32;
        let (step, latest) = (length / count, run.start.abs().max(run.end.abs()));
        self.out_of_range("step", step)
            .map_or(Ok(()), |message| Err(self.fault(&[step_rule, start, end], message)))?;
        if run.fitted()[1] > self.fitting_limit {
            let (method, limit, frequency) = (self.method, self.fitting_limit, run.band[1]);
            let reason = match method.fitting_limit() {
                own if own > limit => "on a model this large, its kernels converge only up to",
                _ if method.fit_ends_at_pole() => "it has a pole at",
                _ => "its stable range ends at",
            };
            let largest = limit / frequency * (1.0 - 1e-5);
            let message = format!(
                "`{method}` cannot be fitted to ωh = {}: {reason} {}; at the frequency {} the largest step that works is {}",
                brief(run.fitted()[1]),
                brief(limit),
                brief(frequency),
                brief(largest)
            );
            return Err(self.fault(&[step_rule, start, end, high], message));
        }
        if step < 8.0 * precision.epsilon() * latest && step > 0.0 {
            let note = || {
                format!(
                    "{precision} cannot resolve a step of {} at times near {}, so terms that depend on t lose digits",
                    brief(step),
                    brief(latest)
                )
            };
            self.notes.entry(Remark::TimeUnresolved).or_insert_with(note);
        }
        Ok(())
    }

    fn fill_saves(&mut self, run: &mut Run, values: &[f64]) -> Result<(), Fault> {
        let Common { start, end, after, step_rule, .. } = self.common();
        let (direction, reach) = ((run.end - run.start).signum(), run.elapsed(run.end) + run.resolution());
        let rule = match &self.plan.save {
            SaveRule::End => return Ok(()),
            SaveRule::On(_) => {
                run.saves = Saves::Firings;
                return Ok(());
            }
            SaveRule::Every(every, span) => {
                run.saves = Saves::Every(*every);
                Setting { span: span.clone(), ..step_rule.clone() }
            }
            SaveRule::Interval(interval) => {
                if !(values[0] > 0.0 && values[0].is_finite()) {
                    return Err(self.fault(
                        &[interval],
                        format!("`interval` must be positive, not {}", brief(values[0])),
                    ));
                }
                let count = ((reach + run.resolution() - run.after) / values[0] + 1.0) as u64;
                run.saves = Saves::Interval {
                    first: run.time_after(run.after),
                    spacing: values[0] * direction,
                    count,
                };
                interval.clone()
            }
            SaveRule::Times(settings) => {
                let mut times = Vec::with_capacity(values.len());
                for (setting, &time) in settings.iter().zip(values) {
                    if (-run.resolution()..=reach).contains(&((time - run.start) * direction)) {
                        times.push(time);
                        continue;
                    }
                    let fault = self.fault(
                        &[setting, start, end],
                        format!(
                            "the saved time {} is outside the run from {} to {}",
                            brief(time),
                            brief(run.start),
                            brief(run.end)
                        ),
                    );
                    if fault.shared || !time.is_finite() {
                        return Err(fault);
                    }
                    self.notes.entry(Remark::RowsMissing).or_insert_with(|| {
                        "members have no rows for saved times outside their own interval".into()
                    });
                }
                times.sort_by(|a, b| (a * direction).total_cmp(&(b * direction)));
                if *self.times != *times {
                    self.times = times.into();
                }
                run.saves = Saves::Times(self.times.clone());
                return Ok(());
            }
        };
        match run.marks().filter(|&marks| marks > limits::ROWS) {
            Some(marks) => Err(self.fault(
                &[&rule, start, end, after],
                format!("{marks} saved times pass the limit of {} for a member", limits::ROWS),
            )),
            None => Ok(()),
        }
    }
}
