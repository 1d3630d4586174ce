//! A family of methods, whose coefficients use parameters that differ from member to member.

use std::{borrow::Cow, sync::Arc};

use rustc_hash::FxHashMap;

use super::{
    Method,
    analysis::order,
    formulas::Formulas,
    sheet::{Fault, Kind, Place, Sheet},
};
use crate::{
    Error,
    base::text::brief,
    model::{Evaluator, Expr, Exprs, Point, Symbol, Term},
};

/// Terms of the series in v. They are worked out for each member, so they are fewer than for one method.
const TERMS: usize = 48;
/// Stands for an entry of the typical member that is 0, but need not be in the others.
const NEARLY_ZERO: f64 = 1e-40;

#[derive(Debug)]
pub(crate) struct Sweep {
    sheet: Sheet,
    exprs: Exprs,
    /// The entries that depend on v as well.
    fitted: Vec<(Place, Expr)>,
    /// The others.
    places: Vec<Place>,
    values: Evaluator,
    /// The parameters in use, by their places among the study's.
    parameters: Vec<(usize, String)>,
    /// The member that stands for all in the analysis and in the choice of steps, in words.
    pub typical: String,
}

impl PartialEq for Sweep {
    fn eq(&self, other: &Self) -> bool {
        (&self.sheet, &self.places, &self.fitted) == (&other.sheet, &other.places, &other.fitted)
    }
}

/// The parameters of a study, and their values for some of its members.
pub(crate) struct Samples<'a> {
    pub names: &'a [String],
    pub members: Vec<Vec<f64>>,
}

impl Sheet {
    /// The method whose `entries` are expressions in v and in the study's parameters.
    pub(crate) fn family(
        mut self,
        name: &str,
        exprs: &Exprs,
        entries: &[(Place, Expr)],
        samples: &Samples<'_>,
    ) -> Result<Method, Fault> {
        self.check_sizes()?;
        self.nodes_move =
            entries.iter().any(|(place, _)| place.key == "c" || !self.entries.contains_key("c"));
        let mut sweep = Sweep::new(self, exprs, entries, samples.names);
        let (valid, invalid): (Vec<_>, Vec<_>) = samples
            .members
            .iter()
            .map(|values| (values, sweep.member(name, values)))
            .partition(|(_, method)| method.is_ok());
        let valid: Vec<_> =
            valid.into_iter().filter_map(|(values, method)| Some((values, method.ok()?))).collect();
        // Step control may rely only on the order that all have. Velocities should keep up with the best.
        let rank = |method: &Method| {
            let order = order::up_to(&method.classical, 8) as i32;
            let zeros =
                method.classical.clone().numbers().into_iter().filter(|&number| number == 0.0).count();
            (if sweep.sheet.kind == Kind::Hybrid { -order } else { order }, zeros)
        };
        let Some((values, _)) = valid.iter().min_by_key(|(_, method)| rank(method)) else {
            let (values, (key, error)) = invalid
                .into_iter()
                .find_map(|(values, method)| Some((values, method.err()?)))
                .expect("a study has a member");
            return Err((key, Error::input(format!("with {}, {}", sweep.in_words(values), error.message()))));
        };
        sweep.typical = sweep.in_words(values);
        let (sheet, mut formulas) = sweep.parts(values, NEARLY_ZERO)?;
        if let Some(formulas) = &mut formulas {
            formulas.reach =
                valid.iter().map(|(_, method)| method.smooth_reach()).fold(formulas.reach, f64::min);
        }
        let mut method = sheet.checked(name, formulas)?;
        method.pattern = Some(Arc::new(sweep.sheet.pattern(entries, &method)));
        Ok(Method { sweep: Some(Arc::new(sweep)), ..method })
    }
}

impl Sweep {
    /// Whether a coefficient uses the parameter at this place among the study's.
    pub(crate) fn uses(&self, parameter: usize) -> bool {
        self.parameters.iter().any(|&(place, _)| place == parameter)
    }

