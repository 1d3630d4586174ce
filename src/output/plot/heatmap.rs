//! A value over two inputs, as cells.

use super::{
    axis::Axis,
    figure::{Layer, Panel},
    series::Series,
    shading::{Key, Shading},
    style::{Color, FAILED, MISSING},
};

/// Cells along an axis, about as many as a picture has pixels.
const FINEST: usize = 1200;

/// The middles of the cells, as shares of the axis. An `exact` input has a cell for each of its values.
fn middles(axis: &Axis, values: impl Iterator<Item = f64>, exact: bool) -> Vec<f64> {
    let mut shares: Vec<_> =
        values.map(|value| axis.share(value)).filter(|share| share.is_finite()).collect();
    let members = shares.len();
    shares.sort_unstable_by(f64::total_cmp);
    shares.dedup();
    let count = if exact { FINEST } else { ((members as f64 / 8.0).sqrt() as usize).clamp(4, FINEST) };
    if shares.len() <= count && !shares.is_empty() {
        shares
    } else {
        (0..count).map(|cell| (cell as f64 + 0.5) / count as f64).collect()
    }
}

fn nearest(middles: &[f64], share: f64) -> usize {
    let above = middles.partition_point(|&middle| middle < share).min(middles.len() - 1);
    if above > 0 && share - middles[above - 1] < middles[above] - share { above - 1 } else { above }
}

/// The cells that a pixel stands for: the nearest, and all whose middles it covers.
fn covered(middles: &[f64], share: f64, size: f64) -> std::ops::Range<usize> {
    let [first, end] =
        [-0.5, 0.5].map(|side| middles.partition_point(|&middle| middle < share + side * size));
    if first < end { first..end } else { nearest(middles, share)..nearest(middles, share) + 1 }
}

/// Some members, with the mean of their levels, the worst instability, or the class of the majority.
#[derive(Clone, Copy, Default)]
struct Cell {
    level: f64,
    weight: u32,
    has_value: bool,
    missing: bool,
    doubtful: bool,
    failed: bool,
}

impl Cell {
    fn add(&mut self, level: f64, shading: &Shading) {
        (self.level, self.weight) = match shading {
            _ if self.weight == 0 => (level, 1),
            Shading::Stability(_) => (self.level.max(level), 1),
            // Boyer and Moore's vote.
            Shading::Classes(_) if level == self.level => (level, self.weight + 1),
            Shading::Classes(_) => (self.level, self.weight - 1),
            _ => (self.level + (level - self.level) / f64::from(self.weight + 1), self.weight + 1),
        };
        self.has_value = true;
    }

    fn join(mut self, other: &Self, shading: &Shading) -> Self {
        if other.has_value {
            self.add(other.level, shading);
        }
        self.missing |= other.missing;
        self.doubtful |= other.doubtful;
        self.failed |= other.failed;
        self
    }

    fn color(self, key: &Key, on_stripe: bool) -> Option<Color> {
        if self.failed || self.doubtful && on_stripe {
            Some(FAILED)
        } else if self.has_value {
            Some(key.color(self.level))
        } else {
            self.missing.then_some(MISSING)
        }
    }
}

/// Each point has `width` values: x, y, and last the one that is shown.
pub(super) fn draw(mut panel: Panel, series: &Series, width: usize, exact: [bool; 2]) -> Panel {
    let all = || series.points.chunks(width).chain(series.failed.chunks(width));
    let [columns, rows] = [(0, &panel.x), (1, &panel.y)]
        .map(|(index, axis)| middles(axis, all().map(|point| point[index]), exact[index]));
    let (key, mut cells) =
        (panel.color.clone().unwrap_or_default(), vec![Cell::default(); columns.len() * rows.len()]);
    let mut each = |points: &[f64], change: &dyn Fn(&mut Cell, f64)| {
        for point in points.chunks(width) {
            let [x, y] = [panel.x.share(point[0]), panel.y.share(point[1])];
            if x.is_finite() && y.is_finite() {
                change(
                    &mut cells[nearest(&rows, y) * columns.len() + nearest(&columns, x)],
                    point[width - 1],
                );
            }
        }
    };
    each(&series.points, &|cell, value| match key.level(value) {
        Some(level) => cell.add(level, &key.shading),
        None => cell.missing = true,
    });
    each(&series.doubtful, &|cell, _| cell.doubtful = true);
    each(&series.failed, &|cell, _| cell.failed = true);
    panel.layers.push(Layer::Field(Box::new(move |pixel| {
        let across = covered(&columns, pixel.x, pixel.size[0]);
        let cells = covered(&rows, pixel.y, pixel.size[1])
            .flat_map(|row| &cells[row * columns.len()..][across.clone()]);
        let on_stripe =
            ((pixel.x / pixel.size[0] + pixel.y / pixel.size[1] + 0.5) as usize).is_multiple_of(6);
        cells.fold(Cell::default(), |all, cell| all.join(cell, &key.shading)).color(&key, on_stripe)
    })));
    panel
}
