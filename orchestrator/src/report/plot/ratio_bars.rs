//! Ratios as bars to either side of 1, in groups.

use anyhow::Result;

use super::canvas::{Anchor, INK, LogAxis, MUTED, Pen, STRIPE, clipped, colour, render};
use super::{AXIS_HEIGHT, LINE_HEIGHT, MARGIN, TITLE_HEIGHT, WIDE, label_column};
use crate::report::format::ratio;
use crate::report::identity::Identity;
use crate::report::ratio::Ratio;

const ROW_HEIGHT: i32 = 20;
const FIGURE_COLUMN: i32 = 200;

pub struct RatioBars<'a> {
    pub title: &'a str,
    pub caption: &'a str,
    pub groups: Vec<RatioGroup<'a>>,
}

pub struct RatioGroup<'a> {
    pub title: String,
    pub bars: Vec<(&'a Identity<'a>, Ratio)>,
}

impl RatioBars<'_> {
    pub fn draw(&self) -> Result<Option<String>> {
        let groups = || self.groups.iter().filter(|group| !group.bars.is_empty());
        let bars = || groups().flat_map(|group| &group.bars);
        let left = label_column(bars().map(|(target, _)| target.label.as_str())) + MARGIN;
        let right = WIDE - FIGURE_COLUMN;
        let values = bars().flat_map(|(_, it)| [it.estimate.low, it.estimate.high]);
        let Some(axis) = LogAxis::around_ratios(values, left..right) else { return Ok(None) };
        let top = TITLE_HEIGHT + 4;
        let bottom =
            top + groups().count() as i32 * LINE_HEIGHT + bars().count() as i32 * ROW_HEIGHT;
        let has_emulated = bars().any(|(target, _)| target.is_emulated);
        let height = bottom + AXIS_HEIGHT + if has_emulated { LINE_HEIGHT } else { 0 };

        render(WIDE, height, self.title, |canvas| {
            axis.draw(canvas, top..bottom, "×", self.caption)?;
            let even = axis.x(1.0);
            canvas.line((even, top), (even, bottom), Pen(INK, 1))?;
            let mut edge = top;
            for group in groups() {
                canvas.rectangle((MARGIN, edge), (WIDE - MARGIN, edge + LINE_HEIGHT - 2), STRIPE)?;
                canvas.text(&group.title, (MARGIN + 6, edge + LINE_HEIGHT / 2), Anchor::Left, INK)?;
                edge += LINE_HEIGHT;
                for (target, it) in &group.bars {
                    let (y, estimate) = (edge + ROW_HEIGHT / 2 - 1, it.estimate);
                    canvas.text(&clipped(&target.label), (left - 12, y), Anchor::Right, INK)?;
                    let end = (axis.x(estimate.value), y + 6);
                    canvas.rectangle((even, y - 6), end, colour(target.position))?;
                    canvas.whisker(axis.x(estimate.low), axis.x(estimate.high), y, INK)?;
                    let ink = if it.is_clear() { INK } else { MUTED };
                    canvas.text(&ratio(estimate.value), (right + 58, y), Anchor::Right, ink)?;
                    canvas.text(&it.spread(), (right + 68, y), Anchor::Left, MUTED)?;
                    edge += ROW_HEIGHT;
                }
            }
            if has_emulated {
                let note = "An emulated processor is simulated in software: its figures are not those of a hypervisor.";
                canvas.text(note, (MARGIN, bottom + AXIS_HEIGHT + 6), Anchor::Left, MUTED)?;
            }
            Ok(())
        })
        .map(Some)
    }
}
