//! Bars with intervals: named ones along one axis, or a small panel of them for each case.

use std::ops::Range;

use anyhow::Result;

use super::MARGIN;
use super::axis::Axis;
use super::canvas::{Anchor, Canvas, GRID, INK, MUTED, Pen, STRIPE, colour};
use super::frame::Frame;
use super::text::{LINE_HEIGHT, height_of, widest, wrapped_name};
use crate::report::format::ratio;
use crate::report::identity::Identity;
use crate::report::ratio::Ratio;
use crate::report::telemetry::DISTURBED;
use crate::stats::Estimate;

const LANE_HEIGHT: i32 = 18;
const GAP: i32 = 10;
/// Names that would leave the bars less than this go above them.
const SHORTEST_AXIS: i32 = 130;
const NARROWEST_PANEL: i32 = 140;
/// Keeps a panel's figures from seeming to belong to the next one's markers.
const GUTTER: i32 = 24;

const NOISE_NOTE: &str = "A hollow bar is within the noise.";
const DISTURBED_NOTE: &str = "† Some of its samples were disturbed.";
const EMULATION_NOTE: &str =
    "An emulated processor is simulated in software: its figures are not those of a hypervisor.";

pub struct Bars<'a> {
    pub title: String,
    /// What the bars measure, in which unit, and which way is better.
    pub caption: String,
    pub scale: Scale,
    pub groups: Vec<Group<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    FromZero,
    /// Logarithmic, to either side of 1.
    Ratio,
}

pub struct Group<'a> {
    pub title: String,
    pub bars: Vec<Bar<'a>>,
}

pub struct Bar<'a> {
    pub label: &'a str,
    /// Gives the colour and the marker.
    pub target: &'a Identity<'a>,
    pub estimate: Option<Estimate>,
    /// The value with its unit, or why there is none.
    pub figure: String,
    pub aside: String,
    pub is_within_noise: bool,
}

impl<'a> Bar<'a> {
    pub fn new(target: &'a Identity, estimate: Option<Estimate>, figure: String) -> Self {
        let (label, aside) = (&target.label, String::new());
        Self { label, target, estimate, figure, aside, is_within_noise: false }
    }

    pub fn of_ratio(target: &'a Identity, it: Ratio) -> Self {
        let bar = Self::new(target, Some(it.estimate), ratio(it.estimate.value));
        Self { aside: it.spread(), is_within_noise: !it.is_clear(), ..bar }
    }

    pub fn flagged(self, is_disturbed: bool) -> Self {
        if is_disturbed {
            Self { figure: format!("{} {DISTURBED}", self.figure), ..self }
        } else {
            self
        }
    }

    fn span(&self) -> impl Iterator<Item = f64> {
        self.estimate.into_iter().flat_map(|it| [it.low, it.value, it.high])
    }

    /// `y` is the middle of its lane.
    fn draw(&self, canvas: &Canvas, axis: &Axis, pixels: &Range<i32>, y: i32) -> Result<()> {
        let Some(Estimate { value, low, high }) = self.estimate else { return Ok(()) };
        let [start, end, low, high] =
            [axis.origin(), value, low, high].map(|it| axis.at(it, pixels));
        let paint = if self.is_within_noise { Canvas::outline } else { Canvas::rectangle };
        let end = if end == start { start + 1 } else { end };
        paint(canvas, (start, y - 6), (end, y + 6), colour(self.target.position))?;
        canvas.whisker(low, high, y, INK)
    }
}

impl<'a> Bars<'a> {
    /// Each bar has its name, and all share an axis.
    pub fn draw(&self, width: i32) -> Result<Option<String>> {
        let Some(axis) = self.axis() else { return Ok(None) };
        let asides = widest(self.bars().map(|bar| &*bar.aside));
        let figures_end = width - MARGIN - if asides > 0 { asides + GAP / 2 } else { 0 };
        let right = figures_end - widest(self.bars().map(|bar| &*bar.figure)) - GAP;
        let names = widest(self.bars().map(|bar| bar.label)).min(width * 2 / 5);
        let is_stacked = right - (MARGIN + names + GAP) < SHORTEST_AXIS;
        let (pixels, name_width) = match is_stacked {
            true => (MARGIN..right, width - 2 * MARGIN),
            false => (MARGIN + names + GAP..right, names),
        };

        let (mut headings, mut rows, mut edge) = (Vec::new(), Vec::new(), 0);
        for group in self.groups() {
            if !group.title.is_empty() {
                let heading = Heading::new(&group.title, MARGIN..width - MARGIN, edge);
                edge = headings.push_mut(heading).bottom();
            }
            for bar in &group.bars {
                let (name, top) = (wrapped_name(bar.label, name_width), edge);
                edge += height_of(&name) + 5 + if is_stacked { LANE_HEIGHT } else { 0 };
                rows.push((bar, name, top..edge));
            }
        }

        let (ticks, origin) = (axis.ticks_across(&pixels), axis.at(axis.origin(), &pixels));
        let chart = |canvas: &Canvas| {
            headings.iter().try_for_each(|heading| heading.draw(canvas))?;
            for (bar, name, row) in rows {
                let (lane, x, anchor) = match is_stacked {
                    true => (row.end - LANE_HEIGHT - 2..row.end, MARGIN, Anchor::Left),
                    false => (row.clone(), pixels.start - GAP, Anchor::Right),
                };
                canvas.paragraph(&name, (x, row.start + 3), anchor, INK)?;
                for &(x, _) in &ticks {
                    canvas.line((x, lane.start), (x, lane.end), Pen(GRID, 1))?;
                }
                let y = lane.start.midpoint(lane.end);
                bar.draw(canvas, &axis, &pixels, y)?;
                canvas.line((origin, lane.start), (origin, lane.end), Pen(MUTED, 1))?;
                canvas.text(&bar.figure, (figures_end, y), Anchor::Right, INK)?;
                canvas.text(&bar.aside, (figures_end + GAP / 2, y), Anchor::Left, MUTED)?;
            }
            axis.label(canvas, &pixels, edge + 11, width)
        };
        self.frame().around(width, edge + LINE_HEIGHT + 2, chart).map(Some)
    }

