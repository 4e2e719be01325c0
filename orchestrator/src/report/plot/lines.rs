//! The charts of transactions: throughput over time, and latency.

use std::ops::Range;

use anyhow::Result;

use super::canvas::{Anchor, GRID, LogAxis, MUTED, Pen, colour, render, round_number};
use super::{
    AXIS_HEIGHT, LINE_HEIGHT, MARGIN, Rows, TITLE_HEIGHT, WIDE, draw_legend, label_column,
    legend_positions,
};
use crate::report::comparison::Comparison;
use crate::report::transactions::Load;
use crate::results::{ALL_TRANSACTIONS, PERCENTILES};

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
    let entrants = comparison.entrants.iter().enumerate();
    entrants.filter_map(|(index, entrant)| Some((index, entrant.transactions.best()?)))
}

pub fn timeline(comparison: &Comparison) -> Result<Option<String>> {
    const LEFT: i32 = 84;
    const HEIGHT: i32 = 240;
    let lines = Vec::from_iter(best_runs(comparison).map(|(index, load)| (index, load.timeline())));
    let points = || lines.iter().flat_map(|(_, points)| points);
    let legend = legend_positions(&comparison.entrants, LEFT);
    let top = legend.last().map_or(TITLE_HEIGHT, |&(_, y)| y + LINE_HEIGHT);
    let (right, bottom) = (WIDE - 2 * MARGIN, top + HEIGHT);
    let (Some(seconds), Some(rates)) = (
        LinearAxis::up_to(points().map(|point| point.0).fold(0.0, f64::max), 12.0, LEFT..right),
        LinearAxis::up_to(points().map(|point| point.1).fold(0.0, f64::max), 6.0, bottom..top),
    ) else {
        return Ok(None);
    };

    render(WIDE, bottom + AXIS_HEIGHT, "Transactions a second, over time", |canvas| {
        draw_legend(canvas, &comparison.entrants, &legend)?;
        for (y, label) in rates.ticks() {
            canvas.line((LEFT, y), (right, y), Pen(GRID, 1))?;
            canvas.text(&label, (LEFT - 8, y), Anchor::Right, MUTED)?;
        }
        for (x, label) in seconds.ticks() {
            canvas.text(&label, (x, bottom + 13), Anchor::Center, MUTED)?;
        }
        let middle = (LEFT.midpoint(right), bottom + 33);
        canvas.text("seconds after the warm-up", middle, Anchor::Center, MUTED)?;
        for (index, points) in &lines {
            let points = Vec::from_iter(points.iter().map(|it| (seconds.at(it.0), rates.at(it.1))));
            points.last().map_or(Ok(()), |&last| canvas.marker(*index, last))?;
            canvas.path(points, Pen(colour(*index), 2))?;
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
    let curves: Vec<_> =
        best_runs(comparison).filter_map(|(index, load)| Some((index, curve(load)?))).collect();
    let left = label_column(labels.into_iter());
    let times = curves.iter().flat_map(|(_, times)| times.iter().copied());
    let Some(axis) = LogAxis::around(times, left..WIDE - 2 * MARGIN) else { return Ok(None) };
    let legend = legend_positions(&comparison.entrants, left);
    let top = legend.last().map_or(TITLE_HEIGHT, |&(_, y)| y + LINE_HEIGHT);
    let rows = Rows { cases: &labels, left, top, height: LINE_HEIGHT + 6 };

    render(WIDE, rows.bottom() + AXIS_HEIGHT, "Latency percentiles", |canvas| {
        rows.draw(canvas)?;
        let caption = "milliseconds, logarithmic; further left is faster";
        axis.draw(canvas, top..rows.bottom(), "", caption)?;
        draw_legend(canvas, &comparison.entrants, &legend)?;
        for (index, times) in &curves {
            let point = |(row, &time)| (axis.x(time), rows.middle(row));
            let points = Vec::from_iter(times.iter().enumerate().map(point));
            points.iter().try_for_each(|&point| canvas.marker(*index, point))?;
            canvas.path(points, Pen(colour(*index), 1))?;
        }
        Ok(())
    })
    .map(Some)
}
