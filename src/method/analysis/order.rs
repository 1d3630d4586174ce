//! The order on nonlinear problems, from the conditions on rooted trees.

use nalgebra::DVector;

use super::noise::shaken;
use crate::{
    base::text::with_digits,
    method::{
        Coefficients, Nystrom, Tableau, TwoStep,
        positions::{Positions, Rule},
    },
};

pub(super) const HIGHEST: usize = 14;
/// Conditions are scaled to 1. Those that hold do so to about 1e-13; the closest miss among the
/// named methods is 1e-6.
const TOLERANCE: f64 = 1e-9;

/// A rooted tree, and its weight at each stage: order × cᵒʳᵈᵉʳ⁻¹ if the stages were exact.
pub(crate) struct Tree {
    /// As in `[t[t]]`, with `t` for a single node.
    pub label: String,
    pub order: usize,
    /// The number of ways to number the nodes upwards from the root.
    pub labellings: f64,
    weights: DVector<f64>,
    /// The factors of its elementary weight, as in ` c A(c)`, and what that weight is scaled by.
    product: String,
    density: f64,
    /// The weighted sum for the exact solution: 0 if a branch is a scaled state, and otherwise 1.
    exact: f64,
}

/// What hangs from a root: its weight at each stage is cˢⁱᶻᵉ if the stages were exact.
struct Branch {
    label: String,
    size: usize,
    labellings: f64,
    factor: DVector<f64>,
    product: String,
    density: f64,
    exact: f64,
}

/// The size and the factor of the branch that a tree makes.
type Graft<'a> = dyn Fn(&Tree) -> (usize, DVector<f64>) + 'a;

/// Grows all trees, one order at a time.
struct Forest<'a> {
    branches: Vec<Branch>,
    stages: usize,
    order: usize,
    graft: Box<Graft<'a>>,
}

impl Forest<'_> {
    /// A branch that stands for time, which advances by the nodes and not by the row sums.
    fn with_time(mut self, nodes: Option<DVector<f64>>) -> Self {
        self.branches.extend(nodes.map(|factor| Branch {
            label: "c".into(),
            size: 1,
            labellings: 1.0,
            factor,
            product: " c".into(),
            density: 1.0,
            exact: 1.0,
        }));
        self
    }

    /// Branches for what a tableau's factors add to its stages, which are taken to be given over v².
    fn with_scaling(mut self, size: usize, factor: Option<DVector<f64>>) -> Self {
        let (label, product) = (String::new(), String::new());
        self.branches.extend(factor.map(|factor| Branch {
            label,
            size,
            labellings: 1.0,
            factor,
            product,
            density: 1.0,
            exact: 0.0,
        }));
        self
    }

    fn hang(&self, tree: Tree, room: usize, last: (usize, f64), found: &mut Vec<Tree>) {
        if room == 0 {
            let label = if tree.label.is_empty() { "t".into() } else { format!("[{}]", tree.label) };
            return found.push(Tree { label, ..tree });
        }
        for (index, branch) in
            self.branches.iter().enumerate().skip(last.0).take_while(|(_, branch)| branch.size <= room)
        {
            let repeats = if index == last.0 { last.1 + 1.0 } else { 1.0 };
            let places: f64 = (0..branch.size).map(|k| (room - k) as f64 / (k + 1) as f64).product();
            let larger = Tree {
                label: tree.label.clone() + &branch.label,
                order: tree.order,
                labellings: tree.labellings * branch.labellings * places / repeats,
                weights: tree.weights.component_mul(&branch.factor),
                product: tree.product.clone() + &branch.product,
                density: tree.density * branch.density,
                exact: tree.exact * branch.exact,
            };
            self.hang(larger, room - branch.size, (index, repeats), found);
        }
    }
}

