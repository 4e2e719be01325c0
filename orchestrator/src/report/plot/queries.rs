//! The charts with a part for each query.

use anyhow::Result;

use super::Plot;
use super::bars::{Bar, Bars, Group, Scale};
use crate::report::comparison::Comparison;
use crate::report::entrant::Entrant;
use crate::report::format::{ratio, time};
use crate::stats::Estimate;

pub fn plots(comparison: &Comparison) -> Result<Vec<Plot>> {
    let stem = |name| format!("{}-{name}", comparison.file_stem());
    let (costs, times) = (over_native(comparison), times(comparison));
    let ratios = over_fastest_peer(comparison);
    let plots = [
        Plot::responsive(stem("overhead"), |width| costs.draw_panels(width))?,
        Plot::responsive(stem("queries"), |width| times.draw_panels(width))?,
        Plot::responsive(stem("ratios"), |width| ratios.draw(width))?,
    ];
    Ok(plots.into_iter().flatten().collect())
}

fn by_case<'a>(comparison: &Comparison, bars: impl Fn(usize) -> Vec<Bar<'a>>) -> Vec<Group<'a>> {
    let cases = comparison.cases.iter().enumerate();
    cases.map(|(case, name)| Group { title: (*name).to_owned(), bars: bars(case) }).collect()
}

fn times<'a>(comparison: &'a Comparison) -> Bars<'a> {
    let bar = |entrant: &'a Entrant, case: usize| {
        let cell = &entrant.cells[case];
        let figure = match (cell.warm, cell.failure()) {
            (Some(warm), _) => time(warm.value),
            (None, Some(failure)) => failure.kind.to_string(),
            (None, None) => "not measured".to_owned(),
        };
        Bar::new(entrant.target, cell.warm, figure).flagged(cell.disturbed > 0)
    };
    let entrants = &comparison.entrants;
    Bars {
        title: format!("Warm time of each query: median and {}", comparison.interval_name()),
        caption: "Each query has its own scale, from zero; shorter is faster.".to_owned(),
        scale: Scale::FromZero,
        groups: by_case(comparison, |case| entrants.iter().map(|it| bar(it, case)).collect()),
    }
}

fn over_native<'a>(comparison: &'a Comparison) -> Bars<'a> {
    let bars = |case: usize| {
        let bars = comparison.with_natives().map(|(entrant, native)| {
            let (cell, base) = (&entrant.cells[case], &native.cells[case]);
            let is_disturbed = cell.disturbed + base.disturbed > 0;
            match cell.over(base) {
                Some(cost) => Bar::of_ratio(entrant.target, cost).flagged(is_disturbed),
                None => Bar::new(entrant.target, None, "none".to_owned()),
            }
        });
        bars.collect()
    };
    Bars {
        title: format!("Cost of each layer, by query: median and {}", comparison.interval_name()),
        caption: "Time ÷ native's in the same repetition, on one logarithmic scale; right of the \
                  line at 1× is slower."
            .to_owned(),
        scale: Scale::Ratio,
        groups: by_case(comparison, bars),
    }
}

/// The subject's time over the fastest peer's, with a group for each peer.
fn over_fastest_peer<'a>(comparison: &'a Comparison) -> Bars<'a> {
    let subject = comparison.subject().target;
    let group = |peer: &'a Entrant| {
        let bars = comparison.cases.iter().enumerate().filter_map(|(case, &label)| {
            let (fastest, value) = comparison.fastest_peer(case)?;
            let winner = if value < 1.0 { subject } else { peer.target };
            let bar = Bar::new(winner, Some(Estimate::single(value)), ratio(value));
            (fastest.target.position == peer.target.position).then_some(Bar { label, ..bar })
        });
        Group { title: format!("against {}", peer.target.label), bars: bars.collect() }
    };
    Bars {
        title: format!("Time of {} over that of each query's fastest peer", subject.label),
        caption: "Ratio of medians, logarithmic; right of 1× the peer is faster.".to_owned(),
        scale: Scale::Ratio,
        groups: comparison.peers().map(group).collect(),
    }
}
