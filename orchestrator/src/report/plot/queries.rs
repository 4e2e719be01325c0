//! The charts with a row for each query.

use anyhow::Result;

use super::canvas::{Anchor, INK, LogAxis, Pen, clipped, colour, render};
use super::legend::Legend;
use super::{AXIS_HEIGHT, LINE_HEIGHT, MARGIN, Rows, TITLE_HEIGHT, WIDE, label_column};
use crate::report::comparison::Comparison;
use crate::report::entrant::Entrant;
use crate::report::format::ratio;
use crate::stats::Estimate;

/// Every target's median and interval for every query.
pub fn times(comparison: &Comparison) -> Result<Option<String>> {
    let lanes =
        comparison.entrants.iter().map(|it| (it, it.cells.iter().map(|cell| cell.warm).collect()));
    let title = format!("Warm time of each query: median and {}", comparison.interval_name());
    let caption = "milliseconds, logarithmic; further left is faster";
    dots(comparison, &Vec::from_iter(lanes), &title, "", caption)
}

pub fn over_native(comparison: &Comparison) -> Result<Option<String>> {
    let lanes = comparison.with_natives().map(|(entrant, native)| {
        let cells = entrant.cells.iter().zip(&native.cells);
        (entrant, cells.map(|(cell, base)| Some(cell.over(base)?.estimate)).collect())
    });
    let title = format!("Cost of each layer, by query: median and {}", comparison.interval_name());
    let caption = "time ÷ native's in the same repetition, logarithmic; right of 1× is slower";
    dots(comparison, &Vec::from_iter(lanes), &title, "×", caption)
}

/// An entrant, with an estimate for each case.
type Lane<'a> = (&'a Entrant<'a>, Vec<Option<Estimate>>);

/// A row for each query. With the `sign` of a ratio, the axis has a line at 1.
fn dots(
    comparison: &Comparison,
    lanes: &[Lane],
    title: &str,
    sign: &str,
    caption: &str,
) -> Result<Option<String>> {
    const LANE_HEIGHT: i32 = 6;
    let even = (!sign.is_empty()).then_some(1.0);
    let estimates = lanes.iter().flat_map(|(_, estimates)| estimates).flatten();
    let values = estimates.flat_map(|it| [it.low, it.high]);
    let left = label_column(comparison.cases.iter().copied());
    let around = if even.is_some() { LogAxis::around_ratios } else { LogAxis::around };
    let Some(axis) = around(values, left..WIDE - 2 * MARGIN) else { return Ok(None) };
    let legend = Legend::of(lanes.iter().map(|(entrant, _)| *entrant), left);
    let (top, count) = (legend.bottom(), lanes.len() as i32);
    let height = (LANE_HEIGHT * count + 10).max(LINE_HEIGHT);
    let rows = Rows { cases: &comparison.cases, left, top, height };

    render(WIDE, rows.bottom() + AXIS_HEIGHT, title, |canvas| {
        rows.draw(canvas)?;
        axis.draw(canvas, top..rows.bottom(), sign, caption)?;
        if let Some(x) = even.map(|value| axis.x(value)) {
            canvas.line((x, top), (x, rows.bottom()), Pen(INK, 1))?;
        }
        legend.draw(canvas)?;
        for (index, (entrant, estimates)) in lanes.iter().enumerate() {
            let (lane, position) =
                (LANE_HEIGHT * (2 * index as i32 + 1 - count) / 2, entrant.target.position);
            for (case, estimate) in estimates.iter().enumerate() {
                let Some(Estimate { value, low, high }) = *estimate else { continue };
                let y = rows.middle(case) + lane;
                canvas.line((axis.x(low), y), (axis.x(high), y), Pen(colour(position), 2))?;
                canvas.marker(position, (axis.x(value), y))?;
            }
        }
        Ok(())
    })
    .map(Some)
}

/// The subject's time over the fastest peer's, as bars to either side of 1.
pub fn over_fastest_peer(comparison: &Comparison) -> Result<Option<String>> {
    let fastest: Vec<_> =
        (0..comparison.cases.len()).map(|case| comparison.fastest_peer(case)).collect();
    if fastest.iter().all(Option::is_none) {
        return Ok(None);
    }
    let left = label_column(comparison.cases.iter().copied());
    let values = fastest.iter().flatten().map(|&(_, value)| value).chain([0.5, 2.0]);
    let Some(axis) = LogAxis::around(values, left..WIDE - 2 * MARGIN) else { return Ok(None) };
    let rows = Rows { cases: &comparison.cases, left, top: TITLE_HEIGHT + 4, height: LINE_HEIGHT };
    let subject = clipped(&comparison.subject().target.label);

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
            canvas.rectangle(
                (even, y - 7),
                (axis.x(value), y + 7),
                colour(winner.target.position),
            )?;
            canvas.text(
                &format!("{} {}", ratio(value), clipped(&peer.target.label)),
                (label_x, y),
                anchor,
                INK,
            )?;
        }
        canvas.line((even, rows.top), (even, rows.bottom()), Pen(INK, 1))
    })
    .map(Some)
}
