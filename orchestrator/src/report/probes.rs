//! The figures, the table and the findings of workload `host`.

use super::comparison::{Comparison, distinct};
use super::entrant::Entrant;
use super::findings::listed;
use super::format::{figure, ratio, time};
use super::lead::Finding;
use super::ratio::{Costs, Ratio};
use super::table::{Entry, Table, Tone};
use super::telemetry::is_disturbed;
use crate::results::{CaseChecks, Failure, Metric, PROBES, Sample};
use crate::stats;

const MOST_NAMED_IN_A_FINDING: usize = 3;

/// What one probe found on one target.
pub struct Reading<'a> {
    pub probe: &'a str,
    /// Milliseconds for an operation or, if it is a bandwidth, seconds for a byte.
    costs: Costs,
    is_bandwidth: bool,
    pub failure: Option<&'a Failure>,
}

impl<'a> Reading<'a> {
    pub fn all(samples: &[&'a Sample], checks: &[&'a CaseChecks]) -> Vec<Self> {
        let samples = samples.iter().filter(|sample| is_probe(sample));
        let read = |probe: &'a str| {
            let own = samples.clone().filter(|sample| sample.case == probe);
            let failure =
                checks.iter().find(|it| it.case == probe).and_then(|it| it.failure.as_ref());
            let cost = |sample: &&Sample| match &*sample.metric {
                _ if failure.is_some() => None,
                Metric::BANDWIDTH => Some((sample.repetition, sample.value.recip())),
                _ => Some((sample.repetition, sample.milliseconds()?)),
            };
            let is_bandwidth = own.clone().any(|sample| sample.metric == Metric::BANDWIDTH);
            Self { probe, costs: own.filter_map(cost).collect(), is_bandwidth, failure }
        };
        let probes = samples.clone().map(|it| &*it.case).chain(checks.iter().map(|it| &*it.case));
        distinct(probes).into_iter().map(read).collect()
    }

    fn entry(&self) -> Entry {
        match (self.failure, stats::median(&Vec::from_iter(self.costs.values().copied()))) {
            (Some(failure), _) => Entry { tone: Tone::Failed, ..Entry::text(failure.kind) },
            (None, None) => Entry::text("not available"),
            (None, Some(cost)) if self.is_bandwidth => {
                Entry::text(format!("{} GB/s", figure(1e-9 / cost.value)))
            }
            (None, Some(cost)) => Entry::text(time(cost.value)),
        }
    }
}

/// A workload may have any name, so only its metrics tell that its cases are probes.
pub fn is_probe(sample: &Sample) -> bool {
    [Metric::COST, Metric::BANDWIDTH, Metric::UNAVAILABLE].contains(&&*sample.metric)
}

pub fn names<'a>(comparison: &Comparison<'a>) -> Vec<&'a str> {
    distinct(comparison.entrants.iter().flat_map(|it| &it.readings).map(|reading| reading.probe))
}

pub fn title(probe: &str) -> &str {
    PROBES.iter().find(|it| it.name == probe).map_or(probe, |it| it.title)
}

fn reading<'e, 'a>(entrant: &'e Entrant<'a>, probe: &str) -> Option<&'e Reading<'a>> {
    entrant.readings.iter().find(|reading| reading.probe == probe)
}

pub fn over_native(comparison: &Comparison, entrant: &Entrant, probe: &str) -> Option<Ratio> {
    let native = comparison.native_of(entrant)?;
    Ratio::paired(&reading(entrant, probe)?.costs, &reading(native, probe)?.costs)
}

/// Medians, each with its cost over native's.
pub fn table(comparison: &Comparison) -> Table {
    let row = |probe: &str| {
        let entry = |entrant: &Entrant| Entry {
            aside: over_native(comparison, entrant, probe)
                .map_or_else(String::new, |it| ratio(it.estimate.value)),
            ..reading(entrant, probe).map_or_else(|| Entry::text("–"), Reading::entry)
        };
        let entry = |it: &Entrant| {
            entry(it).flagged(it.metered.iter().any(|it| it.case == probe && is_disturbed(it)))
        };
        [Entry::text(title(probe))]
            .into_iter()
            .chain(comparison.entrants.iter().map(entry))
            .collect()
    };
    let labels = comparison.entrants.iter().map(|entrant| entrant.target.label.as_str());
    Table::new(["probe"].into_iter().chain(labels), names(comparison).into_iter().map(row))
}

/// The probes that are clearly dearer than on native, from the dearest. `None` without a native.
fn dearer<'a>(comparison: &Comparison<'a>, entrant: &Entrant) -> Option<Vec<(&'a str, f64)>> {
    let ratios = names(comparison).into_iter();
    let mut ratios = Vec::from_iter(
        ratios.filter_map(|probe| Some((probe, over_native(comparison, entrant, probe)?))),
    );
    ratios.first()?;
    ratios.retain(|(_, it)| it.is_clear() && it.estimate.value > 1.0);
    ratios.sort_by(|(_, a), (_, b)| b.estimate.value.total_cmp(&a.estimate.value));
    Some(ratios.into_iter().map(|(probe, it)| (title(probe), it.estimate.value)).collect())
}

/// For each target on another layer than native, what is dearest there.
pub fn findings(comparison: &Comparison) -> Vec<String> {
    let finding = |entrant: &Entrant| {
        let named = dearer(comparison, entrant)?.into_iter().take(MOST_NAMED_IN_A_FINDING);
        let named = named.map(|(probe, value)| format!("{probe} ({})", ratio(value)));
        let label = &entrant.target.label;
        Some(match Vec::from_iter(named).as_slice() {
            [] => format!("No probe is clearly dearer on {label} than on native."),
            named => format!("Against native, {label} pays most for {}.", listed(named)),
        })
    };
    comparison.entrants.iter().filter_map(finding).collect()
}

/// Of all probes on all targets but emulated ones, whose costs say nothing of a layer.
pub fn dearest(comparison: &Comparison) -> Option<Finding> {
    let entrants = comparison.entrants.iter().filter(|it| !it.target.is_emulated);
    let firsts = entrants.filter_map(|it| Some((it.target, *dearer(comparison, it)?.first()?)));
    let (target, (probe, value)) = firsts.max_by(|(_, (_, a)), (_, (_, b))| a.total_cmp(b))?;
    let (label, figure) = (&target.label, ratio(value));
    let sentence =
        format!("Of the host's costs, {label} pays most for {probe}: {figure} native's.");
    Some(Finding { figure, caption: "native's time", sentence })
}
