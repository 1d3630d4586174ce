//! The host's part of the tangents: their first values, and the exponents, multipliers and sensitivities
//! that follow from the last.

use nalgebra::DMatrix;

use crate::{
    Precision, Result,
    base::numeric::graded_log_moduli,
    model::{Evaluator, Expr, Exprs, Point, Symbol},
    problem::{Ledger, Observers, Progress, Run, Tangents},
};

/// A reading that comes from the tangents. Ranks count from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Linearised {
    Exponent(usize),
    Multiplier(usize),
    Sensitivity { of: Expr, cause: usize },
}

/// The value of such a reading.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Figure {
    pub value: f64,
    /// The size beside which its error counts.
    pub size: f64,
    /// The standard error of an exponent, as an estimate of that of an endless run.
    pub uncertainty: f64,
    /// Why it is no finite number, if it is none.
    pub fault: &'static str,
}

const TORN: &str =
    "the motion met two surfaces at one instant, or grazed one, where it may have no derivative";

#[derive(Debug)]
pub(crate) struct Stability {
    tangents: Tangents,
    first_accumulator: usize,
    first_frame: Vec<f64>,
    /// For each cause, the changes of the initial values, then of the start and of the end.
    seeds: Vec<Evaluator>,
    /// For each cause, the change of the stop's margin, from those of the states and of the time.
    margins: Vec<Evaluator>,
    /// The readings. A sensitivity has the change of its expression likewise, and the states in that.
    wanted: Vec<(Linearised, Evaluator, Vec<usize>)>,
}

