//! The chart of one trend: its runs, its levels, and a labelled mark at each step.

use anyhow::Result;

use super::change::Move;
use super::runs::Stamp;
use super::steps::without_spikes;
use super::track::Trend;
use super::words::percent;
use crate::measure::Better;
use crate::report::plot::MARGIN;
use crate::report::plot::axis::round_number;
use crate::report::plot::canvas::{Anchor, Canvas, GRID, INK, MUTED, Pen, colour, render};
use crate::report::plot::text::{text_width, widest};

const HEIGHT: i32 = 270;
const CAPTION_ROW: i32 = 46;
const LABEL_ROW: i32 = 68;
const TOP: i32 = 82;
const BOTTOM: i32 = HEIGHT - 50;
const MOST_INTERVALS: f64 = 4.0;
/// The axis spans at least this share of the value, so that noise looks like noise.
const LEAST_SPAN: f64 = 0.1;
/// With less room for each run, their markers would run together.
const MARKER_ROOM: i32 = 10;

pub struct Chart<'a> {
    pub title: String,
    pub trend: &'a Trend,
    pub stamps: &'a [Stamp],
    /// Decides the colour and the marker.
    pub layer: usize,
}

/// Turns runs and values into pixels.
struct Scales {
    left: i32,
    right: i32,
    runs: usize,
    /// Round values from the bottom to the top, with their labels.
    ticks: Vec<(f64, String)>,
}

impl Chart<'_> {
    pub fn draw(&self, width: i32) -> Result<String> {
        let Trend { figure, values, costs, .. } = self.trend;
        let calm = without_spikes(costs).into_iter().map(|cost| figure.value(cost));
        let (low, high) = calm.fold((f64::MAX, 0.0_f64), |(a, b), it| (a.min(it), b.max(it)));
        let (unit, size) = unit_for(&figure.unit, high);
        let ticks = ticks(low, high, size);
        let labels = widest(ticks.iter().map(|(_, label)| &**label));
        let scales =
            Scales { left: MARGIN + labels + 6, right: width - MARGIN, runs: values.len(), ticks };
        render(width, HEIGHT, &self.title, |canvas| {
            let better = if figure.better == Better::Lower { "lower" } else { "higher" };
            let caption = format!("{unit}, {better} is better");
            canvas.text(&caption, (MARGIN, CAPTION_ROW), Anchor::Left, MUTED)?;
            self.axes(canvas, &scales)?;
            self.runs(canvas, &scales)?;
            self.steps(canvas, &scales)
        })
    }

    fn axes(&self, canvas: &Canvas, scales: &Scales) -> Result<()> {
        for (value, label) in &scales.ticks {
            let y = scales.y(*value);
            canvas.line((scales.left, y), (scales.right, y), Pen(GRID, 1))?;
            canvas.text(label, (scales.left - 6, y), Anchor::Right, MUTED)?;
        }
        let (room, last) = (scales.right - scales.left, scales.runs - 1);
        let stamp = |position: usize| &self.stamps[self.trend.runs[position]];
        let (format, caption) = match stamp(0).date() {
            day if day == stamp(last).date() => ("%R", format!("runs in order, on {day} (UTC)")),
            _ => ("%F", "runs in order, by date (UTC)".to_owned()),
        };
        let label = |position| stamp(position).time.strftime(format).to_string();
        let width = text_width(&label(0));
        let intervals = last.min((room / (2 * width)).max(1) as usize);
        for position in (0..=intervals).map(|tick| last * tick / intervals.max(1)) {
            let x = scales.x(position as f64);
            canvas.line((x, BOTTOM), (x, BOTTOM + 5), Pen(MUTED, 1))?;
            let at = (scales.fitted(x, width), BOTTOM + 16);
            canvas.text(&label(position), at, Anchor::Center, MUTED)?;
        }
        let middle = (scales.left.midpoint(scales.right), BOTTOM + 36);
        canvas.text(&caption, middle, Anchor::Center, MUTED)
    }

    fn runs(&self, canvas: &Canvas, scales: &Scales) -> Result<()> {
        let values = self.trend.values.iter().enumerate();
        let points = Vec::from_iter(values.map(|(at, &it)| (scales.x(at as f64), scales.y(it))));
        canvas.path(points.clone(), Pen(colour(self.layer), 1))?;
        let is_roomy = scales.right - scales.left >= MARKER_ROOM * scales.runs as i32;
        for (&(x, y), &value) in points.iter().zip(&self.trend.values) {
            if !(scales.low()..=scales.high()).contains(&value) {
                let back = if value < scales.low() { -6 } else { 6 };
                canvas.path(vec![(x - 5, y + back), (x, y), (x + 5, y + back)], Pen(INK, 2))?;
            } else if is_roomy {
                canvas.marker(self.layer, (x, y))?;
            }
        }
        Ok(())
    }

    fn steps(&self, canvas: &Canvas, scales: &Scales) -> Result<()> {
        let edge = |position: usize| scales.x(position as f64 - 0.5);
        for (stretch, value) in self.trend.levels() {
            let y = scales.y(value);
            canvas.line((edge(stretch.start), y), (edge(stretch.end), y), Pen(INK, 2))?;
        }
        // From the right, so that the latest step has its label. Others give way while they can.
        let mut free_until = i32::MAX;
        for step in self.trend.steps.iter().rev() {
            let (x, moved) = (edge(step.at), Move { trend: self.trend, step });
            canvas.line((x, TOP - 4), (x, BOTTOM), Pen(INK, 1))?;
            let label = format!("{} {}", percent(moved.percent()), moved.direction().word());
            let width = text_width(&label);
            let middle = scales.fitted(x, width).min(free_until - width / 2);
            if middle + width / 2 >= x && middle >= width / 2 {
                canvas.text(&label, (middle, LABEL_ROW), Anchor::Center, INK)?;
                free_until = middle - width / 2 - 8;
            }
        }
        Ok(())
    }
}

