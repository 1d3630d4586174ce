//! Pictures of methods: phase lag and damping against ωh, and where each is stable.

use super::{
    axis::Axis,
    figure::{Figure, Layer, Panel, Pixel},
    style::{Mark, Style, tint},
};
use crate::Analysis;

/// Errors below this are rounding.
const FLOOR: f64 = 1e-14;
const REGIONS: usize = 12;

pub(crate) fn figure(analyses: &[Analysis]) -> Figure {
    let steps: Vec<_> = (0..=600).map(|k| 0.02 * 200f64.powf(f64::from(k) / 600.0)).collect();
    let curves: Vec<_> = analyses.iter().map(|analysis| analysis.errors_along(&steps)).collect();
    let errors = |label: &str, pick: fn(&(f64, f64)) -> f64| {
        let layer = |(index, curve): (usize, &Vec<(f64, f64)>)| {
            let points =
                steps.iter().zip(curve).map(|(&v, errors)| [v, pick(errors).abs().max(FLOOR / 10.0)]);
            Layer::Series(Style::nth(index, Mark::Line), points.collect())
        };
        Panel {
            x: Axis::new("ωh", true, [0.02, 4.0]),
            y: Axis::new(label, true, [FLOOR, 3.0]),
            layers: curves.iter().enumerate().map(layer).collect(),
            ..Panel::default()
        }
    };
    let mut rows = vec![vec![
        errors("|phase lag| per step (rad)", |errors| errors.0),
        errors("|loss of amplitude| per step", |errors| errors.1),
    ]];
    let shown = &analyses[..analyses.len().min(REGIONS)];
    let a_row = shown.len().div_ceil(shown.len().div_ceil(4).max(1)).max(1);
    rows.extend(shown.chunks(a_row).enumerate().map(|(row, chunk)| {
        chunk.iter().enumerate().map(|(column, analysis)| region(analysis, row * a_row + column)).collect()
    }));
    let name = |analysis: &Analysis| {
        format!("{}{}", analysis.name, if analysis.dissipation.is_none() { " (no loss)" } else { "" })
    };
    Figure {
        title: "Errors on an oscillation, and regions of stability (shaded)".into(),
        size: [1200, 40 + 330 * rows.len() as u32],
        legend: analyses
            .iter()
            .enumerate()
            .map(|(index, analysis)| (name(analysis), Style::nth(index, Mark::Line)))
            .collect(),
        rows,
        ..Figure::default()
    }
}

fn region(analysis: &Analysis, index: usize) -> Panel {
    let (title, style) = (analysis.name.clone(), Style::nth(index, Mark::Line));
    if analysis.is_nystrom() {
        // Its test equation has no damping, so its region is a part of the ωh axis.
        let (x, copy) = (Axis::new("ωh", true, [0.3, 100.0]), analysis.clone());
        let radius: Vec<_> = (0..=600)
            .map(|k| x.value(f64::from(k) / 600.0))
            .map(|v| [v, analysis.amplification(0.0, v)])
            .collect();
        let along = x.clone();
        let stable = Layer::Field(Box::new(move |Pixel { x, y, .. }| {
            (y < 0.5 && copy.is_stable(0.0, along.value(x))).then(|| pale(style))
        }));
        return Panel {
            title,
            x,
            y: Axis::new("spectral radius", false, [0.0, 2.0]),
            color: None,
            layers: vec![stable, Layer::Series(style, radius)],
        };
    }
    let bounded = analysis.stability.real_interval.filter(|reach| reach.is_finite());
    let reach = bounded.map_or(10.0, |reach| (1.25 * reach).clamp(2.0, 50.0));
    let (axis, copy) = (|label: &str| Axis::new(label, false, [-reach, reach]), analysis.clone());
    let stable = Layer::Field(Box::new(move |Pixel { x, y, .. }| {
        copy.is_stable(reach * (2.0 * x - 1.0), reach * (2.0 * y - 1.0)).then(|| pale(style))
    }));
    let cross = Layer::Series(
        Style { color: [120; 3], dash: 2, ..style },
        vec![[-reach, 0.0], [reach, 0.0], [f64::NAN; 2], [0.0, -reach], [0.0, reach]],
    );
    Panel { title, x: axis("Re hλ"), y: axis("Im hλ"), color: None, layers: vec![stable, cross] }
}

fn pale(style: Style) -> [u8; 3] {
    tint(style.color, 0.5)
}
