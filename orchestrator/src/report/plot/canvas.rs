//! The marks that charts are made of, drawn by plotters in pixel coordinates.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
pub use plotters::style::text_anchor::HPos as Anchor;
use plotters::style::text_anchor::{Pos, VPos};

use super::{MARGIN, TITLE_HEIGHT};
use crate::report::format::printable;

pub const INK: RGBColor = RGBColor(0x1c, 0x26, 0x30);
pub const MUTED: RGBColor = RGBColor(0x5b, 0x68, 0x75);
pub const STRIPE: RGBColor = RGBColor(0xf3, 0xf6, 0xf9);
pub const GRID: RGBColor = RGBColor(0xd8, 0xdf, 0xe6);

/// From the palettes of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
const PALETTE: [RGBColor; 10] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x55, 0x55, 0x55),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x33, 0x22, 0x88),
];

const FONT: &str = "system-ui, sans-serif";
const FONT_SIZE: f64 = 16.0;
const MAX_LABEL_CHARACTERS: usize = 22;
const MAX_TICKS: usize = 14;

type Point = (i32, i32);

/// A line's colour and width.
pub struct Pen(pub RGBColor, pub u32);

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

pub fn colour(position: usize) -> RGBColor {
    PALETTE[position % PALETTE.len()]
}

/// Shortens a name in its middle. What follows in brackets is shortened apart, so that a layer and
/// the word `emulated` always stay.
pub fn clipped(label: &str) -> String {
    let clip = |text: &str| {
        let characters = Vec::from_iter(text.chars());
        if characters.len() <= MAX_LABEL_CHARACTERS {
            return text.to_owned();
        }
        let half = MAX_LABEL_CHARACTERS / 2;
        characters[..half - 1]
            .iter()
            .chain(&['…'])
            .chain(&characters[characters.len() - half..])
            .collect()
    };
    match label.rsplit_once(" (") {
        Some((name, layer)) => format!("{} ({}", clip(name), clip(layer)),
        None => clip(label),
    }
}

/// An estimate, since the viewer chooses the font.
pub fn text_width(text: &str) -> i32 {
    text.chars().map(|c| if c.is_ascii() { 8 } else { 13 }).sum()
}

pub fn render(
    width: i32,
    height: i32,
    title: &str,
    draw: impl FnOnce(&Canvas) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let size = (width.cast_unsigned(), height.cast_unsigned());
        let canvas = Canvas(SVGBackend::with_string(&mut svg, size).into_drawing_area());
        canvas.0.fill(&WHITE)?;
        let style = (FONT, FONT_SIZE + 1.0, FontStyle::Bold).into_font().color(&INK);
        let style = style.pos(Pos::new(Anchor::Left, VPos::Center));
        canvas.0.draw_text(&printable(title), &style, (MARGIN, TITLE_HEIGHT / 2 + 2))?;
        draw(&canvas)?;
        canvas.0.present()?;
    }
    Ok(svg)
}

impl Canvas<'_> {
    pub fn text(&self, text: &str, at: Point, anchor: Anchor, colour: RGBColor) -> Result<()> {
        let style =
            (FONT, FONT_SIZE).into_font().color(&colour).pos(Pos::new(anchor, VPos::Center));
        Ok(self.0.draw_text(&printable(text), &style, at)?)
    }

    pub fn rectangle(&self, corner: Point, opposite: Point, colour: RGBColor) -> Result<()> {
        Ok(self.0.draw(&Rectangle::new([corner, opposite], colour.filled()))?)
    }

    pub fn line(&self, from: Point, to: Point, Pen(colour, width): Pen) -> Result<()> {
        Ok(self.0.draw(&PathElement::new([from, to], colour.stroke_width(width)))?)
    }

    pub fn path(&self, points: Vec<Point>, Pen(colour, width): Pen) -> Result<()> {
        Ok(self.0.draw(&PathElement::new(points, colour.stroke_width(width)))?)
    }

    /// An interval with a cap at each end.
    pub fn whisker(&self, low: i32, high: i32, y: i32, colour: RGBColor) -> Result<()> {
        if low < high {
            self.line((low, y), (high, y), Pen(colour, 1))?;
            self.line((low, y - 4), (low, y + 4), Pen(colour, 1))?;
            self.line((high, y - 4), (high, y + 4), Pen(colour, 1))?;
        }
        Ok(())
    }

    /// Targets differ in shape as well as in colour.
    pub fn marker(&self, position: usize, (x, y): Point) -> Result<()> {
        let style = colour(position).filled();
        let corners: &[Point] = match position % 7 {
            0 => return Ok(self.0.draw(&Circle::new((x, y), 4, style))?),
            1 => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
            2 => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
            3 => &[(0, -5), (5, 4), (-5, 4)],
            4 => &[(0, 5), (5, -4), (-5, -4)],
            5 => &[(-5, -5), (5, 5), (5, -5), (-5, 5)],
            _ => &[(5, 0), (-4, 5), (-4, -5)],
        };
        let corners: Vec<Point> = corners.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
        Ok(self.0.draw(&Polygon::new(corners, style))?)
    }
}

