//! Talks to the user: results on standard output, progress and trouble on standard error.
//!
//! Failures to write are ignored. A closed pipe or terminal must not end a run.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

static IS_HUSHED: AtomicBool = AtomicBool::new(false);

pub fn print(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}

pub fn print_columns<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) {
    print(&columns(rows));
}

/// A line for each row, with the cells aligned to the left.
pub fn columns<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [_; COLUMNS] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; COLUMNS]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}"));
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

/// One stage of a run: a progress bar on a terminal, and a plain line in a log.
pub struct Stage {
    bar: ProgressBar,
    title: String,
    started: Instant,
}

impl Stage {
    pub fn begin(title: String, steps: usize) -> Self {
        let style =
            ProgressStyle::with_template("{prefix} [{bar:28}] {pos}/{len} {elapsed} {wide_msg}")
                .expect("the template is well-formed")
                .progress_chars("=> ");
        let bar = ProgressBar::new(steps as u64).with_style(style).with_prefix(title.clone());
        Self { bar, title, started: Instant::now() }
    }

    /// Names the step that is about to run. The bar is drawn only between steps, so that drawing
    /// never competes with a measurement.
    pub fn show(&self, step: String) {
        self.bar.set_message(step);
    }

    pub fn advance(&self) {
        self.bar.inc(1);
    }

    pub fn warn(&self, message: impl Display) {
        self.bar.suspend(|| warn(message));
    }

    pub fn finish(self) {
        self.bar.finish_and_clear();
        if !IS_HUSHED.load(Ordering::Relaxed) {
            note(format_args!("{} ({:.1} s)", self.title, self.started.elapsed().as_secs_f64()));
        }
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// While it lives, a stage that finishes leaves no line.
pub struct Hush(());

impl Hush {
    pub fn begin() -> Self {
        IS_HUSHED.store(true, Ordering::Relaxed);
        Self(())
    }
}

impl Drop for Hush {
    fn drop(&mut self) {
        IS_HUSHED.store(false, Ordering::Relaxed);
    }
}
