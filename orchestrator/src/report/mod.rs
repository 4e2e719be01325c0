//! Turns a run's two data files into a summary in the terminal, `report.html` and its plots.

mod command;
mod comparison;
mod entrant;
mod export;
mod findings;
pub mod format;
pub mod html;
mod identity;
mod lead;
mod links;
mod loads;
pub mod plot;
mod probes;
mod ratio;
mod studies;
pub mod table;
mod telemetry;
pub mod terminal;
mod transactions;

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

pub use self::command::{Arguments, run};
use self::comparison::Comparison;
use self::identity::Identity;
use self::plot::Plots;
use self::studies::Studies;
use crate::console;
use crate::results::{Run, RunRecord, write_atomically};
use crate::scenario::unused_name;

/// Two names and an ending must fit the 255 bytes of a file name.
const MAX_STEM_BYTES: usize = 96;

/// All that the terminal and the page have to show.
struct Report<'a> {
    record: &'a RunRecord,
    targets: &'a [Identity<'a>],
    studies: Studies,
    comparisons: &'a [Comparison<'a>],
}

pub fn publish(run: &Run, folder: &Path) -> Result<()> {
    let targets = &Identity::all(run);
    let comparisons = &Comparison::all(run, targets);
    let studies = Studies::of(comparisons, run.record.host.cores)?;
    let report = Report { record: &run.record, targets, studies, comparisons };
    console::print(&terminal::summary(&report));

    let plots = comparisons.iter().map(Plots::draw).collect::<Result<Vec<_>>>()?;
    let of_studies = report.studies.all().flat_map(|study| &study.plots);
    let mut stems = HashSet::new();
    for plot in of_studies.chain(plots.iter().flat_map(Plots::all)) {
        // Names that differ may have one stem.
        let stem = unused_name(&plot.file_stem, |stem| stems.contains(stem));
        write_atomically(&folder.join(format!("{stem}.svg")), &plot.svg)?;
        stems.insert(stem);
    }
    let page = folder.join("report.html");
    write_atomically(&page, &html::page(&report, &plots))?;
    console::print(&format!("\nReport: {}\n", page.display()));
    Ok(())
}

/// A user's name for something, made safe as part of a file name.
pub fn file_stem(name: &str) -> String {
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    name[..name.floor_char_boundary(MAX_STEM_BYTES)].chars().map(safe).collect()
}