impl Iterator for Forest<'_> {
    type Item = Vec<Tree>;

    fn next(&mut self) -> Option<Vec<Tree>> {
        self.order += 1;
        let order = self.order;
        let mut trees = Vec::new();
        let root = Tree {
            label: String::new(),
            order,
            labellings: 1.0,
            weights: DVector::repeat(self.stages, order as f64),
            product: String::new(),
            density: order as f64,
            exact: 1.0,
        };
        self.hang(root, order - 1, (0, 0.0), &mut trees);
        for tree in &trees {
            let (size, factor) = (self.graft)(tree);
            let product = match tree.product.trim_start() {
                "" if self.branches.is_empty() => " c".to_owned(),
                "" => " A(1)".to_owned(),
                inner => format!(" A({inner})"),
            };
            self.branches.push(Branch {
                product,
                density: tree.density * if size > order { size as f64 } else { 1.0 },
                label: tree.label.clone(),
                size,
                labellings: tree.labellings,
                factor,
                exact: tree.exact,
            });
        }
        self.branches.sort_by_key(|branch| branch.size);
        Some(trees)
    }
}

/// For each order in turn, each tree with the amount by which its condition fails.
pub(crate) fn two_step_defects(method: &TwoStep) -> impl Iterator<Item = Vec<(Tree, f64)>> + use<> {
    let Tableau { a, b, c, .. } = &method.stages;
    let (a, theta) = (a.clone(), method.theta);
    let s = b.len();
    // The old step's stages, which start from the solution at −1, and then the new step's.
    let both = move |old: DVector<f64>, new: DVector<f64>| {
        DVector::from_iterator(2 * s, old.iter().chain(&new).copied())
    };
    let sign = |order: usize| (-1f64).powi(order as i32);
    let graft = move |tree: &Tree| {
        (
            tree.order,
            both(
                (&a * tree.weights.rows(0, s)).add_scalar(tree.exact * sign(tree.order)),
                &a * tree.weights.rows(s, s),
            ),
        )
    };
    let nodes = DVector::from_column_slice(c);
    let time = (!method.stages.nodes_are_row_sums()).then(|| both(nodes.add_scalar(-1.0), nodes));
    let weights = both(DVector::from_column_slice(&method.old), DVector::from_column_slice(b));
    let scaled = method
        .stages
        .scaling
        .as_ref()
        .map(|scaling| DVector::from_column_slice(&scaling.y_in_stages.repeat(2)));
    let forest = Forest { branches: Vec::new(), stages: 2 * s, order: 0, graft: Box::new(graft) }
        .with_time(time)
        .with_scaling(2, scaled);
    forest.map(move |trees| {
        let defect = |tree: &Tree| tree.exact * (1.0 - theta * sign(tree.order)) - weights.dot(&tree.weights);
        trees.into_iter().map(|tree| (defect(&tree), tree)).map(|(defect, tree)| (tree, defect)).collect()
    })
}

/// The order, and the largest defect of the next order over 1 + θ: the two-step paper's G.
pub(crate) fn two_step_order(method: &TwoStep) -> (usize, f64) {
    let worst =
        |defects: Vec<(Tree, f64)>| defects.iter().map(|(_, defect)| defect.abs()).fold(0.0, f64::max);
    let failure =
        two_step_defects(method).take(HIGHEST).map(worst).enumerate().find(|&(_, worst)| worst > TOLERANCE);
    failure.map_or((HIGHEST, f64::NAN), |(order, worst)| (order, worst / (1.0 + method.theta).abs()))
}

/// An order condition, scaled to 1.
struct Condition {
    /// The key of the weights that it binds.
    key: &'static str,
    tree: String,
    defect: f64,
    /// What the weighted sum should be.
    target: f64,
}

type Orders<'a> = Box<dyn Iterator<Item = Vec<Condition>> + 'a>;

