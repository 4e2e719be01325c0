//! Turns a run's two data files into a summary in the terminal, `report.html` and its plots.

mod comparison;
mod findings;
mod format;
mod html;
mod plot;
mod table;
mod terminal;
mod transactions;

use std::path::Path;

use anyhow::Result;

use self::comparison::Comparison;
use self::plot::Plots;
use crate::console;
use crate::results::{Run, write_atomically};

const MAX_STEM_CHARACTERS: usize = 48;

pub fn publish(run: &Run, folder: &Path) -> Result<()> {
    let comparisons = Comparison::all(run);
    console::print(&terminal::summary(&run.record, &comparisons));

    let mut sections = Vec::new();
    for comparison in &comparisons {
        let plots = Plots::draw(comparison)?;
        let stem = format!("{}-{}", file_stem(comparison.workload), file_stem(comparison.network));
        for plot in plots.all() {
            write_atomically(&folder.join(format!("{stem}-{}.svg", plot.name)), &plot.svg)?;
        }
        sections.push((comparison, plots));
    }
    let page = folder.join("report.html");
    write_atomically(&page, &html::page(&run.record, &sections))?;
    console::print(&format!("\nReport: {}\n", page.display()));
    Ok(())
}

/// A user's name for something, made safe as part of a file name.
pub fn file_stem(name: &str) -> String {
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    name.chars().take(MAX_STEM_CHARACTERS).map(safe).collect()
}
