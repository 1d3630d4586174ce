//! Standard output, standard error and Ctrl-C. Nothing here panics on a closed stream.

use std::{
    io::{self, Write},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Error, Result};

const GRACE: Duration = Duration::from_secs(5);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Lets the first Ctrl-C or termination end the run in good order, and the second at once. A
/// driver that is compiling cannot be stopped, so the first waits only so long.
pub(super) fn catch_interrupts() {
    // `nohup` starts a program with hang-ups ignored, and they must stay so.
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no code.
    let under_nohup = unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) } == libc::SIG_IGN;
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Relaxed) {
            std::process::exit(1);
        }
        std::thread::spawn(|| {
            std::thread::sleep(GRACE);
            let _ = writeln!(io::stderr(), "error: interrupted");
            std::process::exit(1);
        });
    });
    #[cfg(unix)]
    if under_nohup {
        // SAFETY: as above.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
}

pub(super) fn check_interrupt() -> Result<()> {
    if INTERRUPTED.load(Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
}

/// Writes to standard output. A reader that has seen enough is no error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::run(format!("cannot write standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(value).map_err(|cause| Error::run(cause.to_string()))? + "\n"))
}

/// Writes a line to standard error.
pub(super) fn say(text: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// A bar on standard error, which shows only on a terminal and only once a run has taken a moment.
pub(super) struct Bar(pub ProgressBar);

impl Bar {
    pub(super) fn new(unit: &str) -> Self {
        let style = ProgressStyle::with_template(&format!(
            "{{bar:40}} {{human_pos}}/{{human_len}} {unit}, {{eta}} left"
        ));
        Self(ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    /// Also where a run learns of Ctrl-C.
    pub(super) fn show(&self, done: u64, total: u64) -> Result<()> {
        if self.0.elapsed() > Duration::from_millis(200) {
            self.0.set_length(total);
            self.0.set_position(done);
        }
        check_interrupt()
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
