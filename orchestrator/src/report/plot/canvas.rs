//! The marks that charts are made of, drawn by plotters in pixel coordinates.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
pub use plotters::style::text_anchor::HPos as Anchor;
use plotters::style::text_anchor::{Pos, VPos};

use super::text::{LINE_HEIGHT, wrapped};
use super::{MARGIN, TITLE_HEIGHT};
use crate::report::format::one_line;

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

/// The corners of each marker. The first is round.
const SHAPES: [&[Point]; 6] = [
    &[],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (6, 0), (0, 6), (-6, 0)],
    &[(0, -5), (5, 4), (-5, 4)],
    &[(0, 5), (5, -4), (-5, -4)],
    &[(-5, -5), (5, 5), (5, -5), (-5, 5)],
];

const FONT: &str = "system-ui, sans-serif";
/// plotters makes 12.9 pixels of it.
const FONT_SIZE: f64 = 16.0;
const TITLE_LINE_HEIGHT: i32 = 19;

type Point = (i32, i32);

/// A line's colour and width.
pub struct Pen(pub RGBColor, pub u32);

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

pub fn colour(position: usize) -> RGBColor {
    PALETTE[position % PALETTE.len()]
}

/// `height` has [`TITLE_HEIGHT`] for the title. One that needs more lines moves the rest down.
pub fn render(
    width: i32,
    height: i32,
    title: &str,
    draw: impl FnOnce(&Canvas) -> Result<()>,
) -> Result<String> {
    // Bold letters are up to a quarter wider.
    let title = wrapped(title, (width - 2 * MARGIN) * 4 / 5);
    let extra = TITLE_LINE_HEIGHT * (title.len() as i32 - 1);
    let mut svg = String::new();
    {
        let size = (width.cast_unsigned(), (height + extra).cast_unsigned());
        let canvas = Canvas(SVGBackend::with_string(&mut svg, size).into_drawing_area());
        canvas.0.fill(&WHITE)?;
        let style = (FONT, FONT_SIZE + 1.0, FontStyle::Bold).into_font().color(&INK);
        let style = style.pos(Pos::new(Anchor::Left, VPos::Center));
        for (line, index) in title.iter().zip(0..) {
            let y = TITLE_HEIGHT / 2 + 2 + TITLE_LINE_HEIGHT * index;
            canvas.0.draw_text(line, &style, (MARGIN, y))?;
        }
        draw(&canvas.below(extra))?;
        canvas.0.present()?;
    }
    Ok(svg)
}

impl Canvas<'_> {
    /// The part from `top` down.
    pub fn below(&self, top: i32) -> Self {
        Self(self.0.margin(top, 0, 0, 0))
    }

    pub fn text(&self, text: &str, at: Point, anchor: Anchor, colour: RGBColor) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let style =
            (FONT, FONT_SIZE).into_font().color(&colour).pos(Pos::new(anchor, VPos::Center));
        Ok(self.0.draw_text(&one_line(text), &style, at)?)
    }

    /// The point is at the top of the first line.
    pub fn paragraph(
        &self,
        lines: &[String],
        (x, top): Point,
        anchor: Anchor,
        colour: RGBColor,
    ) -> Result<()> {
        let middles = (0..).map(|index| top + LINE_HEIGHT * index + LINE_HEIGHT / 2);
        lines.iter().zip(middles).try_for_each(|(line, y)| self.text(line, (x, y), anchor, colour))
    }

    pub fn rectangle(&self, corner: Point, opposite: Point, colour: RGBColor) -> Result<()> {
        Ok(self.0.draw(&Rectangle::new([corner, opposite], colour.filled()))?)
    }

    pub fn outline(&self, corner: Point, opposite: Point, colour: RGBColor) -> Result<()> {
        Ok(self.0.draw(&Rectangle::new([corner, opposite], colour.stroke_width(1)))?)
    }

    pub fn line(&self, from: Point, to: Point, pen: Pen) -> Result<()> {
        self.path(vec![from, to], pen)
    }

    pub fn path(&self, points: Vec<Point>, Pen(colour, width): Pen) -> Result<()> {
        Ok(self.0.draw(&PathElement::new(points, colour.stroke_width(width)))?)
    }

    /// An interval with a cap at each end.
    pub fn whisker(&self, low: i32, high: i32, y: i32, colour: RGBColor) -> Result<()> {
        if low >= high {
            return Ok(());
        }
        let cap = |x| [(x, y), (x, y - 3), (x, y + 3), (x, y)];
        self.path([cap(low), cap(high)].concat(), Pen(colour, 1))
    }

    /// Twelve targets differ in shape or filling, as well as in colour.
    pub fn marker(&self, position: usize, (x, y): Point) -> Result<()> {
        let is_hollow = position / SHAPES.len() % 2 == 1;
        let fill = if is_hollow { WHITE } else { colour(position) }.filled();
        let edge = is_hollow.then(|| colour(position).stroke_width(2));
        let shape = SHAPES[position % SHAPES.len()];
        if shape.is_empty() {
            let circle = |style| Ok(self.0.draw(&Circle::new((x, y), 4, style))?);
            return [fill].into_iter().chain(edge).try_for_each(circle);
        }
        let corners = Vec::from_iter(shape.iter().map(|(dx, dy)| (x + dx, y + dy)));
        self.0.draw(&Polygon::new(&corners[..], fill))?;
        let around = [&corners, &corners[..2]].concat();
        edge.map_or(Ok(()), |style| Ok(self.0.draw(&PathElement::new(around, style))?))
    }
}