    fn new(sheet: Sheet, exprs: &Exprs, entries: &[(Place, Expr)], names: &[String]) -> Self {
        let (fitted, plain): (Vec<_>, Vec<_>) = entries
            .iter()
            .partition(|(_, expr)| exprs.symbols(&[*expr]).any(|symbol| symbol == Symbol::Step));
        let (places, roots): (Vec<_>, Vec<_>) = plain.into_iter().unzip();
        let all: Vec<_> = entries.iter().map(|&(_, expr)| expr).collect();
        let mut parameters: Vec<_> = (exprs.symbols(&all))
            .filter_map(|symbol| match symbol {
                Symbol::Parameter(place) => Some((place as usize, names[place as usize].clone())),
                _ => None,
            })
            .collect();
        parameters.sort();
        let values = Evaluator::new(exprs, &roots);
        Self { sheet, exprs: exprs.clone(), fitted, places, values, parameters, typical: String::new() }
    }

    fn in_words(&self, values: &[f64]) -> String {
        let parts = self.parameters.iter().map(|(place, name)| format!("{name} = {}", brief(values[*place])));
        parts.collect::<Vec<_>>().join(", ")
    }

    /// A member's entries, with `zero` for those that are 0 for it.
    fn parts(&self, parameters: &[f64], zero: f64) -> Result<(Sheet, Option<Formulas>), Fault> {
        let mut sheet = self.sheet.clone();
        for (&place, value) in
            self.places.iter().zip(self.values.values(Point { parameters, ..Point::default() }))
        {
            sheet.set(place, if value == 0.0 { zero } else { value });
        }
        if self.fitted.is_empty() {
            return Ok((sheet, None));
        }
        let (mut exprs, mut images) = (Exprs::default(), FxHashMap::default());
        exprs.samples = self.exprs.samples.clone();
        for expr in self.exprs.reachable(&self.fitted.iter().map(|&(_, expr)| expr).collect::<Vec<_>>()) {
            let image = match self.exprs.term(expr) {
                Term::Symbol(Symbol::Parameter(place)) => exprs.number(parameters[place as usize]),
                term => exprs.rebuild(term, |operand| images[&operand]),
            };
            images.insert(expr, image);
        }
        let entries: Vec<_> = self.fitted.iter().map(|(place, expr)| (*place, images[expr])).collect();
        let mut formulas = Formulas::new(sheet.clone(), exprs, &entries, TERMS)?;
        formulas.keep_apart_from_zero(zero);
        Ok((sheet, Some(formulas)))
    }

    fn member(&self, name: &str, parameters: &[f64]) -> Result<Method, Fault> {
        let (sheet, formulas) = self.parts(parameters, 0.0)?;
        sheet.checked(name, formulas)
    }
}

impl Method {
    /// The method of the member with these `parameters`, which [`Self::check_member`] has passed.
    pub(crate) fn member(&self, parameters: &[f64]) -> Cow<'_, Self> {
        let Some((sheet, formulas)) = self.sweep.as_ref().and_then(|sweep| sweep.parts(parameters, 0.0).ok())
        else {
            return Cow::Borrowed(self);
        };
        let sheet = formulas.as_ref().map_or(&sheet, |formulas| &formulas.sheet);
        let classical = sheet.coefficients(0.0, Some(&self.classical));
        let formulas = formulas.filter(|_| self.fitting.is_some()).map(Arc::new);
        Cow::Owned(Self { fitting: self.fitting, formulas, ..Self::new("", self.family, classical) })
    }

    /// Why the member with these `parameters` is no method at ωh = `v`, or under step control if that is `None`.
    pub(crate) fn check_member(&self, parameters: &[f64], v: Option<f64>) -> Result<(), String> {
        let Some(sweep) = &self.sweep else { return Ok(()) };
        let fault = match sweep.member("", parameters).map(|method| method.formulas) {
            Err((_, error)) => Some(error.message().to_owned()),
            Ok(None) => None,
            Ok(Some(formulas)) => match v {
                Some(v) => formulas.first_pole(v).filter(|&pole| pole <= v).map(|pole| {
                    format!("it cannot be fitted to ωh = {}: it has a pole at {}", brief(v), brief(pole))
                }),
                None => (formulas.reach < 0.8 * self.controlled_reach()).then(|| {
                    "it has a pole much nearer than others of its family, so it needs equal steps that no jump or event divides".to_owned()
                }),
            },
        };
        fault.map_or(Ok(()), |fault| {
            Err(format!("`{self}` with {} is refused: {fault}", sweep.in_words(parameters)))
        })
    }
}
