//! Gives each case its verdict, and the two sides one verdict in all.

mod pair;
mod side;

use serde::Serialize;

use self::pair::Pair;
pub use self::side::Side;
use super::criteria::{Criteria, Design};
use super::row::{Row, Verdict};
use crate::exit::Exit;
use crate::measure::{Better, Measure, Role, Subject};
use crate::results::Series;

const FORMAT_VERSION: u32 = 1;

/// It serializes as the JSON that users get.
#[derive(Serialize)]
pub struct Judgement {
    format_version: u32,
    pub verdict: Verdict,
    pub scenario: String,
    pub base: String,
    pub new: String,
    #[serde(flatten)]
    pub criteria: Criteria,
    #[serde(flatten)]
    pub design: Design,
    /// The number of intervals that share the risk.
    pub comparisons: usize,
    /// Why the new side's run did not finish.
    pub failure: Option<String>,
    pub warnings: Vec<String>,
    #[serde(rename = "cases")]
    pub rows: Vec<Row>,
}

impl Judgement {
    pub fn of(base: &Side, new: &Side, criteria: Criteria, design: Design) -> Self {
        let (before, after) = (base.measures_beside(new), new.measures_beside(base));
        let is_sound =
            |it: &&Measure| !base.has_failed(&it.subject) && !new.has_failed(&it.subject);
        let both =
            before.iter().filter(is_sound).filter_map(|it| Some([it, find(&after, &it.subject)?]));
        let both = Vec::from_iter(both);
        let pairs = Vec::from_iter(both.iter().map(|&[was, is]| {
            let is_part = |[it, _]: &[&Measure; 2]| {
                it.role == Role::Part && it.subject.whole() == was.subject
            };
            let parts = Vec::from_iter(both.iter().copied().filter(is_part));
            Pair::of([(base, was), (new, is)], &parts, design)
        }));
        let comparisons = pairs.iter().filter(|pair| pair.can_have_interval(design)).count();

        let mut rows = Vec::from_iter(pairs.iter().map(|it| it.judge(&pairs, criteria, design)));
        rows.extend(new.failed_cases().chain(new.broken_conditions()));
        for measure in before.iter().filter(|it| !new.has_failed(&it.subject)) {
            if find(&after, &measure.subject).is_none() {
                rows.push(vanished(measure, new));
            }
        }
        for measure in after.iter().filter(|it| !new.has_failed(&it.subject)) {
            if base.has_failed(&measure.subject) {
                rows.push(without_base(measure, "it failed in the base"));
            } else if find(&before, &measure.subject).is_none() {
                rows.push(without_base(measure, "the base does not have it"));
            }
        }
        for failed in base.failed_cases() {
            if !new.has_tried(&failed.subject)
                && !rows.iter().any(|row| row.subject.is_of_case(&failed.subject))
            {
                let note = "it failed in the base, and the new side does not have it".to_owned();
                rows.push(Row::without_figures(failed.subject, Role::Part, Verdict::Missing, note));
            }
        }
        for row in &mut rows {
            row.emulated = [base, new].iter().any(|side| side.is_emulated(&row.subject.series));
        }
        close_parts_of_slower_workloads(&mut rows);

        Self {
            format_version: FORMAT_VERSION,
            verdict: if new.unfinished.is_some() { Verdict::Failed } else { overall(&rows) },
            scenario: new.record.name().to_owned(),
            base: base.name.clone(),
            new: new.name.clone(),
            criteria,
            design,
            comparisons,
            failure: new.unfinished.as_ref().map(|why| format!("The run {why}.")),
            warnings: Vec::from_iter(base.unfinished.iter().map(|why| format!("The base {why}."))),
            rows,
        }
    }

    /// Whether more samples of this series could still matter.
    pub fn is_open(&self, series: &Series) -> bool {
        let rows = || self.rows.iter().filter(|row| row.subject.series == *series);
        rows().any(|row| row.is_open) && !rows().any(|row| row.verdict == Verdict::Failed)
    }

    pub fn is_pass(&self) -> bool {
        match self.verdict {
            Verdict::Inconclusive => !self.criteria.fail_on_inconclusive,
            verdict => !verdict.is_regression(),
        }
    }

    pub fn exit(&self) -> Exit {
        if self.is_pass() { Exit::Success } else { Exit::Finding }
    }
}

fn find<'m>(measures: &'m [Measure], subject: &Subject) -> Option<&'m Measure> {
    measures.iter().find(|measure| measure.subject == *subject)
}

fn one_sided(measure: &Measure, verdict: Verdict, note: &str) -> Row {
    Row {
        better: Some(measure.better),
        unit: Some(measure.unit.clone()),
        ..Row::without_figures(measure.subject.clone(), measure.role, verdict, note.to_owned())
    }
}

fn without_base(measure: &Measure, note: &str) -> Row {
    Row { new: Some(measure.value()), ..one_sided(measure, Verdict::Inconclusive, note) }
}

/// A measure has no place for a value of zero, so it may be that the new side has only those.
fn vanished(measure: &Measure, new: &Side) -> Row {
    let (verdict, note) = match (new.has_sample(&measure.subject), measure.better) {
        (false, _) => (Verdict::Missing, "the new side does not have it"),
        (true, Better::Higher) => (Verdict::Failed, "it fell to zero"),
        (true, Better::Lower) => (Verdict::Inconclusive, "it is now too small to measure"),
    };
    Row { base: Some(measure.value()), ..one_sided(measure, verdict, note) }
}

/// Once a workload as a whole is slower, its verdict does not wait for each query's.
fn close_parts_of_slower_workloads(rows: &mut [Row]) {
    let slower = rows.iter().filter(|row| row.role == Role::Main && row.verdict == Verdict::Slower);
    let slower = Vec::from_iter(slower.map(|row| row.subject.series.clone()));
    for row in rows.iter_mut().filter(|row| row.role == Role::Part) {
        row.is_open &= !slower.contains(&row.subject.series);
    }
}

fn overall(rows: &[Row]) -> Verdict {
    let weighed = rows.iter().map(|row| match row.verdict {
        Verdict::Inconclusive if !row.is_open => Verdict::Unchanged,
        verdict => verdict,
    });
    let has_main = rows.iter().any(|row| row.role == Role::Main && row.change.is_some());
    weighed.chain((!has_main).then_some(Verdict::Inconclusive)).max().unwrap_or(Verdict::Unchanged)
}
