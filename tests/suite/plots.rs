//! What pictures show, read from their text, their paths and their pixels.

use std::fs;

use inphase::{Result, StudyBuilder};
use resvg::tiny_skia::Pixmap;

use crate::support::{Device, refused};

const SWING: &str = "model.equations = \"x'' = -w^2*x\"\ninitial = { x = 1, \"x'\" = 0 }\nsolve.end = 4\n";
const DRAWS: &str = "parameters.w = { normal = [1, 0.1] }\nensemble.samples = 50\n";
/// Nothing moves, so that `measure` can paint any function of `a` and `b`.
const STILL: &str = "model.equations = \"x' = 0*a*b\"\ninitial.x = 1\nsolve = { end = 1, steps = 1, method = 'rk4', check = false }\n";

fn drawn(parts: &[&str], name: &str) -> Result<Vec<u8>> {
    let (study, folder) = (StudyBuilder::from_toml(&parts.join("\n"))?, tempfile::tempdir().unwrap());
    Device::Cpu.run(&study).plot(folder.path().join(name))?;
    Ok(fs::read(folder.path().join(name)).unwrap())
}

#[track_caller]
fn svg(parts: &[&str], texts: &[&str]) -> String {
    let svg = String::from_utf8(drawn(parts, "a.svg").unwrap()).unwrap();
    let all: Vec<_> =
        svg.lines().filter_map(|line| line.strip_suffix("</text>")?.rsplit('>').next()).collect();
    texts.iter().for_each(|text| assert!(all.join(" ").contains(text), "no `{text}` in {all:?}"));
    svg
}

/// The colours along the middle row of a small map, within its frame.
fn middle_row(parts: &[&str]) -> Vec<[u8; 3]> {
    let picture =
        Pixmap::decode_png(&drawn(&[parts, &["plot.size = [500, 300]"]].concat(), "a.png").unwrap()).unwrap();
    let pixel = |x| picture.pixel(x, 250).map(|color| [color.red(), color.green(), color.blue()]).unwrap();
    let row: Vec<_> = (0..picture.width()).map(pixel).collect();
    // The frame ends at the white before the colour bar, and is the longest stretch without any.
    let longest = row.split(|&color| color == [255; 3]).max_by_key(|stretch| stretch.len()).unwrap();
    longest[4..longest.len() - 4].to_vec()
}

fn brightness(color: [u8; 3]) -> u32 {
    color.map(u32::from).iter().sum::<u32>() / 3
}

/// For each line within the frame, the number of its pieces.
fn pieces(svg: &str) -> Vec<usize> {
    let lines =
        svg.split_once("<clipPath").unwrap().1.lines().filter(|line| line.contains("stroke-linejoin"));
    lines.map(|line| line.matches('M').count()).collect()
}

#[test]
fn samples_over_time_are_drawn_as_bands() {
    let members = svg(&[SWING, DRAWS, "output.save.interval = 0.1"], &["mean", "5% to 95%", "50 members"]);
    assert_eq!(members.matches("fill-opacity").count(), 3);
    // The same statistics, taken by the study, are the same shapes.
    let statistics =
        "output.statistics = ['mean', 'min', 'max', 'q05', 'q25', 'q75', 'q95']\nplot.title = '50 members'";
    assert_eq!(svg(&[SWING, DRAWS, "output.save.interval = 0.1", statistics], &[]), members);

    let stopping = [
        SWING,
        DRAWS,
        "solve.stop_when = 'x < 0'\noutput = { save.interval = 0.1, statistics = ['mean', 'std'] }",
    ];
    svg(&stopping, &["mean ± std", "samples with a value", "too few samples are left"]);
    assert!(!svg(&[&stopping[..], &["plot.y = 'x.std'"]].concat(), &["x.std"]).contains("fill-opacity"));
    refused(
        drawn(&[SWING, DRAWS, "output.save.every = 1\nplot.kind = 'bands'"], "a.svg"),
        &["all members share"],
    );
}

#[test]
fn samples_at_the_end_are_drawn_as_a_histogram() {
    assert!(svg(&[SWING, DRAWS], &["members"]).contains("fill-opacity"));
    refused(
        drawn(&[SWING, DRAWS, "output.statistics = 'mean'\nplot.kind = 'histogram'"], "a.svg"),
        &["each member's value"],
    );
}