impl Scales {
    fn low(&self) -> f64 {
        self.ticks[0].0
    }

    fn high(&self) -> f64 {
        self.ticks[self.ticks.len() - 1].0
    }

    fn x(&self, position: f64) -> i32 {
        let share = (position + 0.5) / self.runs as f64;
        self.left + (share * f64::from(self.right - self.left)).round() as i32
    }

    fn y(&self, value: f64) -> i32 {
        let share = ((value - self.low()) / (self.high() - self.low())).clamp(0.0, 1.0);
        BOTTOM - (share * f64::from(BOTTOM - TOP)).round() as i32
    }

    /// The middle of a text at `x` that stays inside.
    fn fitted(&self, x: i32, width: i32) -> i32 {
        x.max(self.left + width / 2).min(self.right - width / 2)
    }
}

/// The unit that suits `value`, and its size in the given one.
fn unit_for(unit: &str, value: f64) -> (&str, f64) {
    match unit {
        "ms" if value >= 1e4 => ("seconds", 1e3),
        "ms" if value >= 1.0 => ("milliseconds", 1.0),
        "ms" if value >= 1e-3 => ("microseconds", 1e-3),
        "ms" => ("nanoseconds", 1e-6),
        "1/s" => ("transactions/s", 1.0),
        "bytes/s" => ("GB/s", 1e9),
        _ => (unit, 1.0),
    }
}

/// Round values that enclose `low` and `high`, labelled in units of `size`.
fn ticks(low: f64, high: f64, size: f64) -> Vec<(f64, String)> {
    let (low, high) = (low / size, high / size);
    let padding = (LEAST_SPAN * high - (high - low)).max(0.0) / 2.0;
    let (low, high) = (low - padding, high + padding);
    let least = ((high - low) / MOST_INTERVALS).max(f64::MIN_POSITIVE);
    let decade = least.log10().floor() as i32;
    let mut steps = [1, 2, 5].into_iter().map(|digit| (round_number(digit, decade), decade));
    let (step, decade) =
        steps.find(|it| it.0 >= least).unwrap_or((round_number(1, decade + 1), decade + 1));
    let decimals = (-decade).max(0) as usize;
    let multiples = (low / step).floor() as i32..=(high / step).ceil() as i32;
    let values = multiples.map(|multiple| f64::from(multiple) * step);
    values.map(|value| (value * size, format!("{value:.decimals$}"))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_encloses_its_values_in_round_steps() {
        let labels =
            |low, high, size| Vec::from_iter(ticks(low, high, size).into_iter().map(|it| it.1));
        assert_eq!(labels(94.0, 111.0, 1.0), ["90", "95", "100", "105", "110", "115"]);
        assert_eq!(labels(2.5e-4, 2.5e-4, 1e-3), ["0.23", "0.24", "0.25", "0.26", "0.27"]);
        assert_eq!(labels(10.0, 3900.0, 1.0), ["0", "1000", "2000", "3000", "4000"]);
    }
}
