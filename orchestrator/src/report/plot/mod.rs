//! The charts.

mod canvas;
mod lines;

use anyhow::Result;

use self::canvas::{
    Anchor, Canvas, INK, LogAxis, MUTED, Pen, STRIPE, clipped, colour, render, text_width,
};
use super::comparison::{Comparison, Entrant};
use super::format::{figure, ratio};
use crate::stats::Estimate;

const WIDE: i32 = 900;
const NARROW: i32 = 440;
const TITLE_HEIGHT: i32 = 36;
const LINE_HEIGHT: i32 = 22;
const AXIS_HEIGHT: i32 = 48;
const MARGIN: i32 = 14;

pub struct Plot {
    /// Ends the file's name.
    pub name: &'static str,
    pub svg: String,
}

/// A plot that would be empty is left out.
pub struct Plots {
    pub overview: Vec<Plot>,
    pub transactions: Vec<Plot>,
    pub queries: Option<Plot>,
    pub ratios: Option<Plot>,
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

impl Plots {
    pub fn draw(comparison: &Comparison) -> Result<Self> {
        let mut overview = Vec::new();
        for (name, title, unit, value) in OVERVIEW {
            overview.extend(bars(comparison, title, unit, value)?.map(|svg| Plot { name, svg }));
        }
        let transactions = [
            lines::timeline(comparison)?.map(|svg| Plot { name: "timeline", svg }),
            lines::latency(comparison)?.map(|svg| Plot { name: "latency", svg }),
        ];
        Ok(Self {
            overview,
            transactions: transactions.into_iter().flatten().collect(),
            queries: queries(comparison)?.map(|svg| Plot { name: "queries", svg }),
            ratios: ratios(comparison)?.map(|svg| Plot { name: "ratios", svg }),
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Plot> {
        self.overview.iter().chain(&self.transactions).chain(&self.queries).chain(&self.ratios)
    }
}

fn label_column<'a>(labels: impl Iterator<Item = &'a str>) -> i32 {
    labels.map(|label| text_width(&clipped(label))).max().unwrap_or(0) + 2 * MARGIN
}

/// One bar for each target, from zero.
fn bars(comparison: &Comparison, title: &str, unit: &str, value: Figure) -> Result<Option<String>> {
    const ROW_HEIGHT: i32 = 28;
    const VALUE_COLUMN: i32 = 84;
    let entrants = &comparison.entrants;
    let Some(longest) =
        entrants.iter().filter_map(value).map(|it| it.high.max(it.value)).reduce(f64::max)
    else {
        return Ok(None);
    };
    let left = label_column(entrants.iter().map(|entrant| entrant.label.as_str()));
    let x = |value: f64| {
        left + (value / longest * f64::from(NARROW - left - VALUE_COLUMN)).ceil() as i32
    };
    let height = TITLE_HEIGHT + ROW_HEIGHT * entrants.len() as i32 + MARGIN;
    render(NARROW, height, title, |canvas| {
        for (index, entrant) in entrants.iter().enumerate() {
            let y = TITLE_HEIGHT + ROW_HEIGHT * index as i32 + ROW_HEIGHT / 2;
            canvas.text(&clipped(&entrant.label), (left - 8, y), Anchor::Right, INK)?;
            let Some(estimate) = value(entrant) else {
                canvas.text("not measured", (left, y), Anchor::Left, MUTED)?;
                continue;
            };
            canvas.rectangle((left, y - 9), (x(estimate.value), y + 9), colour(index))?;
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

/// Every target's median and interval for every query.
fn queries(comparison: &Comparison) -> Result<Option<String>> {
    const LANE_HEIGHT: i32 = 6;
    let entrants = &comparison.entrants;
    let estimates = entrants.iter().flat_map(|entrant| &entrant.cells).filter_map(|cell| cell.warm);
    let left = label_column(comparison.cases.iter().copied());
    let Some(axis) =
        LogAxis::around(estimates.flat_map(|it| [it.low, it.high]), left..WIDE - 2 * MARGIN)
    else {
        return Ok(None);
    };
    let legend = legend_positions(entrants, left);
    let top = legend.last().map_or(TITLE_HEIGHT, |&(_, y)| y + LINE_HEIGHT);
    let lanes = entrants.len() as i32;
    let rows = Rows {
        cases: &comparison.cases,
        left,
        top,
        height: (LANE_HEIGHT * lanes + 10).max(LINE_HEIGHT),
    };

    let title = format!("Warm time of each query: median and {}", comparison.interval_name());
    render(WIDE, rows.bottom() + AXIS_HEIGHT, &title, |canvas| {
        rows.draw(canvas)?;
        axis.draw(
            canvas,
            top..rows.bottom(),
            "",
            "milliseconds, logarithmic; further left is faster",
        )?;
        draw_legend(canvas, entrants, &legend)?;
        for (index, entrant) in entrants.iter().enumerate() {
            let lane = LANE_HEIGHT * (2 * index as i32 + 1 - lanes) / 2;
            for (case, cell) in entrant.cells.iter().enumerate() {
                let Some(warm) = cell.warm else { continue };
                let y = rows.middle(case) + lane;
                canvas.line(
                    (axis.x(warm.low), y),
                    (axis.x(warm.high), y),
                    Pen(colour(index), 2),
                )?;
                canvas.marker(index, (axis.x(warm.value), y))?;
            }
        }
        Ok(())
    })
    .map(Some)
}

/// Sets the legend's entries like words in a paragraph.
fn legend_positions(entrants: &[Entrant], left: i32) -> Vec<(i32, i32)> {
    let (mut x, mut y) = (left, TITLE_HEIGHT + LINE_HEIGHT / 2);
    let place = |entrant: &Entrant| {
        let width = text_width(&clipped(&entrant.label)) + 36;
        if x + width > WIDE {
            (x, y) = (left, y + LINE_HEIGHT);
        }
        x += width;
        (x - width, y)
    };
    entrants.iter().map(place).collect()
}

fn draw_legend(canvas: &Canvas, entrants: &[Entrant], positions: &[(i32, i32)]) -> Result<()> {
    for (index, (entrant, &(x, y))) in entrants.iter().zip(positions).enumerate() {
        canvas.marker(index, (x + 5, y))?;
        canvas.text(&clipped(&entrant.label), (x + 16, y), Anchor::Left, INK)?;
    }
    Ok(())
}

/// The subject's time over the fastest peer's, as bars to either side of 1.
fn ratios(comparison: &Comparison) -> Result<Option<String>> {
    let fastest: Vec<_> =
        (0..comparison.cases.len()).map(|case| comparison.fastest_peer(case)).collect();
    if fastest.iter().all(Option::is_none) {
        return Ok(None);
    }
    let left = label_column(comparison.cases.iter().copied());
    let values = fastest.iter().flatten().map(|&(_, value)| value).chain([0.5, 2.0]);
    let Some(axis) = LogAxis::around(values, left..WIDE - 2 * MARGIN) else { return Ok(None) };
    let rows = Rows { cases: &comparison.cases, left, top: TITLE_HEIGHT + 4, height: LINE_HEIGHT };
    let subject = clipped(&comparison.subject().label);
    let colour_of =
        |entrant: &Entrant| colour(comparison.entrants.element_offset(entrant).unwrap_or(0));

    let title = format!("Time of {subject} over that of each query's fastest peer");
    render(WIDE, rows.bottom() + AXIS_HEIGHT, &title, |canvas| {
        rows.draw(canvas)?;
        let caption = format!("ratio of medians, logarithmic; left of 1× {subject} is faster");
        axis.draw(canvas, rows.top..rows.bottom(), "×", &caption)?;
        let even = axis.x(1.0);
        for (case, fastest) in fastest.iter().enumerate() {
            let Some((peer, value)) = *fastest else { continue };
            let y = rows.middle(case);
            // The bar has the winner's colour, and its label stands on the free side.
            let (winner, label_x, anchor) = match value < 1.0 {
                true => (comparison.subject(), even + 8, Anchor::Left),
                false => (peer, even - 8, Anchor::Right),
            };
            canvas.rectangle((even, y - 7), (axis.x(value), y + 7), colour_of(winner))?;
            canvas.text(
                &format!("{} {}", ratio(value), clipped(&peer.label)),
                (label_x, y),
                anchor,
                INK,
            )?;
        }
        canvas.line((even, rows.top), (even, rows.bottom()), Pen(INK, 1))
    })
    .map(Some)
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
