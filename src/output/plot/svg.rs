//! Drawing a figure as SVG. Lines are thinned to what can be seen, and maps and crowds of dots
//! become embedded images, so a million members make a small file.

use std::fmt::Write;

use base64::Engine;
use rayon::prelude::*;

use crate::base::threads::with_pool;
use resvg::tiny_skia::{IntSize, Pixmap};

use super::{
    axis::Axis,
    figure::{Figure, Layer, Panel, Pixel},
    shading::Key,
    style::{BAND_OPACITY, Color, Mark, Style},
};

/// Pixels to the SVG's unit, in a PNG and in embedded images.
pub(super) const DENSITY: u32 = 2;
const FONT: f64 = 13.0;
/// More dots than this become an image.
const VECTOR_DOTS: usize = 3000;

#[derive(Debug, Clone, Copy)]
struct Frame {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

impl Frame {
    fn at(self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.left + x * self.width, self.top + (1.0 - y) * self.height]
    }

    fn attributes(self) -> String {
        format!(
            r#"x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}""#,
            self.left, self.top, self.width, self.height
        )
    }

    fn pixels(self) -> [usize; 2] {
        [self.width, self.height].map(|length| (length * f64::from(DENSITY)).max(1.0) as usize)
    }
}

fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * FONT * 0.6
}

/// The lines of a text that fit a width.
fn wrapped(text: &str, width: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| 0.85 * (text_width(line) + text_width(word)) < width) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines
}

