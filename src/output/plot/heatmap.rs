//! A value over two inputs, as cells. A cell with several members shows their mean, or that one failed.

use super::{
    axis::Axis,
    figure::{FAILED, Layer, Panel, shade},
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

/// Each point has `width` values: x, y, and last the one that is shown.
pub(super) fn draw(
    mut panel: Panel,
    points: &[f64],
    failed: &[f64],
    width: usize,
    exact: [bool; 2],
) -> Panel {
    let all = || points.chunks(width).chain(failed.chunks(width));
    let [columns, rows] = [(0, &panel.x), (1, &panel.y)]
        .map(|(index, axis)| middles(axis, all().map(|point| point[index]), exact[index]));
    let cell = |x: f64, y: f64, columns: &[f64], rows: &[f64]| {
        nearest(rows, y) * columns.len() + nearest(columns, x)
    };
    let cell_of = |point: &[f64]| {
        Some([panel.x.share(point[0]), panel.y.share(point[1])])
            .filter(|shares| shares.iter().all(|share| share.is_finite()))
            .map(|[x, y]| cell(x, y, &columns, &rows))
    };

    let bar = panel.color.clone().unwrap_or_default();
    let mut sums = vec![(0.0, 0u32); columns.len() * rows.len()];
    for (place, share) in points
        .chunks(width)
        .filter_map(|point| Some((cell_of(point)?, bar.share(point[width - 1]))))
        .filter(|(_, share)| !share.is_nan())
    {
        sums[place] = (sums[place].0 + share.clamp(0.0, 1.0), sums[place].1 + 1);
    }
    let mut colors: Vec<_> =
        sums.into_iter().map(|(sum, count)| (count > 0).then(|| shade(sum / f64::from(count)))).collect();
    failed.chunks(width).filter_map(cell_of).for_each(|place| colors[place] = Some(FAILED));
    panel.layers.push(Layer::Field(Box::new(move |x, y| colors[cell(x, y, &columns, &rows)])));
    panel
}