impl Stability {
    pub(crate) fn new(exprs: &mut Exprs, observers: &Observers, readings: Vec<Linearised>) -> Result<Self> {
        let tangents = observers.tangents.clone();
        let change = |exprs: &mut Exprs, root: Expr, cause: usize| -> Result<_> {
            let one = exprs.number(1.0);
            let change = tangents.causes[cause].vary(exprs, &[root], one, |e, symbol| match symbol {
                Symbol::State(state) => e.symbol(Symbol::Tangent(state)),
                Symbol::Time => e.symbol(Symbol::Step),
                _ => Expr::ZERO,
            })?;
            Ok(Evaluator::new(exprs, &change))
        };
        let (mut seeds, mut margins, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        for (place, cause) in tangents.causes.iter().enumerate() {
            seeds.push(Evaluator::new(exprs, &[&cause.initial[..], &[cause.start, cause.end]].concat()));
            margins.push(change(
                exprs,
                observers.stop.as_ref().map_or(Expr::ZERO, |stop| stop.margin.value),
                place,
            )?);
        }
        for reading in readings {
            let Linearised::Sensitivity { of, cause } = reading else {
                wanted.push((reading, Evaluator::default(), Vec::new()));
                continue;
            };
            let state = |symbol| if let Symbol::State(state) = symbol { Some(state as usize) } else { None };
            let states = exprs.symbols(&[of]).filter_map(state).collect();
            wanted.push((reading, change(exprs, of, cause)?, states));
        }
        let (first_accumulator, first_frame) =
            (observers.ledger_accumulators().start, tangents.first_frame());
        Ok(Self { tangents, first_accumulator, first_frame, seeds, margins, wanted })
    }

    /// The ledger, and then the vectors.
    pub(crate) fn first_accumulators(&self, start: Point<'_>) -> Vec<f64> {
        if self.wanted.is_empty() {
            return Vec::new();
        }
        let (n, mut vectors) = (self.tangents.states, self.first_frame.clone());
        let mut ledger = Ledger::read(&self.tangents, std::iter::repeat(0.0));
        (ledger.block_start, ledger.is_at_landing) = (-1.0, 1.0);
        for (seeds, delay) in self.seeds.iter().zip(&mut ledger.delays) {
            let seeds = seeds.values(start);
            vectors.extend(&seeds[..n]);
            *delay = seeds[n];
        }
        [ledger.write(), vectors].concat()
    }

    /// Each reading of a member that ended at `end`.
    pub(crate) fn read(
        &self,
        run: &Run,
        precision: Precision,
        end: Point<'_>,
        accumulators: &[f64],
    ) -> Vec<Figure> {
        if self.wanted.is_empty() {
            return Vec::new();
        }
        let (tangents, own) = (&self.tangents, &accumulators[self.first_accumulator..]);
        let mut ledger = Ledger::read(tangents, own.iter().copied());
        let (frame, others) = own[own.len() - tangents.entries()..].split_at(self.first_frame.len());
        let (mut frame, elapsed) = (frame.to_vec(), run.elapsed(end.t));
        let are_lost = ledger.count_in(tangents, &mut frame, precision);
        let fault = match () {
            _ if ledger.block_start < 0.0 || elapsed <= run.after => Some("its window is empty"),
            _ => ledger.is_torn[..tangents.frame].contains(&1.0).then_some(TORN),
        };
        let now = Progress::new([elapsed, run.after, elapsed], None);
        // A sliver of a block would be all rounding.
        ledger.close_block(now, elapsed - ledger.block_start > 1e-3 * (elapsed - run.after));
        let exponents = exponents(&ledger, &are_lost, elapsed - run.after);
        let multipliers =
            if tangents.keeps_map { self.multipliers(&ledger, &frame, &are_lost) } else { Vec::new() };
        let figure = |(reading, change, states): &(Linearised, Evaluator, Vec<usize>)| match (*reading, fault)
        {
            (Linearised::Sensitivity { cause, .. }, _) => {
                let vector = &others[cause * tangents.states..][..tangents.states];
                self.sensitivity((change, states), (cause, vector), &ledger, run, end)
            }
            (_, Some(fault)) => Figure { value: f64::NAN, uncertainty: f64::NAN, fault, ..Figure::default() },
            (Linearised::Exponent(rank), _) => exponents[rank],
            (Linearised::Multiplier(rank), _) => {
                let (value, fault) =
                    (multipliers[rank], "it overflows; `lyapunov` gives the rate of such growth");
                Figure { value, size: value, uncertainty: 0.0, fault }
            }
        };
        self.wanted.iter().map(figure).collect()
    }

    /// The moduli, the largest first. The map is Q D U Q₀ᵀ for the last frame Q and the first Q₀.
    fn multipliers(&self, ledger: &Ledger<f64>, frame: &[f64], are_lost: &[bool]) -> Vec<f64> {
        let n = self.tangents.states;
        let [first, last] =
            [&self.first_frame[..], frame].map(|frame| DMatrix::from_column_slice(n, n, frame));
        let matrix = DMatrix::from_row_slice(n, n, &ledger.triangle) * first.tr_mul(&last);
        let kept: Vec<_> = (0..n).filter(|&vector| !are_lost[vector]).collect();
        let logs: Vec<_> = kept.iter().map(|&k| ledger.growths[k].closed + ledger.growths[k].open).collect();
        let logs = graded_log_moduli(&logs, &matrix.select_rows(&kept).select_columns(&kept));
        let mut moduli: Vec<_> = logs.into_iter().map(f64::exp).collect();
        moduli.sort_by(|a, b| b.total_cmp(a));
        moduli.resize(n, 0.0);
        moduli
    }

    fn sensitivity(
        &self,
        (change, states): (&Evaluator, &[usize]),
        (cause, vector): (usize, &[f64]),
        ledger: &Ledger<f64>,
        run: &Run,
        end: Point<'_>,
    ) -> Figure {
        if ledger.is_torn[self.tangents.frame + cause] > 0.0 {
            return Figure { value: f64::NAN, fault: TORN, ..Figure::default() };
        }
        let (n, scale) = (vector.len(), ledger.scales[cause]);
        let unscaled =
            |value: f64| if value == 0.0 { 0.0 } else { value * (scale / 2.0).exp() * (scale / 2.0).exp() };
        let at =
            |program: &Evaluator, h: f64, tangent: &[f64]| program.values(Point { h, tangent, ..end })[0];
        let (vector, mut alone): (Vec<_>, _) =
            (vector.iter().map(|&entry| unscaled(entry)).collect(), vec![0.0; n]);
        // The end itself may move: with a landing that stopped the member, with its stop, or by its formula.
        let delay = if ledger.is_at_landing > 0.0 {
            unscaled(ledger.delays[cause])
        } else if end.t == run.end {
            self.seeds[cause].values(end)[n + 1]
        } else {
            let margin = &self.margins[cause];
            -at(margin, 0.0, &vector) / (at(margin, 1.0, &ledger.rates) - at(margin, 0.0, &alone))
        };
        let moved = |(&entry, &rate): (&f64, &f64)| if delay == 0.0 { entry } else { entry + rate * delay };
        let value = at(change, delay, &vector.iter().zip(&ledger.rates).map(moved).collect::<Vec<_>>());
        let direct = at(change, 0.0, &alone);
        let mut size = direct.abs();
        for &state in states {
            alone[state] =
                unscaled(ledger.largest[cause * n + state]).max((ledger.rates[state] * delay).abs());
            size += (at(change, 0.0, &alone) - direct).abs();
            alone[state] = 0.0;
        }
        let fault = "the derivative overflows, as on a long chaotic run, or there is none at the end";
        Figure { value, size: size.max(value.abs()), uncertainty: 0.0, fault }
    }
}

/// The largest first. The uncertainty is that of a mean of the blocks' own exponents.
fn exponents(ledger: &Ledger<f64>, are_lost: &[bool], duration: f64) -> Vec<Figure> {
    let fault = "the motion forgets that direction altogether, as where it sticks or an event resets a state";
    let figure = |(growth, &is_lost): (&crate::problem::Growth<f64>, &bool)| {
        let value = if is_lost { f64::NEG_INFINITY } else { (growth.closed + growth.open) / duration };
        let uncertainty =
            if is_lost { 0.0 } else { (growth.scatter / (ledger.blocks - 1.0) / duration).sqrt() };
        Figure { value, size: value.abs().max(1.0 / duration), uncertainty, fault }
    };
    let mut all: Vec<_> = ledger.growths.iter().zip(are_lost).map(figure).collect();
    all.sort_by(|a, b| b.value.total_cmp(&a.value));
    all
}
