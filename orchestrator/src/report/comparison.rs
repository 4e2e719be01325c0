//! The figures of one workload on one network, for every target.

use super::entrant::{Cell, Entrant};
use super::file_stem;
use super::identity::Identity;
use super::loads;
use super::probes::is_probe;
use crate::results::{Failure, Metric, NATIVE, Run, Series};
use crate::stats;

pub struct Comparison<'a> {
    pub workload: &'a str,
    pub network: &'a str,
    /// With the network.
    pub title: String,
    /// Just enough to tell the workload from the run's others.
    pub short_title: String,
    /// The ways in which the link was not as asked.
    pub shortfalls: Vec<&'a str>,
    pub notes: &'a [String],
    pub cases: Vec<&'a str>,
    pub entrants: Vec<Entrant<'a>>,
    /// The entrant that ratios are about: Firn if it took part, and a native one if there is one.
    subject: usize,
    /// The cases that the geometric means are over.
    pub common_cases: Vec<usize>,
    /// Whose answers the others' were checked against.
    pub reference: String,
}

impl<'a> Comparison<'a> {
    pub fn all(run: &'a Run, targets: &'a [Identity]) -> Vec<Self> {
        let series = distinct(run.series());
        let trials = distinct(series.iter().map(|series| (&*series.workload, &*series.network)));
        let compare = |(workload, network)| {
            let member = |target: &'a Identity| {
                let mut own = series.iter().filter(|it| target.is(&it.target, &it.layer));
                Some((*own.find(|it| it.workload == workload && it.network == network)?, target))
            };
            Self::new(run, workload, network, &Vec::from_iter(targets.iter().filter_map(member)))
        };
        trials.into_iter().map(compare).collect()
    }

    fn new(
        run: &'a Run,
        workload: &'a str,
        network: &'a str,
        members: &[(&'a Series, &'a Identity)],
    ) -> Self {
        let checked = run.record.checks.cases.iter().map(|checks| (&checks.series, &checks.case));
        let timed = run
            .samples
            .iter()
            .filter(|sample| [Metric::COLD, Metric::WARM].contains(&&*sample.metric));
        let mentions = checked.chain(timed.map(|sample| (&sample.series, &sample.case)));
        let is_probing =
            run.samples.iter().any(|it| is_probe(it) && it.series.workload == workload);
        let has_queries = !is_probing && !loads::are_repeated(run, workload);
        let is_query_here =
            |series: &Series| has_queries && members.iter().any(|(it, _)| *it == series);
        let cases = distinct(mentions.filter(|(it, _)| is_query_here(it)).map(|(_, case)| &**case));

        let mut entrants: Vec<Entrant> = members
            .iter()
            .map(|(series, target)| Entrant::new(run, series, target, &cases, is_probing))
            .collect();
        let common_cases = cases_timed_by_all(&entrants, cases.len(), |cell| {
            cell.warm.is_some() || cell.cold.is_some()
        });
        for entrant in &mut entrants {
            entrant.take_means(&common_cases);
        }

        let facts = run.record.workloads.iter().find(|facts| facts.workload == workload);
        let links =
            run.record.links.iter().filter(|it| it.workload == workload && it.network == network);
        let shortfalls = links.flat_map(|it| &it.link.shortfalls).map(String::as_str).collect();
        let notes = facts.map_or(&[][..], |facts| &facts.notes);
        let subject = (0..entrants.len())
            .min_by_key(|&at| (!entrants[at].is_firn(), entrants[at].target.layer != NATIVE))
            .unwrap_or(0);
        let reference = entrants
            .iter()
            .find(|it| {
                it.target.engine != "duckdb" && it.answers(|checks| checks.served_as_reference) > 0
            })
            .map_or("DuckDB", |entrant| &entrant.target.label)
            .to_owned();
        let mut comparison = Self {
            workload,
            network,
            title: unique_title(run, workload, |title| title),
            short_title: unique_title(run, workload, |it| it.split(", ").next().unwrap_or(it)),
            shortfalls,
            notes,
            cases,
            entrants,
            subject,
            common_cases,
            reference,
        };
        comparison.title += &comparison.network_suffix();
        comparison
    }

    /// Ends a title. It carries a warning to wherever the figures go.
    pub fn network_suffix(&self) -> String {
        match (self.network, self.shortfalls.is_empty()) {
            ("local", _) => String::new(),
            (network, true) => format!(", network {network}"),
            (network, false) => format!(", network {network} (link fell short)"),
        }
    }

    /// The short title, with the network.
    pub fn heading(&self) -> String {
        format!("{}{}", self.short_title, self.network_suffix())
    }

    pub fn file_stem(&self) -> String {
        format!("{}-{}", file_stem(self.workload), file_stem(self.network))
    }

    pub fn is_probing(&self) -> bool {
        self.entrants.iter().any(|entrant| !entrant.readings.is_empty())
    }

    pub fn is_loading(&self) -> bool {
        self.entrants.iter().any(|entrant| !entrant.loads.checks.is_empty())
    }

    pub fn natives(&self, engine: &str) -> impl Iterator<Item = &Entrant<'a>> {
        self.entrants.iter().filter(move |it| it.target.is_native() && it.target.engine == engine)
    }

    /// What an entrant on another layer is held to: the most similar native one of its engine.
    pub fn native_of(&self, entrant: &Entrant<'a>) -> Option<&Entrant<'a>> {
        let target = entrant.target;
        self.natives(target.engine).filter(|_| target.layer != NATIVE).min_by_key(|native| {
            let differences = target.differences(native.target);
            (
                native.target.cpus != target.cpus,
                differences.len(),
                native.target.name != target.name,
            )
        })
    }

    /// Each entrant that has a native one, with that.
    pub fn with_natives(&self) -> impl Iterator<Item = (&Entrant<'a>, &Entrant<'a>)> {
        self.entrants.iter().filter_map(|entrant| Some((entrant, self.native_of(entrant)?)))
    }

    pub fn subject(&self) -> &Entrant<'a> {
        &self.entrants[self.subject]
    }

    /// Every entrant but the subject, and but those that are compared with their native instead.
    pub fn others(&self) -> impl Iterator<Item = &Entrant<'a>> {
        let subject = self.subject().target.position;
        self.entrants
            .iter()
            .filter(move |it| it.target.position != subject && self.native_of(it).is_none())
    }

    /// Another Firn is no peer, unless there is nothing else.
    pub fn peers(&self) -> impl Iterator<Item = &Entrant<'a>> {
        let only_firn = self.others().all(Entrant::is_firn);
        self.others().filter(move |entrant| only_firn || !entrant.is_firn())
    }

    /// The subject's median over another's. Below 1, the subject is faster.
    pub fn ratio(&self, other: &Entrant, case: usize) -> Option<f64> {
        Some(self.subject().cells[case].warm?.value / other.cells[case].warm?.value)
    }

    pub fn mean_ratio(&self, other: &Entrant) -> Option<f64> {
        Some(self.subject().warm_mean?.value / other.warm_mean?.value)
    }

    pub fn fastest_peer(&self, case: usize) -> Option<(&Entrant<'a>, f64)> {
        let ratios = self.peers().filter_map(|peer| Some((peer, self.ratio(peer, case)?)));
        ratios.max_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    /// Against a peer that is, on each query, whichever is fastest there.
    pub fn mean_ratio_to_fastest(&self) -> Option<f64> {
        let ratios = self.common_cases.iter().map(|&case| Some(self.fastest_peer(case)?.1));
        stats::geometric_mean(&ratios.collect::<Option<Vec<_>>>()?)
    }

    /// What the span around a median may honestly be called.
    pub fn interval_name(&self) -> &'static str {
        let mut cells = self.entrants.iter().flat_map(|entrant| &entrant.cells);
        if cells.any(Cell::has_few_samples) { "range" } else { "95% interval" }
    }

    pub fn has_transactions(&self) -> bool {
        self.entrants.iter().any(|entrant| !entrant.transactions.is_empty())
    }

    /// Each failure with its target, and its query, condition, probe or table.
    pub fn failures(&self) -> impl Iterator<Item = (&str, &str, &Failure)> {
        let conditions = self.entrants.iter().flat_map(|entrant| {
            let probes = entrant.readings.iter().filter_map(|it| Some((it.probe, it.failure?)));
            let failures =
                entrant.transactions.failures().chain(probes).chain(entrant.loads.failures());
            failures.map(|(condition, failure)| (entrant.target.label.as_str(), condition, failure))
        });
        self.query_failures().chain(conditions)
    }

    pub fn query_failures(&self) -> impl Iterator<Item = (&str, &str, &Failure)> {
        self.entrants.iter().flat_map(|entrant| {
            let cells = self.cases.iter().zip(&entrant.cells);
            cells.filter_map(|(case, cell)| {
                Some((entrant.target.label.as_str(), *case, cell.failure()?))
            })
        })
    }
}

/// The `part` of its title, and the workload's name if another's is the same.
fn unique_title(run: &Run, workload: &str, part: fn(&str) -> &str) -> String {
    let starts = run.record.workloads.iter().map(|it| (&*it.workload, part(&it.title)));
    match starts.clone().find(|(name, _)| *name == workload) {
        None => workload.to_owned(),
        Some((_, start)) if starts.filter(|it| it.1 == start).count() == 1 => start.to_owned(),
        Some((_, start)) => format!("{start} ({workload})"),
    }
}

/// An entrant with no time at all does not count, or it would leave nothing to compare.
fn cases_timed_by_all(
    entrants: &[Entrant],
    cases: usize,
    is_timed: fn(&Cell) -> bool,
) -> Vec<usize> {
    let counted: Vec<&Entrant> =
        entrants.iter().filter(|entrant| entrant.cells.iter().any(is_timed)).collect();
    (0..cases)
        .filter(|&case| counted.iter().all(|entrant| is_timed(&entrant.cells[case])))
        .collect()
}

/// In order of first appearance.
pub fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
