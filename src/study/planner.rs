//! From a member's variables to its inputs and its run, or to the reason why it has none.

use std::sync::Arc;

use super::plan::{Plan, SaveRule, Setting, StepRule};
use crate::{
    Precision,
    base::{error::Span, limits, text::brief},
    method::Method,
    model::{Evaluator, Expr, Point},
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

/// The first remark of each kind that a member gave cause for.
pub(crate) type Notes = [Option<String>; 4];

/// Plans the members of one method and one step_rule.
pub(crate) struct Planner<'a> {
    plan: &'a Plan,
    method: &'a Method,
    step_rule: &'a StepRule,
    backend_limits: BackendLimits,
    fitting_limit: f64,
    /// Computes the inputs, then the [`FIXED`] settings, then the saved times.
    program: Evaluator,
    work: Vec<f64>,
    times: Arc<[f64]>,
    /// The last sound settings and their run. In most sweeps all members have the same.
    last: (Vec<f64>, Run),
    pub notes: Notes,
}

/// Start, end, after, two for the band and four for the step_rule.
const FIXED: usize = 9;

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
        let settings = planner.fixed().into_iter().chain(planner.saved()).map(|setting| setting.expr);
        planner.program = Evaluator::new(
            &plan.exprs,
            &plan.inputs.iter().map(|input| input.1).chain(settings).collect::<Vec<_>>(),
        );
        planner
    }

    fn fixed(&self) -> [&'a Setting; FIXED] {
        static UNUSED: Setting = Setting { expr: Expr::ZERO, span: None };
        let Plan { start, end, after, fitting: [frequency, low, high], .. } = self.plan;
        let [low, high] = match (self.method.needs_frequency(), self.method.needs_band()) {
            (true, _) => [frequency; 2],
            (_, true) => [low, high],
            _ => [&UNUSED; 2],
        };
        let [first, second, third, fourth] = match self.step_rule {
            StepRule::Steps(one) | StepRule::Step(one) => [one, &UNUSED, &UNUSED, &UNUSED],
            StepRule::Tolerances(all) => all.each_ref(),
        };
        [start, end, after, low, high, first, second, third, fourth]
    }

    fn saved(&self) -> &'a [Setting] {
        match &self.plan.save {
            SaveRule::End | SaveRule::Every(..) => &[],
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
            run = Run {
                start: settings[0],
                end: settings[1],
                tolerances: [settings[5], settings[6]],
                ..Run::default()
            };
            fault = self.fill(&mut run, settings).err();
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

    fn fill(&mut self, run: &mut Run, values: &[f64]) -> Result<(), Fault> {
        let settings = self.fixed();
        let step_rule = match self.step_rule {
            StepRule::Steps(_) => "steps",
            StepRule::Step(_) => "step",
            StepRule::Tolerances(..) => "tolerance",
        };
        let fitted = if self.method.needs_band() { "band" } else { "frequency" };
        for ((name, setting), &value) in
            ["start", "end", "after", fitted, fitted, step_rule, "absolute_tolerance"]
                .into_iter()
                .zip(settings)
                .zip(values)
        {
            self.out_of_range(name, value).map_or(Ok(()), |message| Err(self.fault(&[setting], message)))?;
        }
        let [start, end, after, low, high, ..] = settings;
        run.band = if self.method.needs_band() { [values[3], values[4]] } else { [values[4].abs(); 2] };
        if !(0.0..=run.band[1]).contains(&run.band[0]) {
            return Err(self.fault(
                &[low, high],
                format!("the band [{}, {}] must have 0 ≤ low ≤ high", brief(values[3]), brief(values[4])),
            ));
        }
        run.after = ((values[2] - run.start) * (run.end - run.start).signum()).max(0.0);
        if run.after > run.elapsed(run.end) + run.resolution() {
            return Err(self.fault(
                &[after, start, end],
                format!("`after` is {}, past the end at {}", brief(values[2]), brief(run.end)),
            ));
        }
        self.fill_steps(run, values)?;
        self.fill_saves(run, &values[FIXED..])
    }

    fn fill_control(&self, run: &mut Run, values: &[f64]) -> Result<(), Fault> {
        let ([.., relative, absolute, max_step, step_limit], precision) =
            (self.fixed(), self.backend_limits.precision);
        let (least, refuse) =
            (10.0 * precision.epsilon(), |setting, message| Err(self.fault(&[setting], message)));
        if !(least..=1.0).contains(&values[5]) {
            return refuse(
                relative,
                format!(
                    "`tolerance` is {}; in {precision} it can be from {} to 1",
                    brief(values[5]),
                    brief(least)
                ),
            );
        }
        for (name, setting, value) in
            [("absolute_tolerance", absolute, values[6]), ("max_step", max_step, values[7])]
        {
            if value.is_nan() || value <= 0.0 {
                return refuse(setting, format!("`{name}` must be positive"));
            }
        }
        if !(1.0..=limits::STEPS.into()).contains(&values[8]) {
            return refuse(step_limit, "`step_limit` can be from 1 to the limit of 4·10^9 steps".into());
        }
        (run.max_step, run.step_limit) = (values[7], values[8] as u32);
        Ok(())
    }

    fn fill_steps(&mut self, run: &mut Run, values: &[f64]) -> Result<(), Fault> {
        let value = values[5];
        let ([start, end, _, _, high, step_rule, ..], precision, length) =
            (self.fixed(), self.backend_limits.precision, run.elapsed(run.end));
        let count = match self.step_rule {
            StepRule::Tolerances(..) => return self.fill_control(run, values),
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
                self.notes[0].get_or_insert_with(note);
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
                _ if method.family() == crate::Family::Tirk => "it has a pole at",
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
            self.notes[1].get_or_insert_with(note);
        }
        Ok(())
    }

    fn fill_saves(&mut self, run: &mut Run, values: &[f64]) -> Result<(), Fault> {
        let [start, end, after, _, _, step_rule, ..] = self.fixed();
        let (direction, reach) = ((run.end - run.start).signum(), run.elapsed(run.end) + run.resolution());
        let rule = match &self.plan.save {
            SaveRule::End => return Ok(()),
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
                    self.notes[2].get_or_insert_with(|| {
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
