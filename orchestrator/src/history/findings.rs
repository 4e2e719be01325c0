//! The findings in words, for the terminal and the page alike.

use super::History;
use super::change::{Change, Move, State};
use super::steps::LEAST_RUNS;
use super::track::Track;
use super::words::{amount, listed, name, percent, what};
use crate::measure::WHOLE;
use crate::report::format::counted;
use crate::results::{Metric, Series};

const MOST_NAMED: usize = 4;

/// One workload's changes at one place, under however many layers.
pub struct Finding {
    pub state: State,
    pub headline: String,
    /// The position of the first run after it.
    pub run: usize,
    /// Where it happened, and what has become of it.
    pub lines: Vec<String>,
    /// What moved, layer by layer.
    pub figures: Vec<String>,
}

impl History<'_> {
    pub fn extent(&self) -> String {
        let [first, last] = [0, self.stamps.len() - 1].map(|run| self.stamps[run].date());
        let days =
            if first == last { format!("on {last}") } else { format!("from {first} to {last}") };
        let runs = counted(self.stamps.len() as u64, "run", "runs");
        format!("{runs} {days}, in {} series", self.tracks.len())
    }

    pub fn verdict(&self, findings: &[Finding]) -> String {
        let regressions = findings.iter().filter(|it| it.state == State::Regression).count();
        let fewest = 2 * LEAST_RUNS;
        match regressions {
            0 if self.tracks.iter().all(|track| track.runs.len() < fewest) => {
                format!("Too few runs to find a change: a series needs at least {fewest}.")
            }
            0 if findings.is_empty() => {
                format!("No change of {} or more was found.", self.threshold)
            }
            0 => "No regression stands.".to_owned(),
            count => counted(count as u64, "regression stands.", "regressions stand."),
        }
    }

    pub fn findings(&self) -> Vec<Finding> {
        let mut groups: Vec<Vec<&Change>> = Vec::new();
        for change in self.changes {
            match groups.iter_mut().find(|group| group.iter().all(|it| is_shared(it, change))) {
                Some(group) => group.push(change),
                None => groups.push(vec![change]),
            }
        }
        for group in &mut groups {
            group.sort_by_key(|change| self.tracks.iter().position(|it| change.is_of(it)));
        }
        groups.iter().map(|group| self.finding(group)).collect()
    }

    fn finding(&self, group: &[&Change]) -> Finding {
        let width = |change: &Change| {
            let [from, to] = change.lead().widest_range();
            to - from
        };
        let surest = *group.iter().min_by_key(|it| width(it)).expect("a group has a change");
        let (range, widest) = (surest.lead().range(), surest.lead().widest_range());
        let mut lines = vec![self.place(range)];
        if widest != range {
            lines.push(format!("Given the noise, it may lie anywhere in {}.", self.span(widest)));
        }
        lines.extend(surest.reason.iter().map(|reason| format!("Accepted: {reason}")));
        lines.extend(match surest.state {
            State::Recovered => Some("A later change has undone it.".to_owned()),
            State::Ended => Some("Its series is no longer run.".to_owned()),
            _ => None,
        });
        let figures = group.iter().map(|change| figures(change)).collect();
        Finding {
            state: surest.state,
            headline: self.headline(group),
            run: range[1],
            lines,
            figures,
        }
    }

    fn headline(&self, group: &[&Change]) -> String {
        let (first, series) = (group[0], &group[0].track.series);
        let percents = group.iter().map(|change| change.lead().percent());
        let least = percent(percents.clone().fold(f64::MAX, f64::min));
        let most = percent(percents.fold(0.0, f64::max));
        let size = if least == most { most } else { format!("{least} to {most}") };

        let is_running_too = |track: &&Track| {
            let position = track.position(first.lead().first_after());
            is_same_but_for_layer(&track.series, series)
                && position >= LEAST_RUNS
                && position + LEAST_RUNS <= track.runs.len()
        };
        let is_spared = |track: &Track| {
            !self.changes.iter().any(|it| {
                it.track.series == track.series
                    && it.direction() == first.direction()
                    && it.is_near(first.lead().first_after())
            })
        };
        let mut layers: Vec<String> = Vec::new();
        for layer in group.iter().map(|change| change.track.layer()) {
            if !layers.contains(&layer) {
                layers.push(layer);
            }
        }
        let mut others = self.tracks.iter().filter(is_running_too);
        let only = if others.any(is_spared) { " only" } else { "" };
        let subject = &first.lead().trend.figure.subject;
        let part = match (&*subject.case, &*subject.metric) {
            (WHOLE, Metric::WARM | Metric::THROUGHPUT | Metric::LOAD) => String::new(),
            _ => format!("{} of ", name(&first.lead().trend.figure)),
        };
        let (what, direction) = (what(series), first.direction().word());
        format!("{part}{what} got {size} {direction}{only} under {}", listed(&layers))
    }

    fn place(&self, range: [usize; 2]) -> String {
        let [before, after] = range.map(|run| &self.stamps[run]);
        let mut runs = format!("between runs {} and {}", before.run, after.run);
        if !after.run.contains(&after.date()) {
            runs += &format!(" ({})", after.date());
        }
        match before.short_commit().zip(after.short_commit()) {
            Some((commit, _)) if before.commit == after.commit => {
                format!("It began {runs}, both of commit {commit}.")
            }
            Some((before, after)) => format!("Commits {before}..{after}, {runs}."),
            None => format!("It began {runs}."),
        }
    }

    fn span(&self, range: [usize; 2]) -> String {
        let [before, after] = range.map(|run| &self.stamps[run]);
        match before.short_commit().zip(after.short_commit()).filter(|(a, b)| a != b) {
            Some((before, after)) => format!("{before}..{after}"),
            None => format!("runs {} to {}", before.run, after.run),
        }
    }
}

