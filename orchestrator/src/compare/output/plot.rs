//! Each case's change as a dot with its interval, against the band that counts as unchanged.

use std::ops::Range;

use anyhow::Result;

use super::tables::Group;
use super::words;
use crate::compare::Percent;
use crate::compare::row::{Row, Verdict};
use crate::measure::Better;
use crate::report::plot::axis::Axis;
use crate::report::plot::canvas::{Anchor, Canvas, GRID, INK, MUTED, Pen, STRIPE};
use crate::report::plot::frame::Frame;
use crate::report::plot::text::{LINE_HEIGHT, height_of, widest, wrapped_name};
use crate::report::plot::{MARGIN, Plot};

const ROW_GAP: i32 = 4;
const AXIS_HEIGHT: i32 = 24;
/// How far the axis may go each way, as factors that are round in percent.
const REACHES: [f64; 7] = [1.1, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0];
/// Each verdict has a shape of its own. That of `inconclusive` is hollow.
const MARKERS: [(Verdict, &str, usize); 4] = [
    (Verdict::Unchanged, "unchanged", 0),
    (Verdict::Inconclusive, "inconclusive", 6),
    (Verdict::Faster, "faster", 2),
    (Verdict::Slower, "slower", 4),
];

/// As factors on the time that the same work takes, so that right is slower for every metric.
struct Line {
    name: String,
    marker: usize,
    factor: f64,
    interval: Option<[f64; 2]>,
}

pub fn changes(group: &Group, threshold: Percent) -> Result<Option<Plot>> {
    let lines = Vec::from_iter(group.rows.iter().copied().filter_map(Line::of));
    let band = threshold.log().exp();
    let axis = axis(&lines, band);
    let is_used = |marker: &usize| lines.iter().any(|line| line.marker == *marker);
    let legend = MARKERS.into_iter().filter(|it| is_used(&it.2)).map(|it| (it.1, it.2));
    let frame = Frame {
        title: "Change in time for the same work".to_owned(),
        legend: legend.collect(),
        notes: vec![format!(
            "Percent of the base, logarithmic; right of 0% is slower. The band is the threshold of \
             {threshold}. An interval without a cap goes on beyond the axis."
        )],
    };
    Plot::responsive("changes", |width| {
        let Some(axis) = axis.as_ref().filter(|_| !lines.is_empty()) else { return Ok(None) };
        let name_width = widest(lines.iter().map(|line| &*line.name)).min(width / 3);
        let names = Vec::from_iter(lines.iter().map(|line| wrapped_name(&line.name, name_width)));
        let height: i32 = names.iter().map(|name| height_of(name) + ROW_GAP).sum();
        let pixels = 2 * MARGIN + name_width..width - 2 * MARGIN;
        let draw = |canvas: &Canvas| {
            let x = |factor: f64| axis.at(factor.ln(), &pixels);
            canvas.rectangle((x(band.recip()), 0), (x(band), height), STRIPE)?;
            for (tick, _) in axis.ticks_across(&pixels) {
                canvas.line((tick, 0), (tick, height), Pen(GRID, 1))?;
            }
            canvas.line((x(1.0), 0), (x(1.0), height), Pen(MUTED, 1))?;
            let mut top = ROW_GAP / 2;
            for (line, name) in lines.iter().zip(&names) {
                canvas.paragraph(name, (MARGIN + name_width, top), Anchor::Right, INK)?;
                line.draw(canvas, x, &pixels, top + height_of(name) / 2)?;
                top += height_of(name) + ROW_GAP;
            }
            axis.label(canvas, &pixels, height + LINE_HEIGHT * 3 / 4, width)
        };
        frame.around(width, height + AXIS_HEIGHT, draw).map(Some)
    })
}

/// It holds every estimate and most intervals. The few wide ones would flatten the rest.
fn axis(lines: &[Line], band: f64) -> Option<Axis> {
    let distance = |factor: f64| factor.max(factor.recip());
    let ends = lines.iter().filter_map(|line| line.interval);
    let mut ends = Vec::from_iter(ends.map(|[low, high]| distance(low).max(distance(high))));
    ends.sort_by(f64::total_cmp);
    let most_ends = ends.get(ends.len() * 3 / 4).copied();
    let estimates = lines.iter().map(|line| distance(line.factor));
    let needed = estimates.chain(most_ends).fold(band, f64::max);
    let reach = REACHES.into_iter().find(|reach| *reach >= needed).unwrap_or(needed.ceil());
    let half = reach.midpoint(1.0);
    let mark = |factor: f64| (factor.ln(), format!("{:+.0}%", (factor - 1.0) * 100.0));
    let marks = [reach.recip(), half.recip(), half, reach].map(mark);
    Axis::marked(marks.into_iter().chain([(0.0, "0%".to_owned())]))
}

impl Line {
    fn of(row: &Row) -> Option<Self> {
        let change = row.change?;
        let factor = |percent: f64| match row.better {
            Some(Better::Higher) => (1.0 + percent / 100.0).recip().min(f64::MAX),
            _ => (1.0 + percent / 100.0).max(f64::MIN_POSITIVE),
        };
        let interval = change.interval.map(|it| it.map(factor)).map(|[a, b]| [a.min(b), a.max(b)]);
        let marker = MARKERS.iter().find(|it| it.0 == row.verdict)?.2;
        let name = words::case(&row.subject);
        Some(Self { name, marker, factor: factor(change.estimate), interval })
    }

    fn draw(
        &self,
        canvas: &Canvas,
        x: impl Fn(f64) -> i32,
        pixels: &Range<i32>,
        y: i32,
    ) -> Result<()> {
        if let Some([low, high]) = self.interval.map(|ends| ends.map(&x)) {
            canvas.line((low, y), (high, y), Pen(INK, 1))?;
            for end in [low, high].into_iter().filter(|x| pixels.start < *x && *x < pixels.end) {
                canvas.line((end, y - 3), (end, y + 3), Pen(INK, 1))?;
            }
        }
        canvas.marker(self.marker, (x(self.factor), y))
    }
}
