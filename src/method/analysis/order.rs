//! The order on nonlinear problems, from the conditions on rooted trees.

use nalgebra::DVector;

use crate::method::{Coefficients, Nystrom, Tableau, TwoStep};

const HIGHEST: usize = 14;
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
}

/// What hangs from a root: its weight at each stage is cˢⁱᶻᵉ if the stages were exact.
struct Branch {
    label: String,
    size: usize,
    labellings: f64,
    factor: DVector<f64>,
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
        };
        self.hang(root, order - 1, (0, 0.0), &mut trees);
        for tree in &trees {
            let (size, factor) = (self.graft)(tree);
            self.branches.push(Branch {
                label: tree.label.clone(),
                size,
                labellings: tree.labellings,
                factor,
            });
        }
        Some(trees)
    }
}

/// For each order in turn, each tree with the amount by which its condition fails.
pub(crate) fn two_step_defects(method: &TwoStep) -> impl Iterator<Item = Vec<(Tree, f64)>> {
    let Tableau { a, b, c, .. } = &method.stages;
    let s = b.len();
    // The old step's stages, which start from the solution at −1, and then the new step's.
    let both = move |old: DVector<f64>, new: DVector<f64>| {
        DVector::from_iterator(2 * s, old.iter().chain(&new).copied())
    };
    let sign = |order: usize| (-1f64).powi(order as i32);
    let graft = move |tree: &Tree| {
        (
            tree.order,
            both((a * tree.weights.rows(0, s)).add_scalar(sign(tree.order)), a * tree.weights.rows(s, s)),
        )
    };
    let nodes = DVector::from_column_slice(c);
    let time = ((&nodes - a.column_sum()).amax() > 1e-13).then(|| both(nodes.add_scalar(-1.0), nodes));
    let weights = both(DVector::from_column_slice(&method.old), DVector::from_column_slice(b));
    let forest =
        Forest { branches: Vec::new(), stages: 2 * s, order: 0, graft: Box::new(graft) }.with_time(time);
    forest.map(move |trees| {
        let defect = |tree: &Tree| 1.0 - method.theta * sign(tree.order) - weights.dot(&tree.weights);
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

fn nystrom_order(method: &Nystrom, most: usize) -> usize {
    let Tableau { a, b, c, .. } = &method.stages;
    let graft = |tree: &Tree| (tree.order + 1, a * &tree.weights * (tree.order as f64 + 1.0));
    let forest = Forest { branches: Vec::new(), stages: b.len(), order: 0, graft: Box::new(graft) };
    let tolerance = TOLERANCE * a.amax().max(1.0);
    let fails = |weights: &[f64], tree: &Tree, factor: f64| {
        (factor * tree.weights.dot(&DVector::from_column_slice(weights)) - 1.0).abs() > tolerance
    };
    // The position's conditions are needed to one order less than the velocity's.
    let limit = |trees: Vec<Tree>| {
        let velocity = trees.iter().find(|tree| fails(b, tree, 1.0)).map(|tree| tree.order - 1);
        velocity.or(trees
            .iter()
            .find(|tree| fails(&method.position, tree, tree.order as f64 + 1.0))
            .map(|tree| tree.order))
    };
    forest.with_time(Some(DVector::from_column_slice(c))).take(most).find_map(limit).unwrap_or(most)
}

/// The order and the tree constant of a method with stages. Without stages, the linear order is the order.
pub(super) fn nonlinear(coefficients: &Coefficients) -> Option<(usize, Option<f64>)> {
    let with_constant =
        |(order, constant): (usize, f64)| (order, Some(constant).filter(|constant| constant.is_finite()));
    match coefficients {
        Coefficients::RungeKutta(tableau) => Some(with_constant(two_step_order(&without_history(tableau)))),
        Coefficients::TwoStep(method) => Some(with_constant(two_step_order(method))),
        Coefficients::Nystrom(method) => Some((nystrom_order(method, HIGHEST), None)),
        Coefficients::Taylor(order) => Some((*order, None)),
        Coefficients::Numerov | Coefficients::Multistep(_) => None,
    }
}

/// The order of a one-step method if it is at most `most`, which keeps the forest small.
pub(crate) fn up_to(coefficients: &Coefficients, most: usize) -> usize {
    match coefficients {
        Coefficients::RungeKutta(tableau) => {
            let holds =
                |defects: &Vec<(Tree, f64)>| defects.iter().all(|(_, defect)| defect.abs() <= TOLERANCE);
            two_step_defects(&without_history(tableau)).take(most).take_while(holds).count()
        }
        Coefficients::Nystrom(method) => nystrom_order(method, most),
        _ => nonlinear(coefficients).map_or(most, |(order, _)| order.min(most)),
    }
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
        Coefficients::Numerov | Coefficients::Multistep(_) | Coefficients::Taylor(_) => return None,
    };
    let powers = |k: usize| DVector::from_column_slice(&tableau.c).map(|c| c.powi(k as i32));
    let exact = |k: usize| {
        let divisor: usize = (k + 1..=k + integrations).product();
        (&tableau.a * powers(k) * divisor as f64 - powers(k + integrations)).amax() <= TOLERANCE
    };
    Some((0..HIGHEST).take_while(|&k| exact(k)).count() + integrations - 1)
}