fn is_shared(one: &Change, other: &Change) -> bool {
    let [a, b] = [one, other].map(|change| &change.lead().trend.figure.subject);
    !one.is_of(other.track)
        && is_same_but_for_layer(&a.series, &b.series)
        && (&a.case, &a.metric, one.direction()) == (&b.case, &b.metric, other.direction())
        && (one.state, &one.reason) == (other.state, &other.reason)
        && one.is_near(other.lead().first_after())
}

fn is_same_but_for_layer(a: &Series, b: &Series) -> bool {
    (&a.target, &a.network, &a.workload) == (&b.target, &b.network, &b.workload)
}

fn figures(change: &Change) -> String {
    let (lead, track) = (change.lead(), change.track);
    let [before, after] = lead.values().map(|value| amount(value, &lead.trend.figure.unit));
    let mut text = track.layer();
    if !track.distinction.is_empty() {
        text += &format!(", with {}", track.distinction);
    }
    text += &format!(": {} went from {before} to {after}.", name(&lead.trend.figure));

    let (parts, mut others): (Vec<Move>, Vec<Move>) =
        change.moves[1..].iter().partition(|it| it.trend.is_part());
    let queries = lead.trend.figure.parts.len();
    if parts.len() > MOST_NAMED && parts.len() <= queries {
        text +=
            &format!(" {} of its {queries} queries moved, most {}.", parts.len(), sized(parts[0]));
    } else {
        others.splice(..0, parts);
    }
    if !others.is_empty() {
        let mut names = Vec::from_iter(others.iter().take(MOST_NAMED).map(|&it| sized(it)));
        names.extend(
            (others.len() > MOST_NAMED).then(|| format!("{} more", others.len() - MOST_NAMED)),
        );
        text += &format!(" Also {}: {}.", change.direction().word(), listed(&names));
    }
    text
}

fn sized(moved: Move) -> String {
    format!("{} ({})", name(&moved.trend.figure), percent(moved.percent()))
}
