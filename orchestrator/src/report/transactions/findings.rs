//! What the runs of a transactional workload found, in words.

use crate::report::comparison::Comparison;
use crate::report::entrant::Entrant;
use crate::report::findings::listed;
use crate::report::format::{counted, figure, ratio};
use crate::report::ratio::exceeds_noise;

pub fn findings(comparison: &Comparison) -> Vec<String> {
    let findings = [speed(comparison), efficiency(comparison), checks(comparison)];
    findings.into_iter().flatten().chain(comparison.entrants.iter().filter_map(limit)).collect()
}

fn with_clients(clients: u32) -> String {
    format!("with {}", counted(clients.into(), "client", "clients"))
}

fn doubt(ratio: f64) -> &'static str {
    if exceeds_noise(ratio) { "" } else { " (too close for one run to tell)" }
}

fn sentence(lead: String, ratios: &[String]) -> String {
    if ratios.is_empty() { format!("{lead}.") } else { format!("{lead}: {}.", listed(ratios)) }
}

fn speed(comparison: &Comparison) -> Option<String> {
    let (name, ours) =
        (&comparison.subject().target.label, comparison.subject().transactions.best()?);
    let against = |other: &Entrant| {
        let theirs = other.transactions.best().filter(|load| load.throughput > 0.0)?;
        let (value, clients) = (ours.throughput / theirs.throughput, with_clients(theirs.clients));
        Some(format!(
            "{} the throughput of {} {clients}{}",
            ratio(value),
            other.target.label,
            doubt(value)
        ))
    };
    let (throughput, clients) = (figure(ours.throughput), with_clients(ours.clients));
    let lead = format!("{name} runs {throughput} transactions a second {clients}");
    Some(sentence(lead, &Vec::from_iter(comparison.others().filter_map(against))))
}

fn efficiency(comparison: &Comparison) -> Option<String> {
    let of = |entrant: &Entrant| entrant.transactions.best()?.per_server_second();
    let ours = of(comparison.subject())?;
    let against = |other: &Entrant| {
        let value = ours / of(other)?;
        Some(format!("{} as many as {}{}", ratio(value), other.target.label, doubt(value)))
    };
    let lead = format!("That is {} for each second of the server's processor time", figure(ours));
    Some(sentence(lead, &Vec::from_iter(comparison.others().filter_map(against))))
}

fn checks(comparison: &Comparison) -> Option<String> {
    let conditions = || comparison.entrants.iter().flat_map(|it| &it.transactions.conditions);
    let held = conditions().map(|checks| checks.held).fold(0, u64::saturating_add);
    let held = counted(held, "check of the transactions held", "checks of the transactions held");
    match conditions().filter(|checks| checks.failure.is_some()).count() {
        0 => conditions().next().map(|_| format!("{held}.")),
        failed => {
            Some(format!("{held}, and {failed} failed. A target that fails gets no figures."))
        }
    }
}

fn limit(entrant: &Entrant) -> Option<String> {
    let best = entrant.transactions.best().filter(|load| load.is_driver_bound())?;
    let (name, clients) = (&entrant.target.label, with_clients(best.clients));
    Some(format!(
        "The driver was the limit on {name} {clients}, so the server may be able to do more."
    ))
}
