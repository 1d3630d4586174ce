//! Runs whose steps end on surfaces.

use super::{
    Member, Stepper,
    control::{Control, Position},
    equations::{Vector, is_finite},
    stepper,
};
use crate::{
    Precision, Result,
    method::control::{Estimate, Rules},
    model::Point,
    problem::{Instant, Ledger, REFUSALS, Saving, Scales, Search, Status, Terms, Verdict},
};

/// What a member keeps from one landing to the next.
struct Between {
    /// The parameters, and then the modes.
    parameters: Vec<f64>,
    holds: Vec<f64>,
    search: Search<f64>,
    since: f64,
    backlog: f64,
}

/// Whether a landing has changed the equations or the states, or else how it has ended the run.
type Landed = std::result::Result<bool, Status>;

impl Member<'_> {
    pub(super) fn between_landings(&mut self, estimate: Option<Estimate>) -> Result<Status> {
        let switching = &self.problem.system.switching;
        let parameters = [self.ode.parameters, &switching.first_modes()].concat();
        let at = self.instant(self.run.start, self.y.as_slice(), &[], &parameters);
        let holds = switching.first_holds(&|terms, at| self.terms(terms, at), at);
        let first = Verdict::first(switching.surfaces());
        let between = &mut Between { parameters, holds, search: first.search, since: 0.0, backlog: 0.0 };
        self.save_reached(0.0)?;
        let landed = self.land(between, &first.hits, 0.0, false)?;
        self.rescale(0.0, landed.is_ok(), &mut between.parameters);
        let status = match (landed, estimate) {
            (Err(status), _) => status,
            (Ok(_), Some(estimate)) => self.controlled_landings(between, estimate)?,
            (Ok(_), None) => self.divided_steps(between)?,
        };
        self.note_last_rates(&between.parameters);
        self.save_reached(self.run.elapsed(self.place.t)).map(|()| status)
    }

    fn direction(&self) -> f64 {
        (self.run.end - self.run.start).signum()
    }

    fn terms(
        &self,
        terms: &Terms,
        Instant { t, direction, y, tangent, modes }: Instant<'_, f64>,
    ) -> Vec<f64> {
        terms.evaluator.values(Point {
            t,
            h: direction,
            y,
            tangent,
            parameters: &[self.ode.parameters, modes].concat(),
        })
    }

    fn instant<'p>(
        &self,
        t: f64,
        y: &'p [f64],
        tangent: &'p [f64],
        parameters: &'p [f64],
    ) -> Instant<'p, f64> {
        Instant {
            t,
            direction: self.direction(),
            y,
            tangent,
            modes: &parameters[self.ode.parameters.len()..],
        }
    }

    fn scales(&self, elapsed: f64, usual: f64, leeway: f64) -> Scales<f64> {
        let clock = [self.run.start, elapsed, self.run.elapsed(self.run.end)];
        Scales::new(self.problem.stepping(), Precision::F64, clock, usual, leeway)
    }

    /// The time gone by at the next row, if steps must end there.
    fn next_row(&self) -> Option<f64> {
        let mark = self
            .run
            .mark(self.saved.places.len() as u64)
            .filter(|_| self.problem.saving == Saving::AtTimes)?;
        Some(self.run.elapsed(mark.time))
    }

    /// The same for a row or for the beginning of the tangents' window.
    fn next_pause(&self) -> Option<f64> {
        self.next_row().into_iter().chain(self.window_ahead()).reduce(f64::min)
    }

    fn save_reached(&mut self, elapsed: f64) -> Result<()> {
        while self.next_row().is_some_and(|time| time <= elapsed + self.run.resolution()) {
            self.push_row(self.place, &self.y.clone())?;
        }
        if self.problem.saving == Saving::AtSteps { self.save(0.0) } else { self.monitor.check() }
    }

    fn aim(&self, between: &Between, scales: Scales<f64>, size: f64) -> f64 {
        let (switching, still) = (&self.problem.system.switching, vec![0.0; self.y.len()]);
        let at = self.instant(self.place.t, self.y.as_slice(), &still, &between.parameters);
        switching.aim(&switching.guards(&|terms, at| self.terms(terms, at), at), between.search, scales, size)
    }

    /// Judges an attempt that leads to `next`, and moves that to the landing if there is one.
    fn judge(
        &self,
        between: &mut Between,
        (next, slopes): (&mut Vector, &[Vector; 2]),
        [size, room]: [f64; 2],
        scales: Scales<f64>,
    ) -> Verdict<f64> {
        let (switching, evaluate) =
            (&self.problem.system.switching, &|terms: &Terms, at: Instant<'_, f64>| self.terms(terms, at));
        let ([first, last], t) = (slopes.each_ref().map(|slopes| slopes * self.direction()), self.place.t);
        let guards = switching
            .guards(evaluate, self.instant(t, self.y.as_slice(), first.as_slice(), &between.parameters));
        let end =
            self.instant(t + size * self.direction(), next.as_slice(), last.as_slice(), &between.parameters);
        let verdict = switching.judge(evaluate, (&guards, end), [size, room], between.search, scales);
        *next = verdict
            .landed(next.as_slice(), slopes.each_ref().map(Vector::as_slice), [size, self.direction()])
            .into();
        between.search = verdict.search;
        between.since += if verdict.stands() { size - verdict.cut() } else { 0.0 };
        verdict
    }

    fn land(&mut self, between: &mut Between, hits: &[f64], elapsed: f64, is_last: bool) -> Result<Landed> {
        let (switching, observers, t) =
            (&self.problem.system.switching, self.problem.observers(), self.place.t);
        let (evaluate, precision) =
            (&|terms: &Terms, at: Instant<'_, f64>| self.terms(terms, at), Precision::F64);
        let at = self.instant(t, self.y.as_slice(), &[], &between.parameters);
        let mut ledger = self.ledger();
        let (y, delays) = switching.before_landing(evaluate, at, hits, (ledger.as_mut(), precision));
        let mut settled = switching.land(
            evaluate,
            Instant { y: &y, ..at },
            (hits, &between.holds),
            (between.since, precision),
        );
        let saved = if let Saving::OnEvent(event) = self.problem.saving { Some(event) } else { None };
        for _ in 0..switching.most_passes() {
            if settled.is_open > 0.0 {
                settled = switching.settle(
                    evaluate,
                    ([t, self.direction()], &delays),
                    settled,
                    (saved, is_last, precision),
                );
            }
        }
        settled.y = switching.after_landing(
            evaluate,
            Instant { y: &settled.y, modes: &settled.modes, ..at },
            &delays,
        );
        let sinks = switching.sinks(evaluate, [t, self.direction()], &settled, precision);
        let scales =
            self.scales(elapsed, self.run.elapsed(self.run.end) / f64::from(self.run.steps.max(1)), 0.0);
        if elapsed + scales.time >= self.run.after {
            for (accumulator, &event) in observers.count_accumulators().zip(&observers.counted) {
                self.accumulators[accumulator] += settled.fired[event];
            }
            if saved.is_some_and(|event| settled.fired[event] > 0.0) {
                self.push_row(self.place, &Vector::from_column_slice(&settled.met))?;
            }
        }
        let steps = if self.problem.control.is_some() { self.run.step_limit } else { self.run.steps };
        let pace = switching.pace(hits, [self.run.elapsed(self.run.end), steps.into(), scales.time]);
        let chatters;
        (between.backlog, chatters) =
            switching.backlog(&settled, between.backlog, (between.since / pace).min(1e9));
        let y = Vector::from_vec(settled.y);
        if !is_finite(&y) || settled.holds.iter().any(|holds| holds.is_nan()) {
            return Ok(Err(Status::NotFinite));
        }
        between.parameters.splice(self.ode.parameters.len().., settled.modes);
        (self.y, between.holds, between.since) = (y, settled.holds, 0.0);
        let stops = settled.acted > 0.0 && self.observing.stops_at(self.ode.point(t, &self.y));
        if let Some(ledger) = ledger {
            self.keep(Ledger { is_at_landing: f64::from(u8::from(stops)), ..ledger });
        }
        Ok(match settled.acted > 0.0 {
            _ if stops => Err(Status::Stopped),
            _ if chatters || sinks => Err(Status::Chattering),
            acted => Ok(acted),
        })
    }

    fn controlled_landings(&mut self, between: &mut Between, estimate: Estimate) -> Result<Status> {
        let (run, settings, length) = (self.run, &self.settings.clone(), self.run.elapsed(self.run.end));
        let control = Control { problem: self.problem, run, settings, observing: self.observing };
        let mut controller = control.controller(Rules::Standard, estimate);
        let (mut elapsed, mut proposed) =
            (0.0, controller.first_size(&self.ode.with_parameters(&between.parameters), &self.y));
        loop {
            self.save_reached(elapsed)?;
            let parameters = between.parameters.clone();
            let (ode, limit) = (self.ode.with_parameters(&parameters), self.next_pause().unwrap_or(length));
            let usual = self.bounded(&ode, elapsed, proposed).min(length);
            let scales = self.scales(elapsed, usual, settings.relative * 0.01);
            let size = self.aim(between, scales, usual.min(limit - elapsed));
            let h = ((elapsed + size).min(length) - elapsed) * self.direction();
            let attempt = controller.attempt(&ode, self.place.t, h, &self.y, Position { elapsed, proposed });
            if let Some((increment, slopes)) = attempt.accepted {
                let (mut next, room) = (&self.y + increment, (limit - elapsed - attempt.size).max(0.0));
                if !is_finite(&next) {
                    return Ok(Status::NotFinite);
                }
                let verdict = self.judge(between, (&mut next, &slopes), [attempt.size, room], scales);
                if verdict.stands() {
                    controller.keep();
                    let (from, gone) = (elapsed, attempt.size - verdict.cut());
                    elapsed =
                        if room == 0.0 && verdict.cut() <= 0.0 { limit } else { (from + gone).min(limit) };
                    let time = |fraction: f64| {
                        run.time_after(if fraction == 1.0 { elapsed } else { from + fraction * gone })
                    };
                    if let Some(status) =
                        self.take(next, (Some(slopes), &parameters), gone * self.direction(), from, time)
                    {
                        return Ok(status);
                    }
                    if verdict.lands() {
                        if let Err(status) = self.land(between, &verdict.hits, elapsed, elapsed >= length)? {
                            return Ok(status);
                        }
                        controller = control.controller(Rules::Standard, estimate);
                    }
                    if self.rescale(elapsed, true, &mut between.parameters) {
                        controller = control.controller(Rules::Standard, estimate);
                    }
                    if elapsed >= length {
                        return Ok(Status::Ok);
                    }
                    proposed = if size < usual { attempt.next_size.max(proposed) } else { attempt.next_size };
                } else {
                    self.place.rejected += 1;
                }
            } else {
                (self.place.rejected, proposed) = (self.place.rejected + 1, attempt.next_size);
            }
            if let Some(status) = self.is_stuck(elapsed, proposed, attempt.is_finite) {
                return Ok(status);
            }
        }
    }

    /// A stepper without history, for this `share` of a step.
    fn new_stepper(&self, share: f64) -> Box<dyn Stepper> {
        let (method, band) = (self.problem.method.member(self.ode.parameters), self.run.fitted());
        let is_refitted = share < 1.0 && self.problem.refits();
        stepper(method.coefficients(if is_refitted {
            [(band[1] * share).min(self.problem.method.controlled_reach()); 2]
        } else {
            band
        }))
    }

    /// Every attempt starts from an anchor, as in the kernels.
    fn divided_steps(&mut self, between: &mut Between) -> Result<Status> {
        let (run, h, mut stepper) = (self.run, self.run.step(), self.new_stepper(1.0));
        for count in 0..run.steps {
            let (steps, usual) = (f64::from(count), h.abs());
            let (mut anchor, mut anchored, mut from, mut refusals) = (self.y.clone(), 0.0, 0.0, 0.0);
            while from < 1.0 {
                self.save_reached((steps + from) * usual)?;
                let row = self.next_pause().map(|time| Scales::fraction(time / usual, steps, Precision::F64));
                let limit = row
                    .filter(|[fraction, slack]| fraction + slack < 1.0)
                    .map_or(1.0, |[fraction, _]| fraction);
                let (scales, rest) =
                    (self.scales((steps + from) * usual, usual, 0.0), (limit - from) * usual);
                let size = self.aim(between, scales, rest);
                let to = if size < rest { (from + size / usual).min(limit) } else { limit };

                let (parameters, is_whole) = (between.parameters.clone(), to - anchored >= 1.0);
                let (ode, time) = (self.ode.with_parameters(&parameters), |fraction: f64| {
                    run.time_after_steps(steps + fraction)
                });
                let mut tried = if is_whole { stepper.duplicate() } else { self.new_stepper(to - anchored) };
                let mut next = match tried.step(&ode, time(anchored), (to - anchored) * h, &anchor) {
                    Ok(increment) if is_finite(&increment) => &anchor + increment,
                    failed => return Ok(failed.err().unwrap_or(Status::NotFinite)),
                };
                let slopes = [ode.observed(time(from), &self.y), ode.observed(time(to), &next)];
                let verdict = self.judge(
                    between,
                    (&mut next, &slopes),
                    [(to - from) * usual, (limit - to) * usual],
                    scales,
                );
                refusals =
                    if verdict.lands() { 0.0 } else { refusals + f64::from(u8::from(!verdict.stands())) };
                if refusals > REFUSALS {
                    return Ok(Status::Chattering);
                }
                if !verdict.stands() {
                    continue;
                }
                let to = (to - verdict.cut() / usual).clamp(from, limit);
                let reached =
                    |fraction: f64| time(if fraction == 1.0 { to } else { from + fraction * (to - from) });
                let ended =
                    self.take(next, (None, &parameters), (to - from) * h, (steps + from) * usual, reached);
                self.place.steps = count + u32::from(to >= 1.0 || ended == Some(Status::Stopped));
                let is_last = self.place.steps == run.steps;
                let landed = match ended {
                    None if verdict.lands() => {
                        self.land(between, &verdict.hits, (steps + to) * usual, is_last)?
                    }
                    _ => ended.map_or(Ok(false), Err),
                };

                let now = (steps + to) * usual;
                match landed
                    .map(|acted| self.rescale(now, acted || to >= 1.0, &mut between.parameters) || acted)
                {
                    Err(status) => return Ok(status),
                    Ok(false) if to < 1.0 => {}
                    Ok(false) if is_whole => stepper = tried,
                    Ok(_) => (anchor, anchored, stepper) = (self.y.clone(), to, self.new_stepper(1.0)),
                }
                from = to;
            }
        }
        Ok(Status::Ok)
    }
}
