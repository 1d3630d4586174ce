//! `inphase methods`.

use std::path::Path;

use rayon::prelude::*;
use serde::Serialize;

use super::{
    Exit,
    args::Methods,
    terminal::{print, print_json},
};
use crate::{
    Analysis, Error, LeadingError, Method, Result, StudyBuilder,
    base::text::{aligned, with_digits},
    output::extension,
};

/// Drawn when no method is named: one of each family.
const SAMPLER: [&str; 5] = ["dirk4q8", "tirk3", "mirkn", "tsrk4a", "am6"];

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub analysis: Analysis,
    /// What a study must give it, or be.
    needs: Vec<&'static str>,
    step_control: bool,
    /// What fitting does to its stability, where the figures are those of frequency 0.
    caveat: Option<String>,
    /// What fitting does to a state that grows steadily.
    drift: Option<&'static str>,
    at: Vec<AtStep>,
}

#[derive(Serialize)]
struct AtStep {
    omega_h: f64,
    phase_lag: f64,
    damping: f64,
    forced_phase_error: f64,
}

impl Report {
    pub(crate) fn new(method: &Method, band: [f64; 2], steps: &[f64]) -> Result<Self> {
        if let Some(step) = steps.iter().find(|step| !(0.0..=1e6).contains(*step)) {
            return Err(Error::input(format!("ωh must be from 0 to 10^6, not {step}")));
        }
        let analysis = method.fitted_analysis(band[0], band[1])?;
        let needs = [
            (method.needs_frequency(), "frequency"),
            (method.needs_band(), "band"),
            (method.needs_second_order(), "y'' = f(t, y)"),
        ];
        let unfitted =
            method.needs_frequency() && analysis.fitted_to.is_none() && analysis.stability.a_stable;
        let caveat = unfitted
            .then(|| method.fitted_analysis(1.0, 1.0))
            .transpose()?
            .filter(|fitted| !fitted.stability.a_stable);
        let at = |&v: &f64| AtStep {
            omega_h: v,
            phase_lag: analysis.phase_lag(v),
            damping: analysis.damping(v),
            forced_phase_error: analysis.forced_phase_error(v, 2.0 * v),
        };
        Ok(Self {
            needs: needs.into_iter().filter(|need| need.0).map(|need| need.1).collect(),
            step_control: method.has_step_control(),
            caveat: caveat.map(|_| "not A-stable once it is fitted to a frequency above 0".to_owned()),
            drift: method
                .drifts_when_fitted()
                .then_some("once fitted it is not exact for y' = 1, so a state that grows steadily drifts"),
            at: steps.iter().map(at).collect(),
            analysis,
        })
    }

    fn stability(&self) -> String {
        self.caveat.as_ref().map_or(self.analysis.stability.to_string(), |_| {
            "not A-stable when fitted; stiff modes vanish".to_owned()
        })
    }

    fn row(&self) -> Vec<String> {
        let Analysis { name, family, order, dispersion, dissipation, .. } = &self.analysis;
        let cells = |error: Option<LeadingError>| {
            error.map_or(["-".to_owned(), "0".to_owned()], |error| {
                [error.order.to_string(), format!("{:.2e}", error.constant)]
            })
        };
        [
            vec![name.clone(), family.to_string(), order.to_string()],
            cells(Some(*dispersion)).into(),
            cells(*dissipation).into(),
            vec![self.stability()],
        ]
        .concat()
    }

