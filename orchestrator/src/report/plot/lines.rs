//! A chart of lines, each with its target's marker.

use anyhow::Result;

use super::axis::Axis;
use super::canvas::{Anchor, Canvas, GRID, MUTED, Pen, colour};
use super::frame::Frame;
use super::text::{LINE_HEIGHT, height_of, wrapped};
use super::{MARGIN, PHONE, Plot, WIDE};
use crate::stats::Estimate;

const HEIGHT: i32 = 260;
/// A line of more points has markers on only some of them.
const MOST_MARKERS: usize = 6;
const SHIFT_PIXELS: i32 = 3;
const IDEAL_NOTE: &str = "A thin line without markers is the ideal.";

pub struct Lines<'a> {
    pub title: String,
    /// Each axis with its caption, which has the unit.
    pub x: (Axis, &'a str),
    pub y: (Axis, &'a str),
    pub curves: &'a [Curve<'a>],
    /// The ends of straight lines that show the best that a curve could do.
    pub ideals: Vec<[(f64, f64); 2]>,
}

pub struct Curve<'a> {
    pub label: &'a str,
    /// That of the target whose colour and marker it has.
    pub position: usize,
    pub points: Vec<(f64, Estimate)>,
}

impl Curve<'_> {
    pub fn xs(curves: &[Self]) -> impl Iterator<Item = f64> {
        curves.iter().flat_map(|curve| &curve.points).map(|(x, _)| *x)
    }

    pub fn ys(curves: &[Self]) -> impl Iterator<Item = f64> {
        curves.iter().flat_map(|curve| &curve.points).flat_map(|(_, y)| [y.low, y.high])
    }
}

impl Lines<'_> {
    pub fn plot(&self, file_stem: String) -> Result<Plot> {
        Ok(Plot { file_stem, svg: self.draw(WIDE)?, for_phone: Some(self.draw(PHONE)?) })
    }

    fn draw(&self, width: i32) -> Result<String> {
        let ((x_axis, x_caption), (y_axis, y_caption)) = (&self.x, &self.y);
        let y_caption = wrapped(y_caption, width - 2 * MARGIN);
        let top = height_of(&y_caption) + LINE_HEIGHT;
        let across = MARGIN + y_axis.label_width() + 6..width - MARGIN - 6;
        let bottom = top + HEIGHT;
        let up = bottom..top;
        let at = |x, y| (x_axis.at(x, &across), y_axis.at(y, &up));

        let chart = |canvas: &Canvas| {
            canvas.paragraph(&y_caption, (MARGIN, 0), Anchor::Left, MUTED)?;
            for (y, label) in y_axis.ticks_up(&up) {
                canvas.line((across.start, y), (across.end, y), Pen(GRID, 1))?;
                canvas.text(label, (across.start - 6, y), Anchor::Right, MUTED)?;
            }
            x_axis.label(canvas, &across, bottom + 16, width)?;
            let middle = across.start.midpoint(across.end);
            canvas.text(x_caption, (middle, bottom + 34), Anchor::Center, MUTED)?;
            for ends in &self.ideals {
                let [from, to] = ends.map(|(x, y)| at(x, y));
                canvas.line(from, to, Pen(MUTED, 1))?;
            }
            let count = self.curves.len();
            for (index, Curve { position, points, .. }) in self.curves.iter().enumerate() {
                // Side by side, or each at other points, so that equal curves do not hide each other.
                let stride = points.len().div_ceil(MOST_MARKERS).max(1);
                let shift = SHIFT_PIXELS * (2 * index as i32 + 1 - count as i32) / 2;
                let shifted = |x, y| {
                    let (x, y) = at(x, y);
                    (if stride == 1 { x + shift } else { x }, y)
                };
                let path = points.iter().map(|(x, y)| shifted(*x, y.value));
                canvas.path(path.collect(), Pen(colour(*position), 2))?;
                for &(x, y) in points.iter().skip(index * stride / count).step_by(stride) {
                    canvas.line(
                        shifted(x, y.low),
                        shifted(x, y.high),
                        Pen(colour(*position), 1),
                    )?;
                    canvas.marker(*position, shifted(x, y.value))?;
                }
            }
            Ok(())
        };
        let legend = self.curves.iter().map(|curve| (curve.label, curve.position)).collect();
        let notes = Vec::from_iter(self.ideals.first().map(|_| IDEAL_NOTE.to_owned()));
        let frame = Frame { title: self.title.clone(), legend, notes };
        frame.around(width, bottom + 40, chart)
    }
}