#[test]
fn a_tongue_thinner_than_a_pixel_shows() {
    // Near a = 9 the third tongue is q³/32 wide, and grows by 10⁻⁴ a period: one or two members in 4,000.
    let row = middle_row(&[
        "model.equations = \"x'' = -(a - 2*q*cos(2*t))*x\"\ninitial = { x = 1, \"x'\" = 0 }\nsolve.end = 'pi'",
        "parameters = { a = { from = 7.5, to = 10, count = 4000 }, q = [0.3, 0.301] }",
        "output.measure.m = 'floquet(1)'\nplot.kind = 'heatmap'\nplot.color_range = [1, 2]",
    ]);
    let dark: Vec<_> =
        (0..row.len()).filter(|&x| brightness(row[x]) < 200).map(|x| x as f64 / row.len() as f64).collect();
    assert!(!dark.is_empty() && dark.iter().all(|share| (share - 0.6).abs() < 0.02), "{dark:?}");
}

#[test]
fn an_exponent_is_pale_at_zero_and_has_a_hue_for_each_sign() {
    let row = middle_row(&[
        "model.equations = \"x' = (a + 0*b)*x\"\ninitial.x = 1\nsolve.end = 1\noutput.measure.l = 'lyapunov(1)'",
        "parameters = { a = { from = -3, to = 1, count = 41 }, b = [1, 2, 3, 4, 5] }",
    ]);
    let (first, zero, last) = (row[0], row[row.len() * 3 / 4], row[row.len() - 1]);
    assert!(
        first[2] > first[0] && brightness(zero) > 235 && last[0] > last[2],
        "{first:?} {zero:?} {last:?}"
    );
    assert!(brightness(first) < 130 && brightness(last) < 130);
}

#[test]
fn classes_have_one_colour_each_and_are_never_blended() {
    let sweeps =
        "parameters = { a = { from = 0, to = 2.99, count = 5000 }, b = [1, 2] }\nplot.kind = 'heatmap'";
    let study = [STILL, sweeps, "output.measure.well = 'floor(a*final(x)) - 1'"];
    svg(&study, &["well = −1 well = 0 well = 1"]);
    // Between them are single pixels that the picture's scaling mixes.
    assert_eq!(middle_row(&study).chunk_by(|a, b| a == b).filter(|run| run.len() > 2).count(), 3);
    svg(
        &[STILL, sweeps, "output.measure.well = 'sign(a - 1) + final(a)/1000'\nplot.color_scale = 'classes'"],
        &["well = −1 well = 1"],
    );
}

#[test]
fn a_curve_is_broken_at_a_jump_and_a_loop_has_two_legs() {
    let curve = |measure| {
        pieces(&svg(&[STILL, "parameters = { a = { from = 0, to = 1, count = 50 }, b = 1 }", measure], &[]))
    };
    assert_eq!(curve("output.measure.y = 'final(a) + (a > 0.5)'"), [2]);
    assert_eq!(curve("output.measure.y = 'tanh(20*final(a - 0.5))'"), [1]);
    let switch = "model.equations = \"x' = a + x - x^3\"\ninitial.x = -1\nsolve.end = 200\nensemble.carry = 's'\nplot.x = 'a'";
    let loop_ = svg(
        &[switch, "parameters = { s = { from = -2, to = 2, count = 81 }, a = '1 - abs(s)' }"],
        &["a rising a falling"],
    );
    assert_eq!(pieces(&loop_), [2, 2]);
}

#[test]
fn a_gap_is_counted_and_explained() {
    let study = [SWING, "parameters.w = [1, 1.5, 4, 5]\noutput.measure.T = 'period(x)'"];
    svg(&study, &["no value", "T has no value in 2 members: its expression does not rise through 0 twice."]);
    svg(
        &[
            STILL,
            "parameters = { a = [0, 1, 2], b = 1 }\noutput.measure.y = 'final(a)'\nplot.y_scale = 'log'",
        ],
        &["y is 0 in 1 of"],
    );
}

#[test]
fn only_rows_on_a_section_are_dots() {
    let dots = |parts: &[&str], texts: &[&str]| svg(parts, texts).matches("<circle").count();
    // x falls through 0 four times, and the row at the end is not one of them.
    let events = "parameters.w = 6\nevents.down.when = 'x < 0'\noutput.save.on = 'down'";
    assert_eq!(dots(&[SWING, events], &["x'"]), 4);
    svg(&[SWING, &events.replace("= 6", "= [0.1, 6]")], &["does not fire, from `after` on, in 1 member."]);
    let forced = SWING.replace("-w^2*x", "-x + cos(100*t)");
    assert_eq!(dots(&[&forced, "output.save.interval = '2*pi/100'"], &["x'"]), 64);
    assert_eq!(dots(&[&forced, "output.save.interval = 0.01"], &[]), 0);
}
