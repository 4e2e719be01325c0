//! The charts.

pub mod canvas;
mod legend;
mod lines;
mod queries;
mod ratio_bars;

use anyhow::Result;

use self::canvas::{Anchor, Canvas, INK, MUTED, STRIPE, clipped, colour, render, text_width};
pub use self::lines::{Curve, speed_up};
pub use self::ratio_bars::{RatioBars, RatioGroup};
use super::comparison::Comparison;
use super::entrant::Entrant;
use super::format::figure;
use super::probes;
use crate::stats::Estimate;

const WIDE: i32 = 900;
const NARROW: i32 = 440;
const TITLE_HEIGHT: i32 = 36;
const LINE_HEIGHT: i32 = 22;
const AXIS_HEIGHT: i32 = 48;
const MARGIN: i32 = 14;

pub struct Plot {
    pub file_stem: String,
    pub svg: String,
}

/// Those of one trial. A plot that would be empty is left out.
#[derive(Default)]
pub struct Plots {
    pub overview: Vec<Plot>,
    pub transactions: Vec<Plot>,
    pub queries: Vec<Plot>,
    pub probes: Option<Plot>,
}

type Figure = fn(&Entrant) -> Option<Estimate>;

const OVERVIEW: [(&str, &str, &str, Figure); 8] = [
    ("throughput", "Transactions a second", "", |entrant| {
        Some(Estimate::single(entrant.transactions.best()?.throughput))
    }),
    ("efficiency", "Transactions a second of server CPU", "", |entrant| {
        entrant.transactions.best()?.per_server_second().map(Estimate::single)
    }),
    ("warm", "Warm query time, geometric mean", "ms", |entrant| entrant.warm_mean),
    ("cold", "Cold query time, geometric mean", "ms", |entrant| {
        entrant.cold_mean.map(Estimate::single)
    }),
    ("power", "Power run, geometric mean", "ms", |entrant| {
        entrant.power_mean.map(Estimate::single)
    }),
    ("streams", "Throughput run", "s", |entrant| entrant.streams_seconds.map(Estimate::single)),
    ("load", "Load time", "s", |entrant| entrant.load_seconds.map(Estimate::single)),
    ("memory", "Peak memory", "MiB", |entrant| entrant.peak_mebibytes.map(Estimate::single)),
];

impl Plot {
    pub fn named(file_stem: impl Into<String>, svg: Option<String>) -> Option<Self> {
        Some(Self { file_stem: file_stem.into(), svg: svg? })
    }
}

impl Plots {
    pub fn draw(comparison: &Comparison) -> Result<Self> {
        let named = |(name, svg)| Plot::named(format!("{}-{name}", comparison.file_stem()), svg);
        if comparison.is_probing() {
            let probes = named(("overhead", probes_over_native(comparison)?));
            return Ok(Self { probes, ..Self::default() });
        }
        let mut overview = Vec::new();
        for (name, title, unit, value) in OVERVIEW {
            overview.extend(named((name, bars(comparison, title, unit, value)?)));
        }
        let transactions =
            [("timeline", lines::timeline(comparison)?), ("latency", lines::latency(comparison)?)];
        let queries = [
            ("overhead", queries::over_native(comparison)?),
            ("queries", queries::times(comparison)?),
            ("ratios", queries::over_fastest_peer(comparison)?),
        ];
        Ok(Self {
            overview,
            transactions: transactions.into_iter().filter_map(named).collect(),
            queries: queries.into_iter().filter_map(named).collect(),
            probes: None,
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Plot> {
        self.overview.iter().chain(&self.transactions).chain(&self.queries).chain(&self.probes)
    }
}

fn label_column<'a>(labels: impl Iterator<Item = &'a str>) -> i32 {
    labels.map(|label| text_width(&clipped(label))).max().unwrap_or(0) + 2 * MARGIN
}

/// One bar for each target, from zero.
fn bars(comparison: &Comparison, title: &str, unit: &str, value: Figure) -> Result<Option<String>> {
    const ROW_HEIGHT: i32 = 28;
    const SHORTEST_SCALE: i32 = 160;
    const VALUE_COLUMN: i32 = 84;
    let entrants = &comparison.entrants;
    let Some(longest) =
        entrants.iter().filter_map(value).map(|it| it.high.max(it.value)).reduce(f64::max)
    else {
        return Ok(None);
    };
    let left = label_column(entrants.iter().map(|entrant| entrant.target.label.as_str()));
    let width = NARROW.max(left + SHORTEST_SCALE + VALUE_COLUMN);
    let x = |value: f64| {
        left + (value / longest * f64::from(width - left - VALUE_COLUMN)).ceil() as i32
    };
    let height = TITLE_HEIGHT + ROW_HEIGHT * entrants.len() as i32 + MARGIN;
    render(width, height, title, |canvas| {
        for (index, entrant) in entrants.iter().enumerate() {
            let y = TITLE_HEIGHT + ROW_HEIGHT * index as i32 + ROW_HEIGHT / 2;
            canvas.text(&clipped(&entrant.target.label), (left - 8, y), Anchor::Right, INK)?;
            let Some(estimate) = value(entrant) else {
                canvas.text("not measured", (left, y), Anchor::Left, MUTED)?;
                continue;
            };
            canvas.rectangle(
                (left, y - 9),
                (x(estimate.value), y + 9),
                colour(entrant.target.position),
            )?;
            canvas.whisker(x(estimate.low), x(estimate.high), y, INK)?;
            let end = x(estimate.high.max(estimate.value));
            canvas.text(
                &format!("{} {unit}", figure(estimate.value)),
                (end + 6, y),
                Anchor::Left,
                INK,
            )?;
        }
        Ok(())
    })
    .map(Some)
}

fn probes_over_native(comparison: &Comparison) -> Result<Option<String>> {
    let group = |probe| {
        let entrants = comparison.entrants.iter();
        let bars = entrants
            .filter_map(|it| Some((it.target, probes::over_native(comparison, it, probe)?)));
        RatioGroup { title: probes::title(probe).to_owned(), bars: bars.collect() }
    };
    RatioBars {
        title: "Host costs against native",
        caption: "time for the same work ÷ native's, logarithmic; right of 1× is slower",
        groups: probes::names(comparison).into_iter().map(group).collect(),
    }
    .draw()
}

/// A striped and labelled row for each case.
struct Rows<'a> {
    cases: &'a [&'a str],
    left: i32,
    top: i32,
    height: i32,
}

impl Rows<'_> {
    fn edge(&self, case: usize) -> i32 {
        self.top + self.height * case as i32
    }

    fn middle(&self, case: usize) -> i32 {
        self.edge(case) + self.height / 2
    }

    fn bottom(&self) -> i32 {
        self.edge(self.cases.len())
    }

    fn draw(&self, canvas: &Canvas) -> Result<()> {
        for (case, name) in self.cases.iter().enumerate() {
            if case % 2 == 0 {
                canvas.rectangle(
                    (MARGIN, self.edge(case)),
                    (WIDE - MARGIN, self.edge(case + 1)),
                    STRIPE,
                )?;
            }
            canvas.text(&clipped(name), (self.left - 8, self.middle(case)), Anchor::Right, INK)?;
        }
        Ok(())
    }
}
