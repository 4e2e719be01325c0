//! Axes that start and end on round numbers, and show as many labels as there is room for.

use std::ops::Range;

use anyhow::Result;

use super::canvas::{Anchor, Canvas, MUTED};
use super::text::{LINE_HEIGHT, text_width, widest};

const LINEAR_STEPS: f64 = 6.0;
const LABEL_GAP: i32 = 10;
/// Ticks for ratios of which a few percent are all there is to see, from the finest.
const CLOSE_RATIOS: [&[f64]; 3] = [
    &[0.9, 0.95, 1.0, 1.05, 1.1],
    &[0.8, 0.9, 1.0, 1.1, 1.25],
    &[0.5, 0.67, 0.8, 1.0, 1.25, 1.5, 2.0],
];

pub struct Axis {
    /// Values and labels, from the lowest.
    ticks: Vec<(f64, String)>,
    values: Range<f64>,
    is_logarithmic: bool,
    /// Where a bar starts. Its label is never left out.
    origin: f64,
}

impl Axis {
    pub fn from_zero(values: impl IntoIterator<Item = f64>, suffix: &str) -> Option<Self> {
        let most = values.into_iter().filter(|it| it.is_finite()).fold(0.0, f64::max);
        let least_step = Some(most / LINEAR_STEPS).filter(|step| step.is_normal())?;
        let decade = least_step.log10().floor() as i32;
        let digit = [1, 2, 5, 10].into_iter().find(|it| round_number(*it, decade) >= least_step)?;
        let steps = (most / round_number(digit, decade)).ceil() as u32;
        Self::over((0..=steps).map(|step| round_number(digit * step, decade)), suffix, false)
    }

    /// From zero to the highest value, for bars that carry their own figures.
    pub fn up_to(values: impl IntoIterator<Item = f64>) -> Self {
        let values = 0.0..values.into_iter().fold(f64::MIN_POSITIVE, f64::max);
        Self { ticks: Vec::new(), values, is_logarithmic: false, origin: 0.0 }
    }

    pub fn logarithmic(values: impl IntoIterator<Item = f64>, suffix: &str) -> Option<Self> {
        let values = Vec::from_iter(values.into_iter().filter(|it| it.is_normal() && *it > 0.0));
        let low = values.iter().copied().reduce(f64::min)?;
        let high = values.iter().copied().reduce(f64::max)?;
        let decades = low.log10().floor() as i32 - 1..=high.log10().ceil() as i32 + 1;
        let round: Vec<f64> =
            decades.flat_map(|decade| [1, 2, 5].map(|digit| round_number(digit, decade))).collect();
        let first = round.iter().rposition(|&tick| tick <= low)?;
        let last = round.iter().position(|&tick| tick >= high)?.max(first + 1);
        Self::over(round[first..=last].iter().copied(), suffix, true)
    }

    /// Logarithmic, and holds 1.
    pub fn of_ratios(ratios: impl IntoIterator<Item = f64>) -> Option<Self> {
        let ratios = Vec::from_iter(ratios);
        ratios.first()?;
        let holds_all = |ticks: &[f64]| {
            ratios.iter().all(|ratio| (ticks[0]..=ticks[ticks.len() - 1]).contains(ratio))
        };
        match CLOSE_RATIOS.into_iter().find(|ticks| holds_all(ticks)) {
            Some(ticks) => Self::over(ticks.iter().copied(), "×", true),
            None => Self::logarithmic(ratios.into_iter().chain([1.0]), "×"),
        }
    }

    /// Linear from the first mark to the last, with a little room beyond them.
    pub fn marked(marks: impl IntoIterator<Item = (f64, String)>) -> Option<Self> {
        let mut ticks = Vec::from_iter(marks);
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        ticks.dedup();
        let (first, last) = (ticks.first()?.0, ticks.last()?.0);
        let room = if first < last { (last - first) / 16.0 } else { 1.0 };
        Some(Self {
            ticks,
            values: first - room..last + room,
            is_logarithmic: false,
            origin: first,
        })
    }

    /// Has a mark at each of the counts.
    pub fn of_counts(counts: impl IntoIterator<Item = f64>) -> Option<Self> {
        Self::marked(counts.into_iter().map(|count| (count, count.to_string())))
    }

    fn over(ticks: impl Iterator<Item = f64>, suffix: &str, is_logarithmic: bool) -> Option<Self> {
        let ticks = Vec::from_iter(ticks.map(|tick| (tick, tick_label(tick) + suffix)));
        let values = ticks.first()?.0..ticks.last()?.0;
        Some(Self { ticks, values, is_logarithmic, origin: if is_logarithmic { 1.0 } else { 0.0 } })
    }

    pub fn origin(&self) -> f64 {
        self.origin
    }

