//! The charts. Each is drawn twice, so that a phone need not shrink its text.

pub mod axis;
mod bars;
pub mod canvas;
pub mod frame;
mod lines;
mod overview;
mod queries;
pub mod text;
mod transactions;

use anyhow::Result;

pub use self::bars::{Bar, Bars, Group, Scale};
pub use self::lines::{Curve, Lines};
use super::comparison::Comparison;
use super::probes;

/// The widths that the style sheet leaves for a plot.
pub const WIDE: i32 = 900;
const HALF: i32 = 441;
pub const PHONE: i32 = 334;

pub const TITLE_HEIGHT: i32 = 36;
pub const MARGIN: i32 = 12;

pub const COST_CAPTION: &str =
    "Time for the same work ÷ native's, logarithmic; right of 1× is slower.";

pub struct Plot {
    pub file_stem: String,
    pub svg: String,
    pub for_phone: Option<String>,
}

/// Those of one trial. A plot that would be empty is left out.
#[derive(Default)]
pub struct Plots {
    pub overview: Vec<Plot>,
    pub transactions: Vec<Plot>,
    pub queries: Vec<Plot>,
    pub probes: Option<Plot>,
}

impl Plot {
    pub fn named(file_stem: impl Into<String>, svg: Option<String>) -> Option<Self> {
        Some(Self { file_stem: file_stem.into(), svg: svg?, for_phone: None })
    }

    /// `draw` gets the width, and gives nothing if the plot would be empty.
    pub fn responsive(
        file_stem: impl Into<String>,
        draw: impl Fn(i32) -> Result<Option<String>>,
    ) -> Result<Option<Self>> {
        let Some(plot) = Self::named(file_stem, draw(WIDE)?) else { return Ok(None) };
        Ok(Some(Self { for_phone: draw(PHONE)?, ..plot }))
    }
}

impl Plots {
    pub fn draw(comparison: &Comparison) -> Result<Self> {
        if comparison.is_probing() {
            return Ok(Self { probes: probes_over_native(comparison)?, ..Self::default() });
        }
        Ok(Self {
            overview: overview::plots(comparison)?,
            transactions: transactions::plots(comparison)?,
            queries: queries::plots(comparison)?,
            probes: None,
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Plot> {
        self.overview.iter().chain(&self.transactions).chain(&self.queries).chain(&self.probes)
    }
}

fn probes_over_native(comparison: &Comparison) -> Result<Option<Plot>> {
    let group = |probe| {
        let bars = comparison.entrants.iter().filter_map(|entrant| {
            Some(Bar::of_ratio(entrant.target, probes::over_native(comparison, entrant, probe)?))
        });
        Group { title: probes::title(probe).to_owned(), bars: bars.collect() }
    };
    let bars = Bars {
        title: "Host costs against native".to_owned(),
        caption: COST_CAPTION.to_owned(),
        scale: Scale::Ratio,
        groups: probes::names(comparison).into_iter().map(group).collect(),
    };
    Plot::responsive(format!("{}-overhead", comparison.file_stem()), |it| bars.draw_panels(it))
}
