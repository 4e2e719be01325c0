//! The small charts that open a trial, each with one bar for each target.

use anyhow::Result;

use super::bars::{Bar, Bars, Group, Scale};
use super::{HALF, Plot, WIDE};
use crate::report::comparison::Comparison;
use crate::report::entrant::Entrant;
use crate::report::format::figure;
use crate::stats::Estimate;

struct Chart {
    name: &'static str,
    title: &'static str,
    caption: &'static str,
    unit: &'static str,
    value: fn(&Entrant) -> Option<Estimate>,
}

const MILLISECONDS: &str = "Milliseconds; shorter is faster.";
const SECONDS: &str = "Seconds; shorter is faster.";

const CHARTS: [Chart; 8] = [
    Chart {
        name: "throughput",
        title: "Throughput",
        caption: "Transactions a second; longer is faster.",
        unit: "tx/s",
        value: |it| Some(Estimate::single(it.transactions.best()?.throughput)),
    },
    Chart {
        name: "efficiency",
        title: "Efficiency",
        caption: "Transactions a second of server CPU; longer is better.",
        unit: "tx/s",
        value: |it| it.transactions.best()?.per_server_second().map(Estimate::single),
    },
    Chart {
        name: "warm",
        title: "Warm query time, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.warm_mean,
    },
    Chart {
        name: "cold",
        title: "Cold query time, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.cold_mean.map(Estimate::single),
    },
    Chart {
        name: "power",
        title: "Power run, geometric mean",
        caption: MILLISECONDS,
        unit: "ms",
        value: |it| it.power_mean.map(Estimate::single),
    },
    Chart {
        name: "streams",
        title: "Throughput run",
        caption: SECONDS,
        unit: "s",
        value: |it| it.streams_seconds.map(Estimate::single),
    },
    Chart {
        name: "load",
        title: "Load time",
        caption: SECONDS,
        unit: "s",
        value: |it| it.load_seconds.map(Estimate::single),
    },
    Chart {
        name: "memory",
        title: "Peak memory",
        caption: "Mebibytes; shorter is better.",
        unit: "MiB",
        value: |it| it.peak_mebibytes.map(Estimate::single),
    },
];

pub fn plots(comparison: &Comparison) -> Result<Vec<Plot>> {
    let mut plots = Vec::new();
    for Chart { name, title, caption, unit, value } in CHARTS {
        let bars = comparison.entrants.iter().map(|entrant| {
            let estimate = value(entrant);
            let text = estimate.map(|it| format!("{} {unit}", figure(it.value)));
            Bar::new(entrant.target, estimate, text.unwrap_or_else(|| "none".to_owned()))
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
