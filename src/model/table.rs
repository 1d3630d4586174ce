//! Functions given by samples.
//!
//! A call becomes look-ups in one array that all members share. The piece is the floor of a position
//! that runs continuously from knot to knot, so knots are switches like any others.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    expr::{Expr, Exprs},
    library::{Builtin, Value},
    logic::Comparison,
    spline::{self, Ends},
};
use crate::ir::Stretch;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Interpolation {
    #[default]
    Linear,
    Cubic,
    /// Each value lasts until the next knot.
    Hold,
}

named!(Interpolation, "interpolation", Linear = "linear", Cubic = "cubic", Hold = "hold");

/// What a table is beyond its first and last knots.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outside {
    Hold,
    Zero,
    Periodic,
}

named!(Outside, "value of `outside`", Hold = "hold", Zero = "zero", Periodic = "periodic");

/// The share of their size by which an argument may pass the ends, as a rounded time does in f32.
const SLACK: f64 = 1e-6;

#[derive(Debug, Clone)]
pub(super) struct Table {
    /// The first knot and the last, each with its value and the width of its piece.
    ends: [End; 2],
    /// The spacing, if the knots are so nearly even that a division finds the nearest.
    spacing: Option<f64>,
    /// Without one, it has no value there.
    outside: Option<Outside>,
    /// The rest have an entry for each knot. Here it is the knot's own number.
    numbers: Stretch,
    knots: Stretch,
    inverse_widths: Stretch,
    /// Of the polynomial from each knot on, in the share of its piece's width; the constant first.
    coefficients: Vec<Stretch>,
}

#[derive(Debug, Clone, Copy)]
struct End {
    x: f64,
    y: f64,
    width: f64,
}

/// A study's tables, and the array that holds their numbers.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tables {
    pub(super) by_name: BTreeMap<String, Table>,
    pub(super) samples: Arc<Vec<f64>>,
}

impl Tables {
    /// Whether `name` is one that the language keeps for itself.
    pub(crate) fn is_taken(name: &str) -> bool {
        name == "if" || Builtin::named(name).is_some_and(|builtin| !builtin.gives_way())
    }

    /// There are at least two knots `x`, which rise, and as many values `y`. All are finite.
    pub(crate) fn add(
        &mut self,
        name: &str,
        [x, y]: [&[f64]; 2],
        interpolation: Interpolation,
        outside: Option<Outside>,
    ) {
        let n = x.len() - 1;
        let differences =
            |values: &[f64]| values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
        let (widths, rises) = (differences(x), differences(y));
        // The last knot has a piece too, which goes on as the one before ends.
        let piece = |knot: usize| knot.min(n - 1);
        let samples = Arc::make_mut(&mut self.samples);
        let mut store = |entry: &dyn Fn(usize) -> f64| {
            let stretch = Stretch { start: samples.len() as u32, last: n as u32 };
            samples.extend((0..=n).map(entry));
            stretch
        };
        let mut coefficients = vec![store(&|knot| y[knot])];
        match interpolation {
            Interpolation::Hold => {}
            Interpolation::Linear => coefficients.push(store(&|knot| rises[piece(knot)])),
            Interpolation::Cubic => {
                let size = y.iter().fold(0.0, |size, y| y.abs().max(size));
                let closes = outside == Some(Outside::Periodic) && (y[n] - y[0]).abs() <= 1e-9 * size;
                let chords: Vec<_> = rises.iter().zip(&widths).map(|(rise, width)| rise / width).collect();
                let slopes =
                    spline::slopes(&widths, &chords, if closes { Ends::Periodic } else { Ends::NotAKnot });
                let higher = |knot: usize| {
                    let (k, width) = (piece(knot), widths[piece(knot)]);
                    let (first, last) = (width * slopes[k], width * slopes[k + 1]);
                    let (square, cube) = (3.0 * rises[k] - 2.0 * first - last, first + last - 2.0 * rises[k]);
                    if knot < n { [first, square, cube] } else { [last, square + 3.0 * cube, cube] }
                };
                coefficients.extend((0..3).map(|power| store(&|knot| higher(knot)[power])));
            }
        }
        let spacing = (x[n] - x[0]) / n as f64;
        let is_even = (0..=n).all(|knot| (x[knot] - x[0] - knot as f64 * spacing).abs() <= spacing / 8.0);
        let table = Table {
            ends: [0, n].map(|knot| End { x: x[knot], y: y[knot], width: widths[piece(knot)] }),
            spacing: is_even.then_some(spacing),
            outside,
            numbers: store(&|knot| knot as f64),
            knots: store(&|knot| x[knot]),
            inverse_widths: store(&|knot| widths[piece(knot)].recip()),
            coefficients,
        };
        self.by_name.insert(name.to_owned(), table);
    }

