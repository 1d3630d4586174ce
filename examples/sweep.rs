//! Sweeps Duffing oscillators without a study file: `cargo run --release --example sweep`.

use inphase::{Study, Value};

fn main() -> inphase::Result<()> {
    let study = Study::builder("x'' = -w^2*x - x^3")
        .parameter("w", Value::range(1.0, 2.0, 16_384))
        .initial("x", 1)
        .initial("x'", 0)
        .method("dirk4q8")
        .end(20)
        .steps(1000)
        .measure("period", "period(x)")
        .build()?;
    let results = study.run()?;
    if let (Some(w), Some(period)) = (results.column("w"), results.column("period")) {
        for member in (0..results.len()).step_by(4096) {
            println!("w = {:.3}: period {:.6} ({})", w[member], period[member], results.status(member));
        }
    }
    println!("{}", results.summary());
    Ok(())
}
