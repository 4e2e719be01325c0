//! The charts with lines: throughput over time, latency, and speed-up by threads.

use std::ops::Range;

use anyhow::Result;

use super::canvas::{Anchor, GRID, LogAxis, MUTED, Pen, colour, render, round_number};
use super::legend::Legend;
use super::{AXIS_HEIGHT, LINE_HEIGHT, MARGIN, Rows, WIDE, label_column};
use crate::report::comparison::{Comparison, distinct};
use crate::report::transactions::Load;
use crate::results::{ALL_TRANSACTIONS, PERCENTILES};
use crate::stats::Estimate;

const LEFT: i32 = 84;
const HEIGHT: i32 = 240;

/// From zero to a round number.
struct LinearAxis {
    step: f64,
    steps: u32,
    pixels: Range<i32>,
}

impl LinearAxis {
    fn up_to(most: f64, most_steps: f64, pixels: Range<i32>) -> Option<Self> {
        let least_step = Some(most / most_steps).filter(|step| step.is_normal() && *step > 0.0)?;
        let decade = least_step.log10().floor() as i32;
        let steps = [1, 2, 5, 10].map(|digit| round_number(digit, decade));
        let step = steps.into_iter().find(|step| *step >= least_step)?;
        Some(Self { step, steps: (most / step).ceil() as u32, pixels })
    }

    fn at(&self, value: f64) -> i32 {
        let share = (value / (self.step * f64::from(self.steps))).clamp(0.0, 1.0);
        self.pixels.start + (share * f64::from(self.pixels.end - self.pixels.start)).round() as i32
    }

    /// Positions and labels.
    fn ticks(&self) -> impl Iterator<Item = (i32, String)> {
        let decimals = -self.step.log10().floor() as usize;
        let values = (0..=self.steps).map(|tick| self.step * f64::from(tick));
        values.map(move |value| (self.at(value), format!("{value:.decimals$}")))
    }
}

/// Each entrant's position, with its best run.
fn best_runs<'c>(comparison: &'c Comparison) -> impl Iterator<Item = (usize, &'c Load<'c>)> {
    comparison.entrants.iter().filter_map(|it| Some((it.target.position, it.transactions.best()?)))
}

pub fn timeline(comparison: &Comparison) -> Result<Option<String>> {
    let lines =
        Vec::from_iter(best_runs(comparison).map(|(position, load)| (position, load.timeline())));
    let points = || lines.iter().flat_map(|(_, points)| points);
    let legend = Legend::of(&comparison.entrants, LEFT);
    let top = legend.bottom();
    let (right, bottom) = (WIDE - 2 * MARGIN, top + HEIGHT);
    let (Some(seconds), Some(rates)) = (
        LinearAxis::up_to(points().map(|point| point.0).fold(0.0, f64::max), 12.0, LEFT..right),
        LinearAxis::up_to(points().map(|point| point.1).fold(0.0, f64::max), 6.0, bottom..top),
    ) else {
        return Ok(None);
    };

    render(WIDE, bottom + AXIS_HEIGHT, "Transactions a second, over time", |canvas| {
        legend.draw(canvas)?;
        for (y, label) in rates.ticks() {
            canvas.line((LEFT, y), (right, y), Pen(GRID, 1))?;
            canvas.text(&label, (LEFT - 8, y), Anchor::Right, MUTED)?;
        }
        for (x, label) in seconds.ticks() {
            canvas.text(&label, (x, bottom + 13), Anchor::Center, MUTED)?;
        }
        let middle = (LEFT.midpoint(right), bottom + 33);
        canvas.text("seconds after the warm-up", middle, Anchor::Center, MUTED)?;
        for (position, points) in &lines {
            let points = Vec::from_iter(points.iter().map(|it| (seconds.at(it.0), rates.at(it.1))));
            points.last().map_or(Ok(()), |&last| canvas.marker(*position, last))?;
            canvas.path(points, Pen(colour(*position), 2))?;
        }
        Ok(())
    })
    .map(Some)
}

pub struct Curve<'a> {
    pub label: &'a str,
    /// That of the target whose colour it has.
    pub position: usize,
    /// Threads, from the fewest up, and the speed-up over those.
    pub points: Vec<(u64, Estimate)>,
}

