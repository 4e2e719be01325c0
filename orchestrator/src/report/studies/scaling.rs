//! Speed-up by threads, where targets differ only in `cpus`.

use anyhow::Result;

use super::{Contest, ContestTable, Study, Wording, by_subject};
use crate::report::comparison::distinct;
use crate::report::entrant::Entrant;
use crate::report::format::ratio;
use crate::report::plot::axis::Axis;
use crate::report::plot::{Curve, Lines};
use crate::report::ratio::Ratio;
use crate::report::table::Entry;
use crate::stats::Estimate;

/// Targets that differ only in their threads.
struct Family<'a> {
    label: String,
    /// The one with the fewest.
    base: Member<'a>,
    /// In order of threads, each with its speed over the base's.
    others: Vec<(Member<'a>, Ratio)>,
}

#[derive(Clone, Copy)]
struct Member<'a> {
    threads: u64,
    entrant: &'a Entrant<'a>,
}

pub fn study(contests: &[Contest], cores: Option<usize>) -> Result<Option<Study>> {
    let (mut table, mut plots, mut speed_ups) = (ContestTable::default(), Vec::new(), Vec::new());
    for contest in contests {
        let families = families(contest);
        for family in &families {
            family.add_rows(&mut table, contest, cores);
            speed_ups.extend(family.others.last().map(|(most, speed_up)| {
                ((family.label.clone(), family.base.threads, most.threads), contest, *speed_up)
            }));
        }
        if let Some(chart) = chart(contest, &Vec::from_iter(families.iter().map(Family::curve))) {
            plots.push(chart.plot(format!("{}-scaling", contest.file_stem))?);
        }
    }
    if speed_ups.is_empty() {
        return Ok(None);
    }
    let findings =
        by_subject(speed_ups).into_iter().filter_map(|((label, fewest, most), ratios)| {
            let meaning = &format!("as fast with {most} threads as with {fewest}");
            let between = &format!("between {fewest} and {most} threads");
            Wording {
                subject: &label,
                verb: "runs",
                meaning,
                between,
                caption: "speed-up by threads",
            }
            .finding(&ratios)
        });
    Ok(Some(Study {
        title: "Speed-up by threads",
        explanation: "Each speed-up is against the fewest threads on the same layer.",
        findings: findings.collect(),
        plots,
        table: table.finish(&["target", "threads", "result", "speed-up", "ideal"]),
    }))
}

fn chart<'a>(contest: &Contest, curves: &'a [Curve]) -> Option<Lines<'a>> {
    let most = Curve::xs(curves).reduce(f64::max)?;
    let bases = distinct(curves.iter().filter_map(|curve| Some(curve.points.first()?.0)));
    let ideals = bases.iter().map(|base| most / base);
    Some(Lines {
        title: format!("Speed-up by threads: {}", contest.heading()),
        x: (Axis::of_counts(Curve::xs(curves))?, "threads"),
        y: (
            Axis::from_zero(Curve::ys(curves).chain(ideals), "×")?,
            "speed ÷ that with the fewest threads",
        ),
        curves,
        ideals: bases.iter().map(|&base| [(base, 1.0), (most, most / base)]).collect(),
    })
}

fn families<'a>(contest: &'a Contest) -> Vec<Family<'a>> {
    let member = |entrant: &'a Entrant| Some(Member { threads: entrant.target.cpus?, entrant });
    let members = Vec::from_iter(contest.entrants().iter().filter_map(member));
    let family = |&base: &Member<'a>| {
        let is_kin = |it: &&Member| it.entrant.target.differs_only_in(base.entrant.target, "cpus");
        let mut kin = Vec::from_iter(members.iter().filter(is_kin).copied());
        kin.sort_by_key(|member| member.threads);
        kin.first().filter(|fewest| fewest.threads > base.threads)?;
        let others =
            kin.into_iter().filter_map(|it| Some((it, contest.cost(base.entrant, it.entrant)?)));
        Some(Family { label: base.entrant.target.label.clone(), base, others: others.collect() })
    };
    let mut families = Vec::from_iter(members.iter().filter_map(family));

    // A name such as `firn-1` is one member's. The engine's is better, if it tells families apart.
    let plain = Vec::from_iter(families.iter().map(|family| {
        let target = family.base.entrant.target;
        target.label.replacen(target.name, target.engine, 1)
    }));
    for (family, label) in families.iter_mut().zip(&plain) {
        if plain.iter().filter(|other| *other == label).count() == 1 {
            family.label.clone_from(label);
        }
    }
    families
}

impl Family<'_> {
    fn add_rows(&self, table: &mut ContestTable, contest: &Contest, cores: Option<usize>) {
        let others = self.others.iter().map(|(member, speed_up)| (*member, Some(*speed_up)));
        for (Member { threads, entrant }, speed_up) in [(self.base, None)].into_iter().chain(others)
        {
            let mut entries =
                vec![Entry::name(&self.label), Entry::text(threads), contest.result(entrant)];
            entries.extend(speed_up.map_or_else(Default::default, |speed_up| {
                let ideal = threads as f64 / self.base.threads as f64;
                [Ratio::entry(Some(speed_up)), Entry::text(ratio(ideal))]
            }));
            let mut remarks = contest.remarks(&[entrant]);
            if !entrant.target.is_elsewhere() && cores.is_some_and(|cores| threads > cores as u64) {
                remarks.push("more threads than cores".to_owned());
            }
            table.add(contest, entries, &remarks);
        }
    }

    fn curve(&self) -> Curve<'_> {
        let others =
            self.others.iter().map(|(member, ratio)| (member.threads as f64, ratio.estimate));
        let positions = self.others.iter().map(|(member, _)| member.entrant.target.position);
        Curve {
            label: &self.label,
            position: positions.fold(self.base.entrant.target.position, usize::min),
            points: [(self.base.threads as f64, Estimate::single(1.0))]
                .into_iter()
                .chain(others)
                .collect(),
        }
    }
}
