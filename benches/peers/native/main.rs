//! Reads one parameter a line, and prints the best time of some runs and then each member's final x.
//!
//!     inphase-peers limit
//!     inphase-peers diffsol|diffsol-relaxation bdf|esdirk34|tr_bdf2|tsit45 TOLERANCE

mod limit;
mod stiff;

use std::{error::Error, io::Write, time::Instant};

fn main() -> Result<(), Box<dyn Error>> {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let parameters = std::io::stdin()
        .lines()
        .map(|line| Ok(line?.parse()?))
        .collect::<Result<Vec<f64>, Box<dyn Error>>>()?;
    let (began, mut best, mut answers) = (Instant::now(), f64::INFINITY, Vec::new());
    while began.elapsed().as_secs_f64() < 1.0 {
        let run = Instant::now();
        answers = match &words[..] {
            [peer] if peer == "limit" => limit::duffing(&parameters),
            [peer, method, tolerance] if peer == "diffsol" => {
                stiff::kramarz(&parameters, method, tolerance.parse()?)
            }
            [peer, method, tolerance] if peer == "diffsol-relaxation" => {
                stiff::relaxation(&parameters, method, tolerance.parse()?)
            }
            _ => return Err("unknown peer".into()),
        };
        best = best.min(run.elapsed().as_secs_f64());
    }
    let mut out = std::io::stdout().lock();
    Ok([best].iter().chain(&answers).try_for_each(|number| writeln!(out, "{number:?}"))?)
}