/// The conditions that each order adds, for a method with stages.
fn conditions(coefficients: &Coefficients) -> Option<Orders<'_>> {
    let first_order = |trees: Vec<(Tree, f64)>| {
        let condition = |(tree, defect): (Tree, f64)| Condition {
            key: "b",
            target: tree.density.recip(),
            tree: tree.product,
            defect,
        };
        trees.into_iter().map(condition).collect()
    };
    let condition = |key, weights: &[f64], tree: &Tree, factor: f64, goal: f64| Condition {
        key,
        tree: tree.product.clone(),
        defect: tree.exact * goal - factor * tree.weights.dot(&DVector::from_column_slice(weights)),
        target: (factor * tree.density).recip(),
    };
    Some(match coefficients {
        Coefficients::RungeKutta(tableau) => {
            Box::new(two_step_defects(&without_history(tableau)).map(first_order))
        }
        Coefficients::TwoStep(method) => Box::new(two_step_defects(method).map(first_order)),
        Coefficients::Nystrom(Nystrom { stages, position, .. }) => {
            // The position's conditions are needed to one order less than the velocity's.
            Box::new(second_order_forest(stages, false).scan(Vec::new(), move |lower, trees| {
                let next =
                    trees.iter().map(|tree| condition("b", position, tree, tree.order as f64 + 1.0, 1.0));
                let own = trees.iter().map(|tree| condition("b_prime", &stages.b, tree, 1.0, 1.0));
                Some(own.chain(std::mem::replace(lower, next.collect())).collect())
            }))
        }
        // Coleman, IMA J. Numer. Anal. 23 (2003) 197-220.
        Coefficients::Positions(Positions { rule: Rule::Hybrid(stages), .. }) => {
            Box::new(second_order_forest(stages, true).map(move |trees| {
                let of = |tree: &Tree| {
                    condition("b", &stages.b, tree, tree.order as f64 + 1.0, (tree.order % 2 * 2) as f64)
                };
                trees.iter().map(of).collect()
            }))
        }
        _ => return None,
    })
}

/// The stages of a hybrid method also draw on the solution one step back.
fn second_order_forest(tableau: &Tableau, is_hybrid: bool) -> Forest<'_> {
    let nodes = DVector::from_column_slice(&tableau.c);
    let scaling = tableau.scaling.as_ref();
    let y = scaling.map(|scaling| DVector::from_column_slice(&scaling.y_in_stages));
    let y_prime =
        scaling.map(|scaling| DVector::from_column_slice(&scaling.y_prime_in_stages).component_mul(&nodes));
    let back = &nodes * f64::from(u8::from(is_hybrid));
    let graft = move |tree: &Tree| {
        let size = tree.order + 1;
        (size, &tableau.a * &tree.weights * size as f64 - &back * (-1f64).powi(size as i32))
    };
    Forest { branches: Vec::new(), stages: tableau.stages(), order: 0, graft: Box::new(graft) }
        .with_time(Some(nodes))
        .with_scaling(2, y)
        .with_scaling(3, y_prime)
}

/// What the order conditions say of a method.
pub(super) struct Verdict {
    pub order: usize,
    /// The largest defect of the next order over 1 + θ, for a Runge-Kutta or two-step method.
    pub tree_constant: Option<f64>,
    /// The first condition that fails, in words.
    pub failure: Option<String>,
}

/// `None` for a method without stages, whose linear order is its order.
pub(super) fn verdict(coefficients: &Coefficients, most: usize) -> Option<Verdict> {
    let verdict = Verdict { order: most, tree_constant: None, failure: None };
    if let &Coefficients::Taylor(order) = coefficients {
        return Some(Verdict { order, ..verdict });
    }
    let (tolerance, scale) = match coefficients {
        Coefficients::RungeKutta(_) => (TOLERANCE, Some(1.0)),
        Coefficients::TwoStep(method) => (TOLERANCE, Some((1.0 + method.theta).abs())),
        other => (TOLERANCE * other.stages()?.a.amax().max(1.0), None),
    };
    let copies = if coefficients.rounding() > 0.0 { shaken(coefficients) } else { Vec::new() };
    let mut others: Vec<_> = copies.iter().filter_map(conditions).collect();
    for (order, own) in conditions(coefficients)?.take(most).enumerate() {
        let others: Vec<_> =
            others.iter_mut().filter_map(Iterator::next).filter(|other| other.len() == own.len()).collect();
        let fails = |&(index, condition): &(usize, &Condition)| {
            let noise = others.iter().map(|other| (other[index].defect - condition.defect).abs());
            condition.defect.abs() > noise.fold(tolerance, f64::max)
        };
        let worst = own.iter().map(|condition| condition.defect.abs()).fold(0.0, f64::max);
        if let Some((_, condition)) = own.iter().enumerate().find(fails) {
            let tree_constant = scale.map(|scale| worst / scale).filter(|constant| constant.is_finite());
            return Some(Verdict {
                order,
                tree_constant,
                failure: condition.in_words(coefficients, order + 1),
            });
        }
    }
    Some(verdict)
}

