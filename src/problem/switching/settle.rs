//! What happens at a landing: the modes follow the motion, events fire, and the modes follow what
//! those have set, until nothing changes.

use super::{Evaluate, Instant, Switch, Switching, search::JUMPED};
use crate::{Precision, ir::Number, model::Levels};

/// A landing under way. Truths are 1 or 0, so that a kernel can carry them through a loop.
#[derive(Debug, Clone)]
pub(crate) struct Settling<N> {
    pub y: Vec<N>,
    pub modes: Vec<N>,
    /// For each event, whether its condition holds, and whether it has fired here.
    pub holds: Vec<N>,
    pub fired: Vec<N>,
    /// The states that the event whose firings are saved has met.
    pub met: Vec<N>,
    /// For each surface its argument when last seen, whether the solution is on it, and the mode that says so.
    pub seen: Vec<N>,
    pub is_on: Vec<N>,
    pub levels: Vec<N>,
    /// Whether the equations or the states have changed.
    pub acted: N,
    /// Whether an event that sets states has fired on a surface that the solution had not left by more than rounding.
    pub is_faint: N,
    /// Whether the last pass has changed anything, and whether an event has fired twice.
    pub is_open: N,
    pub recurs: N,
}

/// In place of 1, for a solution whose rest on a surface is just ending, though its speed may still be 0.
const LEAVING: f64 = 2.0;

fn truth<N: Number>(flag: N::Flag) -> N {
    N::pick(flag, 1.0, 0.0)
}

fn is<N: Number>(truth: N) -> N::Flag {
    truth.above(0.5)
}

fn same<N: Number>(a: N, b: N) -> N::Flag {
    (a - b).abs().at_most(0.0)
}

/// The mode below the surface and the one above, if `level` is the mode on it.
fn sides<N: Number>(switch: &Switch, level: N) -> [N; 2] {
    [level - 1.0, if switch.levels == Levels::Zero { level + 1.0 } else { level }]
}

impl Switching {
    /// The passes after which a landing that has not settled never will.
    pub(crate) fn most_passes(&self) -> u32 {
        6 + 4 * self.triggers.len() as u32
    }

    /// Whether each event's condition counts as holding before the start. One that sets nothing
    /// reports crossings, and a start on its surface is none.
    pub(crate) fn first_holds<N: Number>(&self, evaluate: Evaluate<'_, N>, at: Instant<'_, N>) -> Vec<N> {
        let holds = |trigger: &super::Trigger| match trigger.states[..] {
            [] => 1.0.into(),
            _ => evaluate(&trigger.written, at)[0],
        };
        self.triggers.iter().map(holds).collect()
    }