    /// `pixels` may run backwards.
    pub fn at(&self, value: f64, pixels: &Range<i32>) -> i32 {
        let scaled = |value: f64| if self.is_logarithmic { value.ln() } else { value };
        let (start, end) = (scaled(self.values.start), scaled(self.values.end));
        let share = ((scaled(value) - start) / (end - start)).clamp(0.0, 1.0);
        pixels.start + (share * f64::from(pixels.end - pixels.start)).round() as i32
    }

    pub fn label_width(&self) -> i32 {
        widest(self.ticks.iter().map(|(_, label)| &**label))
    }

    /// Positions and labels, for an axis that lies.
    pub fn ticks_across(&self, pixels: &Range<i32>) -> Vec<(i32, &str)> {
        self.ticks_apart(pixels, |a, b| (text_width(a) + text_width(b)) / 2 + LABEL_GAP)
    }

    /// Positions and labels, for an axis that stands.
    pub fn ticks_up(&self, pixels: &Range<i32>) -> Vec<(i32, &str)> {
        self.ticks_apart(pixels, |_, _| LINE_HEIGHT + 4)
    }

    /// Writes the labels of an axis that lies, within a canvas of `width`.
    pub fn label(&self, canvas: &Canvas, pixels: &Range<i32>, y: i32, width: i32) -> Result<()> {
        self.ticks_across(pixels).into_iter().try_for_each(|(x, label)| {
            let half = text_width(label) / 2 + 1;
            canvas.text(label, (x.min(width - half).max(half), y), Anchor::Center, MUTED)
        })
    }

    /// Every tick, or every second, and so on: the first choice that leaves them `room`.
    fn ticks_apart(&self, pixels: &Range<i32>, room: fn(&str, &str) -> i32) -> Vec<(i32, &str)> {
        let ticks = Vec::from_iter(self.ticks.iter().map(|it| (self.at(it.0, pixels), &*it.1)));
        let kept = (self.ticks.iter().position(|it| it.0 == self.origin))
            .or_else(|| self.ticks.iter().position(|it| it.0.log10().fract() == 0.0))
            .unwrap_or(0);
        let every = |stride| Vec::from_iter(ticks[kept % stride..].iter().copied().step_by(stride));
        let has_room = |ticks: &Vec<(i32, &str)>| {
            ticks.windows(2).all(|it| (it[1].0 - it[0].0).abs() >= room(it[0].1, it[1].1))
        };
        // Three logarithmic ticks make a decade.
        let is_even =
            |stride: &usize| !self.is_logarithmic || *stride == 1 || stride.is_multiple_of(3);
        let strides = (1..ticks.len() + 3).filter(|it| is_even(it) || ticks.len() <= 5);
        strides.map(every).find(has_room).unwrap_or_default()
    }
}

/// Goes through text, since 5 × 0.1² is not the number that prints as 0.05.
pub fn round_number(digits: u32, decade: i32) -> f64 {
    format!("{digits}e{decade}").parse().expect("this is a number's syntax")
}

fn tick_label(value: f64) -> String {
    match value {
        0.0 | 1e-5..1e4 => value.to_string(),
        1e4..1e6 => format!("{}k", value / 1e3),
        1e6..1e9 => format!("{}M", value / 1e6),
        _ => format!("{value:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Option<Axis>, width: i32) -> String {
        let axis = axis.unwrap();
        Vec::from_iter(axis.ticks_across(&(0..width)).into_iter().map(|it| it.1)).join(" ")
    }

    #[test]
    fn an_axis_spans_round_numbers() {
        assert_eq!(labels(Axis::logarithmic([0.07, 0.3], ""), 800), "0.05 0.1 0.2 0.5");
        assert_eq!(labels(Axis::logarithmic([10.0], ""), 800), "10 20");
        assert_eq!(labels(Axis::from_zero([0.35], ""), 800), "0 0.1 0.2 0.3 0.4");
        assert_eq!(labels(Axis::of_ratios([1.02]), 800), "0.9× 0.95× 1× 1.05× 1.1×");
        assert!(Axis::from_zero([0.0], "").is_none());
        let axis = Axis::logarithmic([1.0, 1000.0], "").unwrap();
        assert_eq!([1.0, 10.0, 1000.0].map(|value| axis.at(value, &(100..400))), [100, 200, 400]);
    }

    #[test]
    fn a_short_axis_keeps_its_origin_and_its_decades() {
        assert_eq!(labels(Axis::logarithmic([0.3, 40_000.0], ""), 300), "1 10 100 1000 10k");
        assert_eq!(labels(Axis::of_ratios([1.02]), 120), "0.9× 1× 1.1×");
        assert_eq!(labels(Axis::from_zero([6e5], ""), 150), "0 200k 400k 600k");
    }
}
