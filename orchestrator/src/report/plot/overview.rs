//! The small charts that open a trial, each with one bar for each target.

use anyhow::Result;

use super::bars::{Bar, Bars, Group, Scale};
use super::{HALF, Plot, WIDE};
use crate::report::comparison::Comparison;
use crate::report::entrant::Entrant;
use crate::report::format::figure;
use crate::report::transactions::Load;
use crate::results::Metric;
use crate::stats::Estimate;

struct Chart {
    name: &'static str,
    title: &'static str,
    caption: &'static str,
    unit: &'static str,
    value: fn(&Entrant) -> Option<Estimate>,
    is_disturbed: fn(&Entrant) -> bool,
}

const MILLISECONDS: &str = "Milliseconds; shorter is faster.";
const SECONDS: &str = "Seconds; shorter is faster.";
const MEBIBYTES: &str = "Mebibytes; shorter is better.";

const CHARTS: [Chart; 9] = [
    Chart {
        name: "throughput",
        title: "Throughput",
        caption: "Transactions a second; longer is faster.",
        unit: "tx/s",
        value: |it| Some(Estimate::single(it.transactions.best()?.throughput)),
        is_disturbed: |it| it.transactions.best().is_some_and(Load::is_disturbed),
    },
    Chart {
        name: "efficiency",
        title: "Efficiency",
        caption: "Transactions a second of server CPU; longer is better.",
        unit: "tx/s",
        value: |it| it.transactions.best()?.per_server_second().map(Estimate::single),
        is_disturbed: |it| it.transactions.best().is_some_and(Load::is_disturbed),
    },
    Chart {
        name: "warm",
        title: "Warm query time, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.warm_mean,
        is_disturbed: |it| it.is_disturbed_in(Metric::WARM),
    },
    Chart {
        name: "cold",
        title: "Cold query time, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.cold_mean.map(Estimate::single),
        is_disturbed: |it| it.is_disturbed_in(Metric::COLD),
    },
    Chart {
        name: "power",
        title: "Power run, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.power_mean.map(Estimate::single),
        is_disturbed: |it| it.is_disturbed_in(Metric::POWER),
    },
    Chart {
        name: "streams",
        title: "Throughput run",
        caption: SECONDS,
        unit: "s",
        value: |it| it.streams_seconds.map(Estimate::single),
        is_disturbed: |it| it.is_disturbed_in(Metric::STREAMS),
    },
    Chart {
        name: "load",
        title: "Load time",
        caption: SECONDS,
        unit: "s",
        value: |it| it.load_seconds,
        is_disturbed: |it| it.is_disturbed_in(Metric::LOAD),
    },
    Chart {
        name: "memory",
        title: "Peak memory",
        caption: MEBIBYTES,
        unit: "MiB",
        value: |it| it.peak_mebibytes.map(Estimate::single),
        is_disturbed: |_| false,
    },
    Chart {
        name: "final-memory",
        title: "Memory after a load",
        caption: MEBIBYTES,
        unit: "MiB",
        value: |it| it.final_mebibytes,
        is_disturbed: |_| false,
    },
];

pub fn plots(comparison: &Comparison) -> Result<Vec<Plot>> {
    let mut plots = Vec::new();
    for Chart { name, title, caption, unit, value, is_disturbed } in CHARTS {
        let bars = comparison.entrants.iter().map(|entrant| {
            let estimate = value(entrant);
            let text = estimate.map(|it| format!("{} {unit}", figure(it.value)));
            Bar::new(entrant.target, estimate, text.unwrap_or_else(|| "none".to_owned()))
                .flagged(estimate.is_some() && is_disturbed(entrant))
        });
        let bars = Bars {
            title: title.to_owned(),
            caption: caption.to_owned(),
            scale: Scale::FromZero,
            groups: vec![Group { title: String::new(), bars: bars.collect() }],
        };
        let draw = |width| bars.draw(if width == WIDE { HALF } else { width });
        plots.extend(Plot::responsive(format!("{}-{name}", comparison.file_stem()), draw)?);
    }
    Ok(plots)
}
