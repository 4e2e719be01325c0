//! What each layer costs, against the same engine as a process of the machine.

use anyhow::Result;

use super::{Contest, ContestTable, Study, Wording, by_subject};
use crate::report::entrant::Entrant;
use crate::report::findings::listed;
use crate::report::lead::Finding;
use crate::report::plot::{Bar, Bars, COST_CAPTION, Group, Plot, Scale};
use crate::report::ratio::Ratio;
use crate::report::table::Entry;

/// The keys that every layer can have alike, so that a difference in them is no cost of the layer.
const LIMITS: [&str; 3] = ["cpus", "memory", "host_tuning"];

pub fn study(contests: &[Contest]) -> Result<Option<Study>> {
    let findings = findings(contests);
    if findings.is_empty() {
        return Ok(None);
    }
    let mut table = ContestTable::default();
    for contest in contests {
        contest.entrants().iter().for_each(|entrant| add_row(&mut table, contest, entrant));
    }
    Ok(Some(Study {
        title: "What each layer costs",
        explanation: "A cost is the time for the same work, over that of the same engine on layer \
                      native in the same trial.",
        findings,
        plots: Vec::from_iter(plot(contests)?),
        table: table.finish(&["target", "result", "cost"]),
    }))
}

pub fn findings(contests: &[Contest]) -> Vec<Finding> {
    let costs = contests.iter().flat_map(|contest| {
        let worded = costs(contest).filter(|(entrant, _)| has_most_threads(contest, entrant));
        worded.map(move |(entrant, cost)| (subject(contest, entrant), contest, cost))
    });
    let finding = |(subject, ratios): &(String, Vec<_>)| {
        let (meaning, between, caption) = ("the time of native", "from native", "native's time");
        Wording { subject, verb: "takes", meaning, between, caption }.finding(ratios)
    };
    by_subject(costs).iter().filter_map(finding).collect()
}

fn costs<'a>(contest: &'a Contest) -> impl Iterator<Item = (&'a Entrant<'a>, Ratio)> {
    contest.entrants().iter().filter_map(|entrant| {
        Some((entrant, contest.cost(entrant, contest.comparison.native_of(entrant)?)?))
    })
}

/// Of targets that differ only in their threads, one is enough for the findings.
fn has_most_threads(contest: &Contest, entrant: &Entrant) -> bool {
    let mut others = contest.entrants().iter().map(|other| other.target);
    !others.any(|it| it.cpus > entrant.target.cpus && it.differs_only_in(entrant.target, "cpus"))
}

/// What sets an entrant apart from its native one, besides the layer.
fn confounders(contest: &Contest, entrant: &Entrant) -> Vec<String> {
    let Some(native) = contest.comparison.native_of(entrant) else { return Vec::new() };
    let differences = entrant.target.differences(native.target);
    let limits = differences.iter().filter(|key| LIMITS.contains(key));
    let machine = entrant.target.is_elsewhere().then(|| "another machine".to_owned());
    machine.into_iter().chain(limits.map(|key| format!("other {key}"))).collect()
}

fn subject(contest: &Contest, entrant: &Entrant) -> String {
    match confounders(contest, entrant).as_slice() {
        [] => entrant.target.label.clone(),
        others => format!("{}, with {},", entrant.target.label, listed(others)),
    }
}

fn add_row(table: &mut ContestTable, contest: &Contest, entrant: &Entrant) {
    let target = entrant.target;
    let mut remarks = contest.remarks(&[entrant]);
    let mut cost = Entry::default();
    if let Some(native) = contest.comparison.native_of(entrant) {
        cost = Ratio::entry(contest.cost(entrant, native));
        if contest.comparison.natives(target.engine).count() > 1 {
            remarks.push(format!("against {}", native.target.name));
        }
    }
    remarks.extend(confounders(contest, entrant));
    table.add(contest, vec![Entry::name(&target.label), contest.result(entrant), cost], &remarks);
}

fn plot(contests: &[Contest]) -> Result<Option<Plot>> {
    let group = |contest| Group {
        bars: costs(contest).map(|(entrant, cost)| Bar::of_ratio(entrant.target, cost)).collect(),
        title: contest.heading(),
    };
    let bars = Bars {
        title: "Cost of each layer against native".to_owned(),
        caption: COST_CAPTION.to_owned(),
        scale: Scale::Ratio,
        groups: contests.iter().map(group).collect(),
    };
    Plot::responsive("overhead", |width| bars.draw(width))
}
