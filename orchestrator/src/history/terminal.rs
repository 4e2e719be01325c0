//! The findings in the terminal.

use super::History;
use super::change::State;
use super::runs::Omission;
use crate::console;
use crate::report::format::one_line;

const MOST_WARNINGS: usize = 10;

/// Of many, only the last, which in folders that are named by date are the latest.
pub fn warn_of(omissions: &[Omission]) {
    let (earlier, last) = omissions.split_at(omissions.len().saturating_sub(MOST_WARNINGS));
    for Omission { run, reason } in last {
        console::warn(one_line(&format!("passing over {run}: {reason}")));
    }
    if !earlier.is_empty() {
        console::warn(format_args!("passing over {} more, which the page lists", earlier.len()));
    }
}

pub(super) fn summary(history: &History) -> String {
    let findings = history.findings();
    let mut lines = vec![format!("{}. {}", history.extent(), history.verdict(&findings))];
    for finding in &findings {
        lines.extend([String::new(), format!("{}: {}", finding.state.word(), finding.headline)]);
        lines.extend(finding.lines.iter().chain(&finding.figures).map(|line| format!("  {line}")));
    }
    let mut notes = history.notes();
    if let Some(finding) = findings.iter().find(|it| it.state == State::Regression) {
        let run = &history.stamps[finding.run].run;
        notes.push(format!("To accept a change, name its run: `--accept {run} --reason TEXT`."));
    }
    if !notes.is_empty() {
        lines.push(String::new());
        lines.append(&mut notes);
    }
    lines.iter().map(|line| one_line(line) + "\n").collect()
}
