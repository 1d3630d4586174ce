//! How far typed coefficients can be trusted.

/// Decimals with fewer significant digits, such as 0.075, are meant exactly.
const FEWEST: i32 = 4;
/// Decimals with this many are as good as exact.
const FULL: i32 = 15;

/// The significant digits of a decimal that may have been rounded, and the power of ten of its first.
fn shape(number: f64) -> Option<(i32, i32)> {
    let text = format!("{:.14e}", number.abs());
    let (mantissa, exponent) = text.split_once('e')?;
    let digits = mantissa.trim_end_matches('0').len() as i32 - 1;
    // A number that is given in full may have zeros for its last few digits by chance.
    let digits = if digits < 12 || text.parse() == Ok(number.abs()) { digits } else { FULL };
    let is_binary_fraction = (number * 4096.0).fract() == 0.0;
    (digits >= FEWEST && !is_binary_fraction).then_some((digits, exponent.parse().ok()?))
}

/// A unit in the last place to which `decimals` were rounded, or 0 if they do not look rounded. Zeros at
/// the end of a number are not seen, and some fractions end early, so no single short number decides.
pub(super) fn rounding(decimals: impl IntoIterator<Item = f64>) -> f64 {
    let (full, short): (Vec<_>, Vec<_>) =
        decimals.into_iter().filter_map(shape).partition(|&(digits, _)| digits == FULL);
    if short.len() <= full.len() {
        return 0.0;
    }
    let mut places: Vec<_> = short.iter().map(|(digits, first)| first + 1 - digits).collect();
    places.sort_unstable();
    let (most, largest) =
        short.iter().fold((0, i32::MIN), |(a, b), &(digits, first)| (digits.max(a), first.max(b)));
    10f64.powi(places[places.len() / 2].max(largest + 1 - most).min(-3))
}
