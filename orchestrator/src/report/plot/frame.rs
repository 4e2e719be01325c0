//! What surrounds a chart: its title, its legend and its notes.

use anyhow::Result;

use super::canvas::{Anchor, Canvas, INK, MUTED, render};
use super::text::{LINE_HEIGHT, height_of, widest, wrapped, wrapped_name};
use super::{MARGIN, TITLE_HEIGHT};

const MARKER_WIDTH: i32 = 18;
const GAP: i32 = 18;

#[derive(Default)]
pub struct Frame<'a> {
    pub title: String,
    /// Labels, each with the position that gives its marker.
    pub legend: Vec<(&'a str, usize)>,
    /// Set below the chart.
    pub notes: Vec<String>,
}

impl Frame<'_> {
    /// `chart` gets a canvas of its own, of this width and height.
    pub fn around(
        &self,
        width: i32,
        height: i32,
        chart: impl FnOnce(&Canvas) -> Result<()>,
    ) -> Result<String> {
        let inner = width - 2 * MARGIN;
        let label_width = widest(self.legend.iter().map(|it| it.0)).min(inner - MARKER_WIDTH);
        let column = MARKER_WIDTH + label_width + GAP;
        let (mut keys, mut top) = (Vec::new(), TITLE_HEIGHT);
        for row in self.legend.chunks(((inner + GAP) / column) as usize) {
            let mut bottom = top;
            for (&(label, position), index) in row.iter().zip(0..) {
                let lines = wrapped_name(label, label_width);
                bottom = bottom.max(top + height_of(&lines));
                keys.push((lines, position, (MARGIN + column * index, top)));
            }
            top = bottom + 2;
        }
        top += if keys.is_empty() { 0 } else { 8 };
        let notes = Vec::from_iter(self.notes.iter().flat_map(|note| wrapped(note, inner)));

        render(width, top + height + height_of(&notes) + MARGIN, &self.title, |canvas| {
            for (lines, position, (x, y)) in keys {
                canvas.marker(position, (x + 6, y + LINE_HEIGHT / 2))?;
                canvas.paragraph(&lines, (x + MARKER_WIDTH, y), Anchor::Left, INK)?;
            }
            canvas.paragraph(&notes, (MARGIN, top + height + 4), Anchor::Left, MUTED)?;
            chart(&canvas.below(top))
        })
    }
}
