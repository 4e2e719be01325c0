//! What a run found, in words.

use super::comparison::Comparison;
use super::entrant::Entrant;
use super::format::{counted, date, figure, ratio};
use super::identity::Identity;
use super::{loads, probes, transactions};
use crate::results::{RunRecord, Status};
use crate::stats::Estimate;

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

/// How the run came about, if not afresh: sentences, each with the differences that it counts.
pub fn origins(record: &RunRecord) -> Vec<(String, &[String])> {
    let provenance = &record.provenance;
    let repeat = provenance.repeat_of.iter().map(|it| {
        (format!("This run repeats {} of {}", it.folder, date(&it.started)), &it.differences)
    });
    let resumed = provenance.resumed.iter();
    let resumed =
        resumed.map(|it| (format!("This run was resumed on {}", date(&it.at)), &it.differences));
    let origins = repeat.chain(resumed).map(|(start, differences)| {
        let count = match differences.len() {
            0 => "no difference seen".to_owned(),
            count => counted(count as u64, "difference", "differences"),
        };
        (format!("{start}, with {count}."), &differences[..])
    });
    origins.collect()
}

/// What a reader must know about the layers before taking any figure for their cost.
pub fn ground(record: &RunRecord, targets: &[Identity]) -> Vec<String> {
    let beneath = match (&record.host.container, &record.host.hypervisor) {
        (Some(container), Some(hypervisor)) => Some(format!("in {container}, under {hypervisor}")),
        (Some(container), None) => Some(format!("in {container}")),
        (None, Some(hypervisor)) => Some(format!("under {hypervisor}")),
        (None, None) => None,
    };
    let native = targets.iter().any(Identity::is_native).then(|| match beneath {
        Some(place) => format!("Layer native is not bare metal here: it runs {place}."),
        None => "No hypervisor or container was seen beneath layer native.".to_owned(),
    });
    let emulated =
        Vec::from_iter(targets.iter().filter(|it| it.is_emulated).map(|it| it.label.clone()));
    let emulation = (!emulated.is_empty()).then(|| {
        format!(
            "The processor of {} is simulated in software. That is the cost of emulation, and not of a hypervisor.",
            listed(&emulated)
        )
    });
    native.into_iter().chain(emulation).collect()
}

pub fn shortfalls(comparison: &Comparison) -> impl Iterator<Item = String> {
    let trial = format!("The link of {} on {}", comparison.workload, comparison.network);
    comparison.shortfalls.iter().map(move |shortfall| format!("{trial} fell short. {shortfall}"))
}

pub fn all(comparison: &Comparison) -> Vec<String> {
    let queries =
        [speed(comparison), extremes(comparison), coverage(comparison), answers(comparison)];
    let others = transactions::findings(comparison).into_iter().chain(probes::findings(comparison));
    others.chain(loads::speed(comparison)).chain(queries.into_iter().flatten()).collect()
}

fn speed(comparison: &Comparison) -> Option<String> {
    let subject = comparison.subject();
    let against = |other: &Entrant| {
        let (ours, theirs) = (subject.warm_mean?, other.warm_mean?);
        let overlap = if overlap(ours, theirs) { " (within the noise)" } else { "" };
        Some(format!(
            "{} the time of {}{overlap}",
            ratio(comparison.mean_ratio(other)?),
            other.target.label
        ))
    };
    let lead = format!(
        "{} takes {} ms a query (geometric mean)",
        subject.target.label,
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
        format!("{case} ({} the time of {})", ratio(value), peer.target.label)
    };
    Some(format!(
        "{} has the lowest median on {} of {} queries. Against each query's fastest peer it does best on {} and worst on {}.",
        comparison.subject().target.label,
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
    let answer = if comparison.is_loading() { "table" } else { "timed answer" };
    let parts = [
        (failed, "query failed", "queries failed"),
        (
            total(|checks| checks.matched_official),
            "answer matches the official one",
            "answers match the official ones",
        ),
        (
            total(|checks| checks.matched_expected),
            "answer is as expected",
            "answers are as expected",
        ),
        (
            total(|checks| checks.matched_reference),
            &format!("{answer} matches {reference}'s"),
            &format!("{answer}s match {reference}'s"),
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

pub fn overlap(one: Estimate, other: Estimate) -> bool {
    one.low <= other.high && other.low <= one.high
}

pub fn listed(items: &[String]) -> String {
    match items {
        [earlier @ .., last] if !earlier.is_empty() => format!("{} and {last}", earlier.join(", ")),
        _ => items.concat(),
    }
}