/// A horizontal logarithmic axis that starts and ends on a round number.
pub struct LogAxis {
    ticks: Vec<f64>,
    values: Range<f64>,
    pixels: Range<i32>,
}

impl LogAxis {
    pub fn around(values: impl Iterator<Item = f64>, pixels: Range<i32>) -> Option<Self> {
        let values: Vec<f64> = values.filter(|value| value.is_normal()).collect();
        let low = values.iter().copied().reduce(f64::min)?;
        let high = values.iter().copied().reduce(f64::max)?;
        let decades = low.log10().floor() as i32 - 1..=high.log10().ceil() as i32 + 1;
        let round: Vec<f64> =
            decades.flat_map(|decade| [1, 2, 5].map(|digit| round_number(digit, decade))).collect();
        let first = round.iter().rposition(|&tick| tick <= low)?;
        let last = round.iter().position(|&tick| tick >= high)?.max(first + 1);
        let ticks = &round[first..=last];
        // Steps of three are whole decades.
        let step =
            if ticks.len() <= MAX_TICKS { 1 } else { 3 * ticks.len().div_ceil(3 * MAX_TICKS) };
        let ticks =
            (first..=last).filter(|index| index % step == 0).map(|index| round[index]).collect();
        Some(Self { ticks, values: round[first]..round[last], pixels })
    }

    /// Holds 1, and has finer steps where a few percent are all there is to see.
    pub fn around_ratios(ratios: impl Iterator<Item = f64>, pixels: Range<i32>) -> Option<Self> {
        let (ratios, near) = (Vec::from_iter(ratios), 0.8..1.25);
        ratios.first()?;
        if ratios.iter().all(|ratio| near.contains(ratio)) {
            Some(Self { ticks: vec![0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.25], values: near, pixels })
        } else {
            Self::around(ratios.into_iter().chain([1.0]), pixels)
        }
    }

    pub fn x(&self, value: f64) -> i32 {
        let share =
            (value.ln() - self.values.start.ln()) / (self.values.end.ln() - self.values.start.ln());
        self.pixels.start + (share.clamp(0.0, 1.0) * self.pixels.len() as f64).round() as i32
    }

    /// Draws grid lines across `rows`, and the labels below them.
    pub fn draw(
        &self,
        canvas: &Canvas,
        rows: Range<i32>,
        suffix: &str,
        caption: &str,
    ) -> Result<()> {
        for &tick in &self.ticks {
            let x = self.x(tick);
            canvas.line((x, rows.start), (x, rows.end), Pen(GRID, 1))?;
            canvas.text(&format!("{tick}{suffix}"), (x, rows.end + 13), Anchor::Center, MUTED)?;
        }
        canvas.text(
            caption,
            (self.pixels.start.midpoint(self.pixels.end), rows.end + 33),
            Anchor::Center,
            MUTED,
        )
    }
}

/// Goes through text, since 5 × 0.1² is not the number that prints as 0.05.
pub fn round_number(digit: u8, decade: i32) -> f64 {
    format!("{digit}e{decade}").parse().expect("this is a number's syntax")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn axis(values: &[f64]) -> LogAxis {
        LogAxis::around(values.iter().copied(), 100..400).unwrap()
    }

    #[test]
    fn a_long_label_keeps_its_ends_and_its_layer() {
        let label = clipped("a-name-that-goes-on-and-on-2 (remote, emulated)");
        assert_eq!(label, "a-name-tha…on-and-on-2 (remote, emulated)");
    }

    #[test]
    fn an_axis_spans_round_numbers() {
        assert_eq!(axis(&[0.07, 0.3]).ticks, [0.05, 0.1, 0.2, 0.5]);
        assert_eq!(axis(&[10.0]).ticks, [10.0, 20.0]);
        assert_eq!(axis(&[0.3, 40_000.0]).ticks, [1.0, 10.0, 100.0, 1000.0, 10_000.0]);
        assert_eq!([1.0, 10.0, 1000.0].map(|value| axis(&[1.0, 1000.0]).x(value)), [100, 200, 400]);
    }
}