    /// Puts the solution on the surfaces that it has hit, `since` after its last landing.
    pub(crate) fn land<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        at: Instant<'_, N>,
        (hits, holds): (&[N], &[N]),
        (since, precision): (N, Precision),
    ) -> Settling<N> {
        let zero = N::from(0.0);
        let (mut y, mut modes, mut is_faint) = (at.y.to_vec(), at.modes.to_vec(), N::Flag::from(false));
        let crosses = |hit: N| hit.abs().above(0.0) & hit.below(JUMPED);
        let slides =
            |switch: &Switch| switch.slide.as_ref().map_or(false.into(), |slide| is(at.modes[slide.place]));
        for (switch, &hit) in self.switches.iter().zip(hits) {
            if let Some((state, value)) = &switch.state {
                y[*state] = N::pick(crosses(hit), evaluate(value, at)[0], y[*state]);
            }
        }
        let sizes: Vec<_> = y.iter().map(|y| y.abs()).collect();
        let there = Instant { y: &y, tangent: &sizes, ..at };
        let (mut seen, mut is_on, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        for (place, (switch, &hit)) in self.switches.iter().zip(hits).enumerate() {
            let (position, mode, slid) = (evaluate(&switch.position, there), at.modes[place], slides(switch));
            let (level, rests) = match switch.levels {
                Levels::Zero => (zero, same(mode, zero)),
                Levels::Integers => (mode + truth::<N>(crosses(hit) & hit.above(0.0) & !slid), slid),
            };
            let [below, above] = sides(switch, level);
            modes[place] = N::pick(crosses(hit), N::pick(hit.above(0.0), above, below), mode);
            if let Some(slide) = &switch.slide {
                modes[slide.place] = truth(slid & !crosses(hit));
            }
            // Where a slide ends the motion is along the surface, and only rounding would tell its side.
            is_on.push(N::pick(
                crosses(hit),
                N::pick(slid, 0.0, N::pick(rests, LEAVING, 1.0)),
                truth::<N>(rests),
            ));
            seen.push(N::pick(hit.below(JUMPED), position[0], f64::NAN));
            levels.push(level);
            let rise = evaluate(&switch.speeds, there)[1].abs() * since;
            is_faint = is_faint | crosses(hit) & rise.at_most(position[2] * (1024.0 * precision.epsilon()));
        }
        let acting = self.switches.iter().zip(hits).filter(|(switch, _)| switch.acts);
        Settling {
            met: y.clone(),
            y,
            modes,
            holds: holds.to_vec(),
            fired: vec![zero; holds.len()],
            seen,
            is_on,
            levels,
            acted: truth(N::sum(acting.map(|(_, hit)| hit.abs())).above(0.0)),
            is_faint: truth(is_faint),
            is_open: 1.0.into(),
            recurs: zero,
        }
    }

    /// One pass over the surfaces and, if those are at rest, over the events. At the end of the run
    /// there is no motion to follow, so what is on a surface stays there. The `delays` are those of the tangents.
    pub(crate) fn settle<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        ([t, direction], delays): ([N; 2], &[N]),
        mut now: Settling<N>,
        (saved, is_last, precision): (Option<usize>, N::Flag, Precision),
    ) -> Settling<N> {
        let sizes: Vec<_> = now.y.iter().map(|y| y.abs()).collect();
        let (mut changed, mut acted) = (N::Flag::from(false), is(now.acted));
        for (place, switch) in self.switches.iter().enumerate() {
            let at = Instant { t, direction, y: &now.y, tangent: &sizes, modes: &now.modes };
            let (position, old) = (evaluate(&switch.position, at), now.modes[place]);
            let (argument, region) = (position[0], position[1]);
            let stayed =
                (argument - now.seen[place]).abs().at_most(position[2] * (4.0 * precision.epsilon()));
            let stayed = stayed & argument.is_finite() & now.seen[place].is_finite() & old.is_finite();
            let level = match switch.levels {
                Levels::Zero => N::from(0.0),
                Levels::Integers => N::pick(stayed, now.levels[place], region),
            };
            let is_on = stayed & is(now.is_on[place]) | !stayed & same(argument, level);
            let kept = N::pick(stayed, old, region);

            let mut modes = now.modes.clone();
            modes[place] = level;
            let speeds = evaluate(&switch.speeds, Instant { modes: &modes, ..at });
            let ([from_below, from_above], [below, above]) = ([speeds[0], speeds[2]], sides(switch, level));
            let is_leaving = stayed & now.is_on[place].above(1.0);
            let rests = is_last | same(speeds[1], 0.0.into()) & !is_leaving;
            let rises =
                (from_below + from_above).above(0.0) & from_below.min(from_above).above(-precision.tiny());
            let sinks =
                (from_below + from_above).below(0.0) & from_below.max(from_above).below(precision.tiny());
            let slides = from_below.above(0.0) & from_above.below(0.0);
            // Where both sides lead away, it goes on as it came, or as the equations on the surface say.
            let onward = N::pick(same(kept, level), N::pick(speeds[1].above(0.0), above, below), kept);
            let followed =
                N::pick(rests | slides, level, N::pick(rises, above, N::pick(sinks, below, onward)));
            let mode = N::pick(is_on, followed, kept);
            let mut differs = !same(mode, old) & (mode.is_finite() | old.is_finite());
            if let Some(slide) = &switch.slide {
                let flag = truth(is_on & slides & !rests);
                differs = differs | !same(flag, now.modes[slide.place]);
                now.modes[slide.place] = flag;
            }
            (changed, acted) = (changed | differs, acted | differs & switch.acts.into());
            (now.modes[place], now.seen[place]) = (mode, argument);
            (now.is_on[place], now.levels[place]) = (N::pick(is_leaving, LEAVING, truth::<N>(is_on)), level);
        }
        let (mut is_open, mut recurs) = (changed, is(now.recurs));
        for (event, trigger) in self.triggers.iter().enumerate() {
            let at = Instant { t, direction, y: &now.y, tangent: delays, modes: &now.modes };
            let (holds, values) = (evaluate(&trigger.truth, at)[0], evaluate(&trigger.values, at));
            let fires = !changed & is(holds) & !is(now.holds[event]);
            if saved == Some(event) {
                now.met = now.met.iter().zip(&now.y).map(|(&met, &y)| N::pick(fires, y, met)).collect();
            }
            for (&state, value) in trigger.states.iter().zip(values) {
                now.y[state] = N::pick(fires, value, now.y[state]);
                (is_open, acted) = (is_open | fires, acted | fires);
            }
            if !trigger.states.is_empty() {
                now.is_on.iter_mut().for_each(|is_on| *is_on = N::pick(fires, is_on.min(1.0), *is_on));
            }
            recurs = recurs | fires & is(now.fired[event]);
            now.fired[event] = now.fired[event].max(truth::<N>(fires));
            now.holds[event] = N::pick(changed, now.holds[event], holds);
        }
        Settling { acted: truth(acted), is_open: truth(is_open & !recurs), recurs: truth(recurs), ..now }
    }

    /// The landings by which a member is behind, from those before this one, and whether it
    /// chatters. `due` is the share of a landing that the time since the last one has paid for.
    pub(crate) fn backlog<N: Number>(&self, settled: &Settling<N>, before: N, due: N) -> (N, N::Flag) {
        let setting =
            self.triggers.iter().zip(&settled.fired).filter(|(trigger, _)| !trigger.states.is_empty());
        let is_faint = is(settled.is_faint) & is(N::sum(setting.map(|(_, &fired)| fired)));
        let backlog = (before + 1.0 - N::pick(is_faint, 0.0, due)).max(0.0);
        let slides = self.switches.iter().filter_map(|switch| switch.slide.as_ref());
        let clash = |slide: &super::Slide| {
            settled.modes[slide.place] * N::sum(slide.rivals.iter().map(|&rival| settled.modes[rival]))
        };
        let is_lost = is(settled.is_open + settled.recurs + N::sum(slides.map(clash)));
        (backlog, is_lost | backlog.above((200 + 4 * self.switches.len()) as f64))
    }

    /// The least time from landing to landing that a member can keep up for ever, in a run of this
    /// `length` that may take `steps`. Surfaces that depend on the time alone may come as they like.
    pub(crate) fn pace<N: Number>(&self, hits: &[N], [length, steps, clock]: [N; 3]) -> N {
        let moving = self.switches.iter().zip(hits).filter(|(switch, _)| !switch.is_timed);
        let is_timed = N::sum(moving.map(|(_, hit)| hit.abs())).at_most(0.0);
        N::pick(is_timed, 0.0, length / steps.max(1e7)).max(clock * 16.0)
    }
}
