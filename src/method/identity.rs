//! The text that stands for a method in the fingerprint of a study. Stored checkpoints hold its
//! hash, so it must not change with the types: what is added to them is added at its end, and only
//! where it is in use.

use super::{Coefficients, Family, Method, Nystrom, Recurrence, Tableau, TwoStep, positions::Rule};

impl Method {
    pub(crate) fn identity(&self) -> String {
        let tableau =
            |Tableau { a, b, c, .. }: &Tableau| format!("Tableau {{ a: {a:?}, b: {b:?}, c: {c:?} }}");
        let classical = match &self.classical {
            Coefficients::RungeKutta(stages) => format!("RungeKutta({})", tableau(stages)),
            Coefficients::Nystrom(Nystrom { stages, position, mono_implicit, .. }) => format!(
                "Nystrom(Nystrom {{ stages: {}, position: {position:?}, mono_implicit: {mono_implicit} }})",
                tableau(stages)
            ),
            Coefficients::Numerov => "Numerov".to_owned(),
            Coefficients::TwoStep(TwoStep { stages, old, theta, starter }) => format!(
                "TwoStep(TwoStep {{ stages: {}, old: {old:?}, theta: {theta:?}, starter: {} }})",
                tableau(stages),
                tableau(starter)
            ),
            Coefficients::Multistep(Recurrence { tau, beta, .. }) => {
                format!("Multistep(Recurrence {{ tau: {tau:?}, beta: {beta:?} }})")
            }
            Coefficients::Positions(method) => match &method.rule {
                Rule::Hybrid(stages) => format!("Hybrid({})", tableau(stages)),
                Rule::Linear { tau, beta, .. } => format!("Linear({tau:?}, {beta:?})"),
            },
            Coefficients::Taylor(order) => format!("Taylor({order})"),
        };
        let Self { name, family, fitting, .. } = self;
        let embedded = match &self.classical {
            _ if *family != Family::Custom => String::new(),
            Coefficients::RungeKutta(Tableau { embedded, .. }) if !embedded.is_empty() => {
                format!("{embedded:?}")
            }
            Coefficients::Nystrom(Nystrom { embedded, .. }) if !embedded[0].is_empty() => {
                format!("{embedded:?}")
            }
            _ => String::new(),
        };
        let series =
            self.formulas.as_ref().map_or(String::new(), |formulas| format!("{:?}", formulas.series));
        format!(
            "Method(Method {{ name: {name:?}, family: {family:?}, classical: {classical}, fitting: {fitting:?} }}){embedded}{series}"
        )
    }
}
