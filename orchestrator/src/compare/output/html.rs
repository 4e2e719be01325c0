//! The page: the verdict and the findings, then a plot and a table for each cell of the matrix.

use anyhow::Result;

use super::{plot, tables, words};
use crate::compare::Judgement;
use crate::report::html::document;

pub fn page(judgement: &Judgement) -> Result<String> {
    let groups = tables::groups(judgement);
    let plots = groups.iter().map(|group| plot::changes(group, judgement.criteria.threshold));
    let plots = plots.collect::<Result<Vec<_>>>()?;
    let Judgement { scenario, verdict, base, new, warnings, .. } = judgement;
    Ok(document(&format!("{scenario}: {verdict}"), |html| {
        html.nest("header", |html| {
            html.element(r#"p class="kicker""#, "Firn comparison");
            html.element("h1", format_args!("{scenario}: {verdict}"));
            html.element(r#"p class="muted""#, format_args!("From {base} to {new}"));
        });
        let findings = [words::headline(judgement)].into_iter().chain(words::findings(judgement));
        html.list(r#"ul class="findings""#, findings);
        if !warnings.is_empty() {
            html.nest(r#"div class="alert""#, |html| {
                warnings.iter().for_each(|warning| html.element("p", warning));
            });
        }
        for (group, plot) in groups.iter().zip(&plots) {
            html.nest("section", |html| {
                html.element("h2", group.title());
                plot.iter().for_each(|plot| html.plot(r#"figure class="wide""#, plot));
                html.table(&group.table());
            });
        }
        html.nest("section", |html| {
            html.element("h2", "Method");
            html.element("p", words::method(judgement));
        });
    }))
}
