//! What a run found, in words.

use super::comparison::{Comparison, Entrant};
use super::format::{counted, figure, ratio};
use super::transactions;
use crate::results::{RunRecord, Status};

/// Why the run's figures are incomplete, if they are.
pub fn caveat(record: &RunRecord) -> Option<String> {
    let what = match record.status {
        Status::Complete => return None,
        Status::Running => "is still going, or was killed",
        Status::Interrupted => "was interrupted",
        Status::Failed => "failed",
    };
    Some(format!("This run {what}. The figures come from the samples taken so far."))
}

pub fn all(comparison: &Comparison) -> Vec<String> {
    let findings =
        [speed(comparison), extremes(comparison), coverage(comparison), answers(comparison)];
    transactions::findings(comparison).into_iter().chain(findings.into_iter().flatten()).collect()
}

fn speed(comparison: &Comparison) -> Option<String> {
    let subject = comparison.subject();
    let against = |other: &Entrant| {
        let (ours, theirs) = (subject.warm_mean?, other.warm_mean?);
        let overlap = if ours.low <= theirs.high && theirs.low <= ours.high {
            " (within the noise)"
        } else {
            ""
        };
        Some(format!(
            "{} the time of {}{overlap}",
            ratio(comparison.mean_ratio(other)?),
            other.label
        ))
    };
    let lead = format!(
        "{} takes {} ms a query (geometric mean)",
        subject.label,
        figure(subject.warm_mean?.value)
    );
    let ratios: Vec<String> = comparison.others().filter_map(against).collect();
    Some(if ratios.is_empty() {
        format!("{lead}.")
    } else {
        format!("{lead}: {}.", listed(&ratios))
    })
}

fn extremes(comparison: &Comparison) -> Option<String> {
    let cases = comparison.cases.iter().enumerate();
    let mut ratios: Vec<_> =
        cases.filter_map(|(index, case)| Some((case, comparison.fastest_peer(index)?))).collect();
    ratios.sort_by(|(_, (_, a)), (_, (_, b))| a.total_cmp(b));
    let [best, .., worst] = ratios.as_slice() else { return None };
    let describe = |&(case, (peer, value)): &(&&str, (&Entrant, f64))| {
        format!("{case} ({} the time of {})", ratio(value), peer.label)
    };
    Some(format!(
        "{} has the lowest median on {} of {} queries. Against each query's fastest peer it does best on {} and worst on {}.",
        comparison.subject().label,
        ratios.iter().filter(|(_, (_, value))| *value < 1.0).count(),
        ratios.len(),
        describe(best),
        describe(worst),
    ))
}

fn coverage(comparison: &Comparison) -> Option<String> {
    let (common, all) = (comparison.common_cases.len(), comparison.cases.len());
    (common < all).then(|| {
        format!(
            "Geometric means cover only the {common} of {all} queries that every target answered."
        )
    })
}

fn answers(comparison: &Comparison) -> Option<String> {
    let total = |count| {
        comparison
            .entrants
            .iter()
            .map(|entrant| entrant.answers(count))
            .fold(0, u64::saturating_add)
    };
    let failed = comparison.query_failures().count() as u64;
    let reference = &comparison.reference;
    let parts = [
        (failed, "query failed", "queries failed"),
        (
            total(|checks| checks.matched_official),
            "answer matches the official one",
            "answers match the official ones",
        ),
        (
            total(|checks| checks.matched_reference),
            &format!("timed answer matches {reference}'s"),
            &format!("timed answers match {reference}'s"),
        ),
        (total(|checks| checks.unchecked), "answer is unchecked", "answers are unchecked"),
    ];
    let parts: Vec<String> = parts
        .iter()
        .filter(|(count, ..)| *count > 0)
        .map(|(count, one, many)| counted(*count, one, many))
        .collect();
    (!parts.is_empty()).then(|| format!("{}.", listed(&parts)))
}

pub fn listed(items: &[String]) -> String {
    match items {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => items.concat(),
    }
}