    /// A panel for each group, in which markers stand for the names. Ratios share a scale, and
    /// other panels have their own.
    pub fn draw_panels(&self, width: i32) -> Result<Option<String>> {
        const MARKER_WIDTH: i32 = 16;
        let Some(shared) = self.axis() else { return Ok(None) };
        let (groups, inner) = (Vec::from_iter(self.groups()), width - 2 * MARGIN + GUTTER);
        let titles = widest(groups.iter().map(|group| &*group.title));
        let least = (titles / 2 + GAP).clamp(NARROWEST_PANEL.max(width / 5), inner.min(280));
        let columns = (inner / (least + GUTTER)).clamp(1, groups.len() as i32);
        let pitch = inner / columns;
        let figures = self.bars().filter(|bar| bar.estimate.is_some());
        let figures = widest(figures.map(|bar| &*bar.figure));

        let (mut panels, mut edge) = (Vec::new(), 0);
        for row in groups.chunks(columns as usize) {
            let lefts = (0..).map(|column| MARGIN + pitch * column);
            let heading = |(group, left): (&&Group, i32)| {
                Heading::new(&group.title, left..left + pitch - GUTTER, edge)
            };
            let headings = Vec::from_iter(row.iter().zip(lefts).map(heading));
            // The bars of a row are level, however long its titles are.
            let lines = headings.iter().map(|heading| heading.lines.len()).max().unwrap_or(0);
            for (group, mut heading) in row.iter().zip(headings) {
                heading.lines.resize(lines, String::new());
                edge = edge.max(heading.bottom() + LANE_HEIGHT * group.bars.len() as i32 + GAP);
                panels.push((*group, heading));
            }
        }

        let chart = |canvas: &Canvas| {
            for (group, heading) in panels {
                heading.draw(canvas)?;
                let own = Axis::up_to(group.bars.iter().flat_map(Bar::span));
                let axis = if self.scale == Scale::Ratio { &shared } else { &own };
                let Range { start, end } = heading.across;
                let pixels = start + MARKER_WIDTH..end - figures - 4;
                let mut top = heading.bottom();
                for bar in &group.bars {
                    let y = top + LANE_HEIGHT / 2;
                    canvas.marker(bar.target.position, (start + 6, y))?;
                    bar.draw(canvas, axis, &pixels, y)?;
                    canvas.text(&bar.figure, (end, y), Anchor::Right, INK)?;
                    if bar.estimate.is_some() {
                        let x = axis.at(axis.origin(), &pixels);
                        canvas.line((x, top), (x, top + LANE_HEIGHT), Pen(MUTED, 1))?;
                    }
                    top += LANE_HEIGHT;
                }
            }
            Ok(())
        };
        let mut legend = Vec::from_iter(self.bars().map(|bar| (bar.label, bar.target.position)));
        legend.sort_by_key(|(_, position)| *position);
        legend.dedup();
        Frame { legend, ..self.frame() }.around(width, edge - GAP / 2, chart).map(Some)
    }

    fn groups(&self) -> impl Iterator<Item = &Group<'a>> {
        self.groups.iter().filter(|group| !group.bars.is_empty())
    }

    fn bars(&self) -> impl Iterator<Item = &Bar<'a>> {
        self.groups.iter().flat_map(|group| &group.bars)
    }

    fn axis(&self) -> Option<Axis> {
        let values = self.bars().flat_map(Bar::span);
        match self.scale {
            Scale::FromZero => Axis::from_zero(values, ""),
            Scale::Ratio => Axis::of_ratios(values),
        }
    }

    fn frame(&self) -> Frame<'a> {
        let note = |text: &str, applies: fn(&Bar) -> bool| {
            self.bars().any(applies).then(|| text.to_owned())
        };
        let notes = [
            Some(self.caption.clone()),
            note(NOISE_NOTE, |bar| bar.is_within_noise),
            note(DISTURBED_NOTE, |bar| bar.figure.ends_with(DISTURBED)),
            note(EMULATION_NOTE, |bar| bar.target.is_emulated)
                .filter(|_| self.scale == Scale::Ratio),
        ];
        let notes = notes.into_iter().flatten().collect();
        Frame { title: self.title.clone(), legend: Vec::new(), notes }
    }
}

/// A group's title, on a stripe.
struct Heading {
    lines: Vec<String>,
    across: Range<i32>,
    top: i32,
}

impl Heading {
    fn new(title: &str, across: Range<i32>, top: i32) -> Self {
        Self { lines: wrapped_name(title, across.len() as i32 - GAP), across, top }
    }

    fn bottom(&self) -> i32 {
        self.top + height_of(&self.lines) + 9
    }

    fn draw(&self, canvas: &Canvas) -> Result<()> {
        let Range { start, end } = self.across;
        canvas.rectangle((start, self.top + 2), (end, self.bottom() - 3), STRIPE)?;
        canvas.paragraph(&self.lines, (start + GAP / 2, self.top + 4), Anchor::Left, INK)
    }
}