    /// The first and last knots of the table `name`, if it has no value beyond them.
    pub(super) fn domain(&self, name: &str) -> Option<[f64; 2]> {
        self.by_name
            .get(name)
            .filter(|table| table.outside.is_none())
            .map(|table| table.ends.map(|end| end.x))
    }
}

impl Table {
    pub(super) fn apply(&self, name: &str, exprs: &mut Exprs, argument: Expr) -> Expr {
        exprs.lower(name, &[argument], |arguments| self.value(arguments[0]))
    }

    fn value<'a>(&self, x: Value<'a>) -> Value<'a> {
        let [first, last] = self.ends;
        let beyond = |[below, above]: [f64; 2]| {
            let inside = x.compare(Comparison::Above, last.x).choose(x.number(above), self.inside(x));
            x.compare(Comparison::Below, first.x).choose(x.number(below), inside)
        };
        match self.outside {
            Some(Outside::Hold) => beyond([first.y, last.y]),
            Some(Outside::Zero) => beyond([0.0; 2]),
            Some(Outside::Periodic) => {
                self.inside_or_nan((x - first.x).remainder(x.number(last.x - first.x)) + first.x)
            }
            None => self.inside_or_nan(x),
        }
    }

    fn inside_or_nan<'a>(&self, x: Value<'a>) -> Value<'a> {
        let [first, last] = self.ends;
        let slack = |end: End| match self.outside {
            None => (SLACK * first.x.abs().max(last.x.abs())).min(end.width / 2.0),
            Some(_) => last.x - first.x,
        };
        let (past_first, before_last) = (x - (first.x - slack(first)), -x + (last.x + slack(last)));
        // The root of a negative margin is the NaN.
        past_first.seam(before_last.seam(self.inside(x), before_last.sqrt()), past_first.sqrt())
    }

    fn inside<'a>(&self, x: Value<'a>) -> Value<'a> {
        let [first, last] = self.ends;
        // Outside, the position rests between two integers, where it is no switch.
        let (low, high) = (x.number(first.x - first.width / 2.0), x.number(last.x + last.width / 2.0));
        let held = (x - high).seam(high, (low - x).seam(low, x));
        let share = |x: Value<'a>, knot: Value<'a>| {
            (x - knot.look_up(self.knots)) * knot.look_up(self.inverse_widths)
        };
        let knot = self.knot_before(held);
        let piece = (knot.look_up(self.numbers) + share(held, knot)).floor();
        let coefficients: Vec<_> = self.coefficients.iter().map(|&stretch| piece.look_up(stretch)).collect();
        let share = share(x, piece);
        coefficients.into_iter().rev().fold(x.number(0.0), |sum, coefficient| sum * share + coefficient)
    }

    /// The number of the last knot that is at most `x`. It may be out of range, which a look-up mends.
    fn knot_before<'a>(&self, x: Value<'a>) -> Value<'a> {
        let is_beyond = |knot: Value<'a>| knot.look_up(self.knots) - x;
        if let Some(spacing) = self.spacing {
            let rough = (x - self.ends[0].x) * spacing.recip() + 0.5;
            let nearest = rough.look_up(self.numbers);
            return is_beyond(rough).seam(nearest - 1.0, nearest);
        }
        (0..=self.knots.last.ilog2()).rev().fold(x.number(0.0), |knot, power| {
            let further = knot + f64::from(1u32 << power);
            is_beyond(further).seam(knot, further)
        })
    }
}
