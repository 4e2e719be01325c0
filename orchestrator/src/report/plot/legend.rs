//! The legend above a chart.

use anyhow::Result;

use super::canvas::{Anchor, Canvas, INK, clipped, text_width};
use super::{LINE_HEIGHT, TITLE_HEIGHT, WIDE};
use crate::report::entrant::Entrant;

pub struct Legend(Vec<Item>);

struct Item {
    label: String,
    /// The target's, which gives the marker.
    position: usize,
    at: (i32, i32),
}

impl Legend {
    /// Sets labels, each with its target's position, like words in a paragraph.
    pub fn new<'a>(labels: impl IntoIterator<Item = (&'a str, usize)>, left: i32) -> Self {
        let (mut x, mut y) = (left, TITLE_HEIGHT + LINE_HEIGHT / 2);
        let place = |(label, position)| {
            let label = clipped(label);
            let width = text_width(&label) + 36;
            if x + width > WIDE {
                (x, y) = (left, y + LINE_HEIGHT);
            }
            x += width;
            Item { label, position, at: (x - width, y) }
        };
        Self(labels.into_iter().map(place).collect())
    }

    pub fn of<'a>(entrants: impl IntoIterator<Item = &'a Entrant<'a>>, left: i32) -> Self {
        Self::new(entrants.into_iter().map(|it| (&*it.target.label, it.target.position)), left)
    }

    /// Where the chart can start.
    pub fn bottom(&self) -> i32 {
        self.0.last().map_or(TITLE_HEIGHT, |item| item.at.1 + LINE_HEIGHT)
    }

    pub fn draw(&self, canvas: &Canvas) -> Result<()> {
        for Item { label, position, at: (x, y) } in &self.0 {
            canvas.marker(*position, (x + 5, *y))?;
            canvas.text(label, (x + 16, *y), Anchor::Left, INK)?;
        }
        Ok(())
    }
}