impl Condition {
    fn in_words(&self, coefficients: &Coefficients, order: usize) -> Option<String> {
        let Self { key, tree, defect, target } = self;
        let (sum, miss) = (format!("sum({key}{tree})"), with_digits((defect * target).abs(), 3));
        match coefficients {
            Coefficients::TwoStep(_) => None,
            Coefficients::Positions(_) => {
                Some(format!("of order {order}, the one that begins {sum}, by {miss}"))
            }
            _ => Some(format!("of order {order}, {sum} = 1/{}, by {miss}", target.recip().round())),
        }
    }
}

/// The largest defect among the conditions that each order up to `most` adds, for a method with stages
/// that is fitted to `v`. A factor less 1 is of the order of h², and so counts as two nodes of a tree.
pub(super) fn worst_defects(mut coefficients: Coefficients, v: f64, most: usize) -> Option<Vec<f64>> {
    let mut update = [0.0; 3];
    if let Coefficients::RungeKutta(Tableau { scaling: Some(scaling), .. })
    | Coefficients::Nystrom(Nystrom { stages: Tableau { scaling: Some(scaling), .. }, .. }) =
        &mut coefficients
    {
        *scaling = scaling.map(|excess| excess / (v * v));
        update = scaling.update();
    }
    let worst = |own: Vec<Condition>| own.iter().map(|condition| condition.defect.abs()).fold(0.0, f64::max);
    let mut defects: Vec<f64> = conditions(&coefficients)?.take(most).map(worst).collect();
    for (lower, excess) in [1, 2, 1].into_iter().zip(update).filter(|&(lower, _)| lower < most) {
        defects[lower] = defects[lower].max(excess.abs());
    }
    Some(defects)
}

/// The order of a method with stages if it is at most `most`, which keeps the forest small.
pub(crate) fn up_to(coefficients: &Coefficients, most: usize) -> usize {
    verdict(coefficients, most).map_or(most, |verdict| verdict.order.min(most))
}

fn without_history(tableau: &Tableau) -> TwoStep {
    let (stages, starter) = (tableau.clone(), tableau.clone());
    TwoStep { stages, old: vec![0.0; tableau.stages()], theta: 0.0, starter }
}

/// The highest degree of polynomial solution for which every stage is exact.
pub(super) fn stage_order(coefficients: &Coefficients) -> Option<usize> {
    let (tableau, integrations) = match coefficients {
        Coefficients::RungeKutta(stages) | Coefficients::TwoStep(TwoStep { stages, .. }) => (stages, 1),
        Coefficients::Nystrom(method) => (&method.stages, 2),
        _ => return None,
    };
    let slack = 2.0 * tableau.rounding * tableau.stages() as f64;
    let powers = |k: usize| DVector::from_column_slice(&tableau.c).map(|c| c.powi(k as i32));
    let exact = |k: usize| {
        let divisor: usize = (k + 1..=k + integrations).product();
        (&tableau.a * powers(k) * divisor as f64 - powers(k + integrations)).amax()
            <= TOLERANCE + slack * divisor as f64
    };
    Some((0..HIGHEST).take_while(|&k| exact(k)).count() + integrations - 1)
}