fn hex([red, green, blue]: Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

struct Canvas(String);

macro_rules! put {
    ($canvas:expr, $($format:tt)+) => {{
        let _ = writeln!($canvas.0, $($format)+);
    }};
}

pub(super) fn draw(figure: &Figure) -> String {
    let [width, height] = figure.size.map(f64::from);
    let mut canvas = Canvas(String::new());
    put!(
        canvas,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" font-size="{FONT}">"#
    );
    put!(canvas, r#"<rect width="{width}" height="{height}" fill="white"/>"#);
    let top = if figure.title.is_empty() { 4.0 } else { 30.0 };
    canvas.text([width / 2.0, 22.0], &figure.title, r#"text-anchor="middle" font-size="15""#);
    let legend =
        figure.legend.iter().map(|(name, _)| text_width(name) + 48.0).fold(0.0, f64::max).min(width * 0.4);
    for (index, (name, style)) in figure.legend.iter().enumerate() {
        let [x, y] = [width - legend + 4.0, top + 22.0 + 19.0 * index as f64];
        let ends = [[x, y], [x + 12.0, y], [x + 24.0, y]];
        match style.mark {
            Mark::Area | Mark::Stripes => {
                canvas.patch(*style, Frame { left: x + 3.0, top: y - 6.0, width: 18.0, height: 12.0 })
            }
            Mark::Dots | Mark::Crosses => canvas.series(*style, &ends[1..2], 3.0),
            Mark::Line | Mark::Beads => canvas.series(*style, &ends, 3.0),
        }
        canvas.text([x + 31.0, y + 4.5], name, "");
    }
    let notes: Vec<_> = figure.notes.iter().flat_map(|note| wrapped(note, width - 24.0)).collect();
    let foot = 17.0 * notes.len() as f64;
    for (index, line) in notes.iter().enumerate() {
        canvas.text(
            [12.0, height - foot + 9.0 + 17.0 * index as f64],
            line,
            r##"fill="#444" font-size="12""##,
        );
    }
    let row_height = (height - top - foot).max(60.0) / figure.rows.len() as f64;
    let label_room = |axis: &Axis| {
        axis.ticks(row_height / 70.0).iter().map(|(_, text)| text_width(text)).fold(0.0, f64::max) + 36.0
    };
    let indent = figure.rows.iter().flatten().map(|panel| label_room(&panel.y)).fold(0.0, f64::max);
    for (row, panels) in figure.rows.iter().enumerate() {
        let cell = (width - legend) / panels.len() as f64;
        for (column, panel) in panels.iter().enumerate() {
            let (above, right) = (
                if panel.title.is_empty() { 10.0 } else { 26.0 },
                panel.color.as_ref().and_then(Key::bar).map_or(20.0, |axis| label_room(axis) + 34.0),
            );
            let (left, top) = (cell * column as f64 + indent, top + row_height * row as f64 + above);
            canvas.panel(
                panel,
                Frame {
                    left,
                    top,
                    width: (cell - indent - right).max(20.0),
                    height: (row_height - above - 48.0).max(20.0),
                },
            );
        }
    }
    canvas.0 + "</svg>\n"
}

impl Canvas {
    fn text(&mut self, [x, y]: [f64; 2], text: &str, attributes: &str) {
        let printable = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
        if !text.is_empty() {
            put!(
                self,
                r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#,
                printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
            );
        }
    }

    fn rule(&mut self, [x1, y1]: [f64; 2], [x2, y2]: [f64; 2], color: &str) {
        put!(self, r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{color}" stroke-width="0.8"/>"#);
    }

    fn patch(&mut self, style: Style, frame: Frame) {
        let (color, is_striped) = (hex(style.color), style.mark == Mark::Stripes);
        let fill = if is_striped { "none" } else { &color };
        put!(self, r##"<rect {} fill="{fill}" stroke="#888" stroke-width="0.5"/>"##, frame.attributes());
        for share in [0.0, 0.25, 0.5].into_iter().filter(|_| is_striped) {
            self.rule(frame.at([share, 1.0]), frame.at([share + 0.5, 0.0]), &color);
        }
    }

    /// Each point has the lower and the upper edge. A piece of one point is a bar.
    fn band(&mut self, color: Color, points: &[[[f64; 2]; 2]]) {
        let mut path = String::new();
        for piece in points.split(|point| point.as_flattened().iter().any(|value| !value.is_finite())) {
            let widened = |edge: usize| match piece {
                [point] => [-8.0, 8.0].map(|side| [point[edge][0] + side, point[edge][1]]).to_vec(),
                _ => thinned(&piece.iter().map(|point| point[edge]).collect::<Vec<_>>()).collect(),
            };
            for (index, [x, y]) in widened(0).into_iter().chain(widened(1).into_iter().rev()).enumerate() {
                let _ = write!(path, "{}{x:.2} {y:.2}", if index == 0 { 'M' } else { 'L' });
            }
        }
        put!(self, r#"<path d="{path}" fill="{}" fill-opacity="{BAND_OPACITY}"/>"#, hex(color));
    }

    fn panel(&mut self, panel: &Panel, frame: Frame) {
        self.text([frame.left + frame.width / 2.0, frame.top - 8.0], &panel.title, r#"text-anchor="middle""#);
        let widest = panel.x.ticks(5.0).iter().map(|(_, text)| text_width(text)).fold(0.0, f64::max);
        for (share, text) in panel.x.ticks((frame.width / (1.8 * widest).max(100.0)).max(2.5)) {
            let [x, y] = frame.at([share, 0.0]);
            self.rule([x, y], [x, y + if text.is_empty() { 2.5 } else { 5.0 }], "black");
            if !text.is_empty() {
                self.rule([x, y], [x, frame.top], "#e4e4e4");
            }
            self.text([x, y + 19.0], &text, r#"text-anchor="middle""#);
        }
        self.text(
            [frame.left + frame.width / 2.0, frame.top + frame.height + 38.0],
            &panel.x.label,
            r#"text-anchor="middle""#,
        );
        self.upright_axis(&panel.y, frame, -1.0);

        let clip = format!("clip{:.0}x{:.0}", frame.left, frame.top);
        put!(
            self,
            r#"<clipPath id="{clip}"><rect {}/></clipPath><g clip-path="url(#{clip})">"#,
            frame.attributes()
        );
        let dots = |layer: &Layer| {
            if let Layer::Series(Style { mark: Mark::Dots, .. }, points) = layer { points.len() } else { 0 }
        };
        let crowd = panel.layers.iter().map(dots).sum();
        panel.layers.iter().for_each(|layer| self.layer(layer, panel, frame, crowd));
        put!(self, r#"</g><rect {} fill="none" stroke="black" stroke-width="0.8"/>"#, frame.attributes());
        if let Some(key) = &panel.color
            && let Some(axis) = key.bar()
        {
            let bar = Frame { left: frame.left + frame.width + 14.0, width: 14.0, ..frame };
            self.upright_axis(axis, bar, 1.0);
            self.field(bar, &|pixel| Some(key.color(pixel.y)));
            put!(self, r#"<rect {} fill="none" stroke="black" stroke-width="0.8"/>"#, bar.attributes());
        }
    }

    /// On the left of the frame for a `side` of −1, and on its right for 1.
    fn upright_axis(&mut self, axis: &Axis, frame: Frame, side: f64) {
        let (edge, ticks) = (frame.at([side.max(0.0), 0.0])[0], axis.ticks((frame.height / 60.0).max(2.5)));
        for (share, text) in &ticks {
            let y = frame.at([0.0, *share])[1];
            self.rule([edge, y], [edge + side * if text.is_empty() { 2.5 } else { 5.0 }, y], "black");
            if !text.is_empty() {
                self.rule([frame.left, y], [frame.left + frame.width, y], "#e4e4e4");
            }
            self.text(
                [edge + side * 8.0, y + 4.5],
                text,
                if side < 0.0 { r#"text-anchor="end""# } else { "" },
            );
        }
        let x =
            edge + side * (ticks.iter().map(|(_, text)| text_width(text)).fold(0.0, f64::max) + 21.0) + 4.0;
        let y = frame.top + frame.height / 2.0;
        self.text(
            [x, y],
            &axis.label,
            &format!(r#"text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#),
        );
    }

    fn layer(&mut self, layer: &Layer, panel: &Panel, frame: Frame, crowd: usize) {
        let shares = |x: f64, y: f64| [panel.x.share(x), panel.y.share(y)];
        let radius = |count: usize| (40.0 / (count as f64).sqrt()).clamp(0.5, 3.0);
        match layer {
            Layer::Field(color) => self.field(frame, color),
            Layer::Band(color, points) => {
                let place = |x, y| frame.at(shares(x, y).map(|share| share.clamp(-20.0, 20.0)));
                self.band(
                    *color,
                    &points.iter().map(|&[x, low, high]| [place(x, low), place(x, high)]).collect::<Vec<_>>(),
                );
            }
            Layer::Shaded(points) => {
                let color =
                    |value: f64| panel.color.as_ref().and_then(|key| Some(key.color(key.level(value)?)));
                self.splat(
                    frame,
                    radius(points.len()).max(0.8),
                    points.iter().filter_map(|&[x, y, value]| Some((shares(x, y), color(value)?))),
                );
            }
            Layer::Series(style, points) if style.mark == Mark::Dots && crowd > VECTOR_DOTS => {
                self.splat(frame, radius(crowd), points.iter().map(|&[x, y]| (shares(x, y), style.color)));
            }
            Layer::Series(style, points) => {
                let lowest = 5.0 / frame.height;
                let place = |&[x, y]: &[f64; 2]| {
                    let [x, y] = shares(x, y);
                    let y = if style.mark == Mark::Crosses {
                        // At the foot of a plot of errors, a failure would look like the best run.
                        if y.is_finite() { y.clamp(lowest, 1.0) } else { 1.0 - lowest }
                    } else {
                        y
                    };
                    frame.at([x, y]
                        .map(|share| if share.is_finite() { share.clamp(-20.0, 20.0) } else { f64::NAN }))
                };
                self.series(*style, &points.iter().map(place).collect::<Vec<_>>(), radius(crowd.max(1)));
            }
        }
    }

    fn series(&mut self, style: Style, points: &[[f64; 2]], radius: f64) {
        let (color, finite) =
            (hex(style.color), |point: &[f64; 2]| point.iter().all(|value| value.is_finite()));
        let mut path = String::new();
        if style.mark == Mark::Crosses {
            let mut seen = rustc_hash::FxHashSet::default();
            for [x, y] in points
                .iter()
                .filter(|point| finite(point) && seen.insert(point.map(|value| (value / 3.0) as i32)))
            {
                let _ = write!(path, "M{:.1} {:.1}l6 6m0 -6l-6 6", x - 3.0, y - 3.0);
            }
        } else if style.mark != Mark::Dots {
            for piece in points.split(|point| !finite(point)) {
                for (index, [x, y]) in thinned(piece).enumerate() {
                    let _ = write!(path, "{}{x:.2} {y:.2}", if index == 0 { 'M' } else { 'L' });
                }
                if piece.len() == 1 {
                    // A point between two gaps would not show.
                    path += "m-0.7 0a0.7 0.7 0 1 0 1.4 0a0.7 0.7 0 1 0 -1.4 0";
                }
            }
        }
        let dashes = ["none", "7 4", "1 4", "8 4 1 4"][style.dash % 4];
        if !path.is_empty() {
            put!(
                self,
                r#"<path d="{path}" fill="none" stroke="{color}" stroke-width="1.5" stroke-dasharray="{dashes}" stroke-linejoin="round" stroke-linecap="round"/>"#
            );
        }
        for [x, y] in
            points.iter().filter(|point| finite(point) && matches!(style.mark, Mark::Dots | Mark::Beads))
        {
            put!(self, r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius:.2}" fill="{color}"/>"#);
        }
    }

    fn field(&mut self, frame: Frame, color: &(dyn Fn(Pixel) -> Option<Color> + Sync)) {
        let [width, height] = frame.pixels();
        let pixel = |index: usize| {
            let color = color(Pixel {
                x: ((index % width) as f64 + 0.5) / width as f64,
                y: 1.0 - ((index / width) as f64 + 0.5) / height as f64,
                size: [width, height].map(|pixels| 1.0 / pixels as f64),
            });
            color.map_or([0; 4], |[red, green, blue]| [red, green, blue, 255])
        };
        self.image(frame, with_pool(|| (0..width * height).into_par_iter().map(pixel).collect()));
    }

    fn splat(&mut self, frame: Frame, radius: f64, dots: impl Iterator<Item = ([f64; 2], Color)>) {
        let ([width, height], radius) = (frame.pixels(), radius * f64::from(DENSITY));
        let mut pixels = vec![[0; 4]; width * height];
        for ([x, y], [red, green, blue]) in
            dots.filter(|(shares, _)| shares.iter().all(|share| (0.0..=1.0).contains(share)))
        {
            let (x, y) = (x * width as f64, (1.0 - y) * height as f64);
            for row in (y - radius) as usize..((y + radius) as usize + 1).min(height) {
                for column in (x - radius) as usize..((x + radius) as usize + 1).min(width) {
                    if (column as f64 + 0.5 - x).powi(2) + (row as f64 + 0.5 - y).powi(2) <= radius * radius {
                        pixels[row * width + column] = [red, green, blue, 255];
                    }
                }
            }
        }
        self.image(frame, pixels);
    }

    fn image(&mut self, frame: Frame, pixels: Vec<[u8; 4]>) {
        let [width, height] = frame.pixels();
        let pixmap = IntSize::from_wh(width as u32, height as u32)
            .and_then(|size| Pixmap::from_vec(pixels.into_flattened(), size));
        let data = base64::engine::general_purpose::STANDARD
            .encode(pixmap.and_then(|pixmap| pixmap.encode_png().ok()).unwrap_or_default());
        put!(
            self,
            r#"<image {} preserveAspectRatio="none" xlink:href="data:image/png;base64,{data}"/>"#,
            frame.attributes()
        );
    }
}

/// Of the points that fall in one column of pixels, the first, the lowest, the highest and the last.
fn thinned(points: &[[f64; 2]]) -> impl Iterator<Item = [f64; 2]> {
    let column = |point: &[f64; 2]| (point[0] * f64::from(DENSITY)).floor();
    points.chunk_by(move |a, b| column(a) == column(b)).flat_map(|run| {
        let height = |a: &usize, b: &usize| run[*a][1].total_cmp(&run[*b][1]);
        let mut kept: Vec<_> =
            [Some(0), (0..run.len()).min_by(height), (0..run.len()).max_by(height), Some(run.len() - 1)]
                .into_iter()
                .flatten()
                .collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|index| run[index])
    })
}
