//! What host tuning wins, where two targets differ only in `host_tuning`.

use anyhow::Result;

use super::{Contest, ContestTable, Study, Wording, by_subject};
use crate::report::entrant::Entrant;
use crate::report::plot::{Bar, Bars, Group, Plot, Scale};
use crate::report::ratio::Ratio;
use crate::report::table::Entry;

struct Pair<'a> {
    on: &'a Entrant<'a>,
    off: &'a Entrant<'a>,
    speed_up: Ratio,
}

pub fn study(contests: &[Contest]) -> Result<Option<Study>> {
    let (mut table, mut groups, mut speed_ups) = (ContestTable::default(), Vec::new(), Vec::new());
    for contest in contests {
        let group = groups.push_mut(Group { title: contest.heading(), bars: Vec::new() });
        for Pair { on, off, speed_up } in pairs(contest) {
            let (label, ratio) = (&on.target.label, Ratio::entry(Some(speed_up)));
            let entries = vec![Entry::name(label), contest.result(on), contest.result(off), ratio];
            table.add(contest, entries, &contest.remarks(&[on, off]));
            group.bars.push(Bar::of_ratio(on.target, speed_up));
            speed_ups.push((label, contest, speed_up));
        }
    }
    if speed_ups.is_empty() {
        return Ok(None);
    }
    let findings = by_subject(speed_ups).into_iter().filter_map(|(subject, ratios)| {
        let (meaning, between) = ("as fast with host tuning as without", "with host tuning");
        Wording { subject, verb: "runs", meaning, between, caption: "speed-up by tuning" }
            .finding(&ratios)
    });
    let bars = Bars {
        title: "Speed-up from host tuning".to_owned(),
        caption: "Speed with it ÷ speed without, logarithmic; right of 1× tuning wins.".to_owned(),
        scale: Scale::Ratio,
        groups,
    };
    Ok(Some(Study {
        title: "What host tuning wins",
        explanation: "Each row compares two targets that differ only in host_tuning.",
        findings: findings.collect(),
        plots: Vec::from_iter(Plot::responsive("tuning", |width| bars.draw(width))?),
        table: table.finish(&["target", "tuning on", "tuning off", "speed-up"]),
    }))
}

fn pairs<'a>(contest: &'a Contest) -> impl Iterator<Item = Pair<'a>> {
    let entrants = contest.entrants();
    entrants.iter().filter(|on| on.target.is_tuned()).filter_map(|on| {
        let off = entrants.iter().find(|it| it.target.differs_only_in(on.target, "host_tuning"))?;
        Some(Pair { on, off, speed_up: contest.cost(off, on)? })
    })
}