    pub(crate) fn details(&self) -> String {
        let (analysis, stability) = (&self.analysis, &self.analysis.stability);
        let number = |value: f64| with_digits(value, 10);
        let term = |error: LeadingError, constant: &str| {
            format!(
                "order {}, {constant} = {} per step times (ωh)^{}",
                error.order,
                number(error.constant),
                error.order + 1
            )
        };
        let digits =
            analysis.digits.map_or(String::new(), |digits| format!(", to the {digits} digits given"));
        let answer = |holds: bool| if holds { "yes" } else { "no" }.to_owned();
        let vanishing = |count: usize| match count {
            0 => "the lag vanishes, but not its derivative".to_owned(),
            1 => "the lag and its first derivative vanish".to_owned(),
            _ => format!("the lag and its first {count} derivatives vanish"),
        };
        let lines = [
            ("family", Some(analysis.family.to_string())),
            (
                "analysed with",
                analysis.analysed_with.as_ref().map(|values| format!("{values}; --set chooses other values")),
            ),
            ("stages", Some(analysis.stages.to_string())),
            ("order", Some(format!("{}{digits}", analysis.order))),
            ("order when fitted", analysis.fitted_order.map(|order| order.to_string())),
            ("first failed condition", analysis.failed_condition.clone()),
            ("stage order", analysis.stage_order.map(|order| order.to_string())),
            ("dispersion (lag)", Some(term(analysis.dispersion, "c_φ"))),
            (
                "dissipation (loss)",
                Some(analysis.dissipation.map_or("none".to_owned(), |error| term(error, "c_d"))),
            ),
            (
                "forced phase error",
                Some(analysis.forced_phase_order.map_or("none".to_owned(), |order| format!("order {order}"))),
            ),
            ("error constant", Some(number(analysis.error_constant))),
            ("tree constant G", analysis.tree_constant.map(number)),
            (
                "fitted to ωh",
                analysis
                    .fitted_to
                    .map(|[low, high]| if low == high { number(high) } else { format!("{low} to {high}") }),
            ),
            ("at the fitted frequency", analysis.vanishing_derivatives.map(vanishing)),
            ("drift", self.drift.map(str::to_owned)),
            ("symplectic", analysis.symplectic.map(answer)),
            ("symmetric", analysis.symmetric.map(answer)),
            ("stability", Some(self.stability())),
            ("periodicity Hp²", stability.periodicity_interval.map(number)),
            ("other roots stable to ωh", stability.parasitic_interval.map(number)),
            ("radius at infinity", Some(number(stability.radius_at_infinity))),
            ("needs", Some(self.needs.join(", ")).filter(|needs| !needs.is_empty())),
            ("step control", self.step_control.then(|| "yes".to_owned())),
        ];
        let at = |at: &AtStep| {
            let text = format!(
                "lag {}, loss {}, forced lag {}",
                number(at.phase_lag),
                number(at.damping),
                number(at.forced_phase_error)
            );
            vec![format!("  at ωh = {}", at.omega_h), text]
        };
        let rows = lines
            .into_iter()
            .filter_map(|(label, text)| Some(vec![format!("  {label}"), text?]))
            .chain(self.at.iter().map(at));
        format!("{}\n{}", analysis.name, aligned(rows, &[0, 1]))
    }
}

fn named(args: &Methods) -> Result<Vec<Method>> {
    let read = |path: &Path| {
        args.set
            .iter()
            .try_fold(StudyBuilder::from_file(path)?, |builder, assignment| builder.set(assignment))?
            .methods()
    };
    let own = args.study.as_deref().map_or(Ok(Vec::new()), read)?;
    let mut methods = if args.names.is_empty() { own.clone() } else { Vec::new() };
    for name in &args.names {
        match own.iter().find(|method| method.name().eq_ignore_ascii_case(name)) {
            Some(method) => methods.push(method.clone()),
            None if extension(Path::new(name)) == "toml" => methods.extend(read(Path::new(name))?),
            None => methods.push(name.parse()?),
        }
    }
    if methods.iter().any(Method::is_automatic) {
        return Err(Error::input("`auto` is no single method, so it has no analysis")
            .help("the summary of a run names the methods that it chose"));
    }
    Ok(methods)
}

pub(super) fn methods(args: &Methods) -> Result<Exit> {
    let band = match args.fitted[..] {
        [] => [0.0; 2],
        [one] => [one; 2],
        [low, high] => [low, high],
        _ => return Err(Error::input("--fitted takes one ωh, or the two ends of a band")),
    };
    let named = named(args)?;
    let all = named.is_empty();
    let methods = if all {
        Method::all().into_iter().filter(|method| method.check_fitting(band).is_ok()).collect()
    } else {
        named
    };
    let reports = crate::base::threads::with_pool(|| {
        methods.par_iter().map(|method| Report::new(method, band, &args.at)).collect::<Result<Vec<_>>>()
    })?;
    if let Some(path) = &args.plot {
        let drawn = reports
            .iter()
            .map(|report| report.analysis.clone())
            .filter(|analysis| !all || SAMPLER.contains(&analysis.name.as_str()));
        Analysis::plot(&drawn.collect::<Vec<_>>(), path)?;
    }
    if args.json {
        print_json(&reports)?;
    } else if all && args.at.is_empty() {
        let header =
            ["method", "family", "order", "q", "c_φ", "r", "c_d", "stability"].map(str::to_owned).into();
        print(&aligned([header].into_iter().chain(reports.iter().map(Report::row)), &[0, 1, 7]))?;
        print(
            "\nOne step lags by c_φ (ωh)^(q+1) and loses c_d (ωh)^(r+1) of the amplitude; a fitted method is shown at frequency 0.\n\
             With parameters: m23(t), m23(t, s), m32(t), m32(t, s), tsrk2(theta, a), tsrk4(c1, c2), tsrk4s(theta).\n",
        )?;
    } else {
        print(&reports.iter().map(Report::details).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(Exit::Success)
}