pub fn speed_up(title: &str, curves: &[Curve]) -> Result<Option<String>> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let counts = distinct(points().map(|&(threads, _)| threads));
    let bases = distinct(curves.iter().filter_map(|curve| Some(curve.points.first()?.0)));
    let (Some(&fewest), Some(&most)) = (counts.iter().min(), counts.iter().max()) else {
        return Ok(None);
    };
    let ideal = |base: u64| most as f64 / base as f64;
    let highest = points().map(|(_, it)| it.high).fold(ideal(fewest), f64::max);
    let legend = Legend::new(curves.iter().map(|curve| (curve.label, curve.position)), LEFT);
    let (right, bottom) = (WIDE - LEFT, legend.bottom() + HEIGHT);
    let Some(speeds) = LinearAxis::up_to(highest, 8.0, bottom..legend.bottom()) else {
        return Ok(None);
    };
    let x = |threads: u64| {
        let share = (threads - fewest) as f64 / (most - fewest).max(1) as f64;
        LEFT + MARGIN + (share * f64::from(right - LEFT - 2 * MARGIN)).round() as i32
    };

    render(WIDE, bottom + AXIS_HEIGHT, title, |canvas| {
        legend.draw(canvas)?;
        for (y, label) in speeds.ticks() {
            canvas.line((LEFT, y), (right, y), Pen(GRID, 1))?;
            canvas.text(&format!("{label}×"), (LEFT - 8, y), Anchor::Right, MUTED)?;
        }
        for &threads in &counts {
            canvas.text(&threads.to_string(), (x(threads), bottom + 13), Anchor::Center, MUTED)?;
        }
        canvas.text("threads", (LEFT.midpoint(right), bottom + 33), Anchor::Center, MUTED)?;
        for &base in &bases {
            let end = speeds.at(ideal(base));
            canvas.line((x(base), speeds.at(1.0)), (x(most), end), Pen(MUTED, 1))?;
            canvas.text("ideal", (right + 4, end), Anchor::Left, MUTED)?;
        }
        for (index, Curve { position, points, .. }) in curves.iter().enumerate() {
            // Side by side, or equal speed-ups would hide each other.
            let shift = MARGIN * (2 * index as i32 + 1 - curves.len() as i32) / curves.len() as i32;
            let at = |threads, speed_up| (x(threads) + shift, speeds.at(speed_up));
            for &(threads, Estimate { value, low, high }) in points {
                canvas.line(at(threads, low), at(threads, high), Pen(colour(*position), 1))?;
                canvas.marker(*position, at(threads, value))?;
            }
            let path = points.iter().map(|(threads, it)| at(*threads, it.value));
            canvas.path(path.collect(), Pen(colour(*position), 2))?;
        }
        Ok(())
    })
    .map(Some)
}

/// A row for each percentile, over all transactions.
pub fn latency(comparison: &Comparison) -> Result<Option<String>> {
    let labels = PERCENTILES.map(|percentile| percentile.label);
    let curve = |load: &Load| {
        let times = PERCENTILES.iter().map(|it| load.milliseconds(ALL_TRANSACTIONS, it.metric));
        times.collect::<Option<Vec<f64>>>()
    };
    let curves: Vec<_> = best_runs(comparison)
        .filter_map(|(position, load)| Some((position, curve(load)?)))
        .collect();
    let left = label_column(labels.into_iter());
    let times = curves.iter().flat_map(|(_, times)| times.iter().copied());
    let Some(axis) = LogAxis::around(times, left..WIDE - 2 * MARGIN) else { return Ok(None) };
    let legend = Legend::of(&comparison.entrants, left);
    let top = legend.bottom();
    let rows = Rows { cases: &labels, left, top, height: LINE_HEIGHT + 6 };

    render(WIDE, rows.bottom() + AXIS_HEIGHT, "Latency percentiles", |canvas| {
        rows.draw(canvas)?;
        let caption = "milliseconds, logarithmic; further left is faster";
        axis.draw(canvas, top..rows.bottom(), "", caption)?;
        legend.draw(canvas)?;
        for (position, times) in &curves {
            let point = |(row, &time)| (axis.x(time), rows.middle(row));
            let points = Vec::from_iter(times.iter().enumerate().map(point));
            points.iter().try_for_each(|&point| canvas.marker(*position, point))?;
            canvas.path(points, Pen(colour(*position), 1))?;
        }
        Ok(())
    })
    .map(Some)
}
