//! A figure that both sides have: how it changed, and whether that counts.

use std::collections::BTreeMap;

use super::Side;
use crate::compare::criteria::{Criteria, Design};
use crate::compare::estimate::{self, Mean};
use crate::compare::row::{Change, Row, Verdict};
use crate::measure::{Better, Measure, Role};
use crate::results::Metric;

/// One timed run of transactions is cut into stretches, since neighbouring intervals are alike.
const STRETCHES: usize = 10;
/// One query is noisier than the mean of all. The verdict as a whole waits for it only until a loss
/// of this many thresholds is ruled out.
const THRESHOLDS_FOR_A_PART: f64 = 2.0;

pub struct Pair<'m> {
    base: &'m Measure,
    new: &'m Measure,
    /// Of the logarithm of new over base.
    mean: Mean,
    samples: usize,
}

impl<'m> Pair<'m> {
    /// `parts` are the queries that it is the mean of, if any.
    pub fn of(sides: [(&Side, &'m Measure); 2], parts: &[[&Measure; 2]], design: Design) -> Self {
        let [(base_side, base), (new_side, new)] = sides;
        let rounds = ratios_by_round([base, new]);
        let is_same_draw = base_side.record.scenario["seed"] == new_side.record.scenario["seed"];
        let (mean, samples) = match (design, rounds.values().next()) {
            (Design::Interleaved, Some(_)) => {
                let whole = [[base, new]];
                let changes = change_of_each_round(if parts.is_empty() { &whole } else { parts });
                (Mean::of_rounds(&changes), changes.len())
            }
            (_, Some(ratios)) if ratios.len() > 1 && is_same_draw => {
                (Mean::trimmed(ratios), ratios.len())
            }
            _ => {
                let [base, new] = sides.map(|(side, measure)| logarithms(side, measure));
                (Mean::trimmed(&new).minus(Mean::trimmed(&base)), base.len().min(new.len()))
            }
        };
        Self { base, new, mean, samples }
    }

    pub fn can_have_interval(&self, design: Design) -> bool {
        self.samples > 1 || matches!(design, Design::Interleaved)
    }

    pub fn judge(&self, all: &[Self], criteria: Criteria, design: Design) -> Row {
        let (risk, threshold) =
            (self.share_of_risk(all, criteria, design), criteria.threshold.log());
        let margin_at = |risk| match design {
            Design::Separate { .. } => self.mean.margin(risk),
            Design::Interleaved => self.mean.anytime_margin(risk),
        };
        let margin = margin_at(risk);
        let loss = match self.base.better {
            Better::Lower => self.mean.value,
            Better::Higher => -self.mean.value,
        };
        let (verdict, note) = match margin {
            None => (Verdict::Inconclusive, Some("too few samples")),
            Some(margin) if loss.abs() + margin < threshold => (Verdict::Unchanged, None),
            Some(margin) if loss.abs() <= margin => (Verdict::Inconclusive, None),
            Some(_) if loss.abs() < threshold => {
                (Verdict::Inconclusive, Some("real, but may be below the threshold"))
            }
            Some(margin) if loss.abs() <= self.with_drift(margin, all, risk, design) => {
                (Verdict::Inconclusive, Some("within the drift between runs"))
            }
            Some(_) if loss > 0.0 => (Verdict::Slower, None),
            Some(_) => (Verdict::Faster, None),
        };
        let matters = match self.base.role {
            Role::Main => true,
            // To pass, every part must rule out its loss, so that needs no correction for their
            // number, and only one end of the interval.
            Role::Part => margin_at(2.0 * criteria.risk())
                .is_none_or(|margin| loss + margin >= THRESHOLDS_FOR_A_PART * threshold),
            Role::Side => false,
        };
        let is_ruled_out =
            verdict == Verdict::Inconclusive && self.base.role == Role::Part && !matters;
        let note = note.or(is_ruled_out.then_some("no large loss"));
        Row {
            subject: self.base.subject.clone(),
            emulated: false,
            role: self.base.role,
            verdict,
            better: Some(self.base.better),
            unit: Some(self.base.unit.clone()),
            base: Some(self.base.value()),
            new: Some(self.new.value()),
            change: Some(Change::from_logs(self.mean.value, margin)),
            samples: self.samples,
            disturbed: self.base.disturbed + self.new.disturbed,
            note: note.map(str::to_owned),
            is_open: verdict == Verdict::Inconclusive && matters,
        }
    }

    /// Bonferroni's correction, with half the risk kept for the main figures: they are few, and
    /// are what people act on.
    fn share_of_risk(&self, all: &[Self], criteria: Criteria, design: Design) -> f64 {
        let is_main = |pair: &Self| pair.base.role == Role::Main;
        let tested = || all.iter().filter(|pair| pair.can_have_interval(design));
        let alike = tested().filter(|pair| is_main(pair) == is_main(self)).count();
        let groups = if alike == tested().count() { 1.0 } else { 2.0 };
        criteria.risk() / groups / alike.max(1) as f64
    }

    /// Two runs also differ by what the machine did between them, which no sample within one can
    /// show. And each query has its luck with each server process, which shows in how they scatter.
    fn with_drift(&self, margin: f64, all: &[Self], risk: f64, design: Design) -> f64 {
        let Design::Separate { drift } = design else { return margin };
        let whole = self.base.subject.whole();
        let is_sibling =
            |it: &&Self| it.base.role == Role::Part && it.base.subject.whole() == whole;
        let changes = Vec::from_iter(all.iter().filter(is_sibling).map(|it| it.mean.value));
        let scatter = if is_sibling(&self) { estimate::scatter(&changes, risk) } else { 0.0 };
        margin.max(scatter).hypot(drift.log())
    }
}

/// The logarithms of new over base, paired by repetition.
fn ratios_by_round([base, new]: [&Measure; 2]) -> BTreeMap<u32, Vec<f64>> {
    let mut rounds: BTreeMap<u32, Vec<f64>> = BTreeMap::new();
    for (moment, value) in &base.values {
        if let Some(other) = new.values.get(moment) {
            rounds.entry(moment.0).or_default().push((other / value).ln());
        }
    }
    rounds
}

/// The samples of one server process are not independent, so a round counts once: as the mean of
/// the parts' medians. The median of whole passes would keep a stall, since most passes have one.
fn change_of_each_round(parts: &[[&Measure; 2]]) -> Vec<f64> {
    let parts = Vec::from_iter(parts.iter().copied().map(ratios_by_round));
    let change = |round| {
        let medians = parts.iter().map(|part| Some(estimate::median(part.get(round)?)));
        Some(medians.sum::<Option<f64>>()? / parts.len() as f64)
    };
    parts[0].keys().filter_map(change).collect()
}

/// The independent samples of one side.
fn logarithms(side: &Side, measure: &Measure) -> Vec<f64> {
    if measure.subject.metric == Metric::THROUGHPUT && measure.values.len() == 1 {
        let progress = side.progress(&measure.subject);
        let stretches = progress.chunks_exact(progress.len().div_ceil(STRETCHES).max(1));
        let sums = Vec::from_iter(stretches.map(|it| it.iter().sum::<f64>()));
        if sums.len() > 1 && sums.iter().all(|sum| *sum > 0.0) {
            // The stretches give the spread, and the run's own figure stays the centre.
            let logs = Vec::from_iter(sums.into_iter().map(f64::ln));
            let shift = measure.value().ln() - Mean::trimmed(&logs).value;
            return logs.into_iter().map(|log| log + shift).collect();
        }
    }
    measure.values.values().map(|value| value.ln()).collect()
}
