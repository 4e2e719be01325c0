//! Writes HTML in which text stays text.

use std::fmt::Display;

use crate::report::format::printable;
use crate::report::plot::Plot;
use crate::report::table::{Entry, Table, Tone};
use crate::report::telemetry::DISTURBED;

/// Markup comes only from literals and from plots. All else goes through `text`, which escapes it.
pub struct Html(String);

impl Html {
    pub fn document(content: impl FnOnce(&mut Self)) -> String {
        let mut html = Self("<!DOCTYPE html>\n".to_owned());
        html.nest(r#"html lang="en""#, content);
        html.0
    }

    pub fn markup(&mut self, markup: &'static str) {
        self.0 += markup;
    }

    fn text(&mut self, text: impl Display) {
        for character in printable(&text.to_string()).chars() {
            match character {
                '&' => self.0 += "&amp;",
                '<' => self.0 += "&lt;",
                '>' => self.0 += "&gt;",
                '"' => self.0 += "&quot;",
                other => self.0.push(other),
            }
        }
    }

    /// `tag` may carry attributes.
    pub fn nest(&mut self, tag: &'static str, content: impl FnOnce(&mut Self)) {
        self.0 += &format!("<{tag}>");
        content(self);
        self.0 += &format!("</{}>\n", tag.split(' ').next().unwrap_or(tag));
    }

    pub fn element(&mut self, tag: &'static str, text: impl Display) {
        self.nest(tag, |html| html.text(text));
    }

    pub fn list(&mut self, tag: &'static str, items: impl IntoIterator<Item = impl Display>) {
        self.nest(tag, |html| items.into_iter().for_each(|item| html.element("li", item)));
    }

    pub fn definitions(&mut self, pairs: impl IntoIterator<Item = (impl Display, impl Display)>) {
        self.nest("dl", |html| {
            for (name, value) in pairs {
                html.element("dt", name);
                html.element("dd", value);
            }
        });
    }

    pub fn folded(&mut self, summary: impl Display, content: impl FnOnce(&mut Self)) {
        self.nest("details", |html| {
            html.element("summary", summary);
            content(html);
        });
    }

    /// Links to the sections with these titles, which are numbered from 0.
    pub fn contents(&mut self, titles: impl IntoIterator<Item = impl Display>) {
        self.nest("nav", |html| {
            for (index, title) in titles.into_iter().enumerate() {
                html.0 += &format!(r##"<a href="#section-{index}">"##);
                html.text(title);
                html.markup("</a>\n");
            }
        });
    }

    pub fn section(&mut self, index: usize, title: impl Display, content: impl FnOnce(&mut Self)) {
        self.0 += &format!(r#"<section id="section-{index}">"#);
        self.element("h2", title);
        content(self);
        self.markup("</section>\n");
    }

    /// plotters has escaped the text inside.
    pub fn plot(&mut self, tag: &'static str, plot: &Plot) {
        self.nest(tag, |html| match &plot.for_phone {
            Some(narrow) => {
                html.nest(r#"div class="desk""#, |html| html.0 += &plot.svg);
                html.nest(r#"div class="phone""#, |html| html.0 += narrow);
            }
            None => html.0 += &plot.svg,
        });
    }

    pub fn table(&mut self, table: &Table) {
        self.grouped_table(table, 0);
    }

    /// The first `keys` columns become headings across the table, which leaves a phone room for
    /// the figures. A row with the same ones as that above, or with none, gets no heading.
    pub fn grouped_table(&mut self, table: &Table, keys: usize) {
        self.nest(r#"div class="scroll" tabindex="0""#, |html| {
            html.nest("table", |html| {
                html.nest("thead", |html| html.nest("tr", |html| html.titles(table, keys)));
                html.nest("tbody", |html| html.groups(&table.rows, keys));
                html.nest("tfoot", |html| table.footer.iter().for_each(|it| html.row(&it[keys..])));
            });
        });
    }

    fn titles(&mut self, table: &Table, keys: usize) {
        for (column, title) in table.header.iter().enumerate().skip(keys) {
            let tag = if table.holds_names(column) { r#"th class="name""# } else { "th" };
            self.nest(tag, |html| html.element("span", title));
        }
    }

    fn groups(&mut self, rows: &[Vec<Entry>], keys: usize) {
        let mut above = Vec::new();
        for row in rows {
            let heading = Vec::from_iter(row[..keys].iter().map(|entry| &*entry.text));
            if heading != above && heading.iter().any(|text| !text.is_empty()) {
                self.nest(r#"tr class="group""#, |html| {
                    html.nest(r#"td colspan="99""#, |html| html.element("b", heading.join(" · ")));
                });
            }
            above = heading;
            self.row(&row[keys..]);
        }
    }

    fn row(&mut self, entries: &[Entry]) {
        self.nest("tr", |html| {
            for (column, entry) in entries.iter().enumerate() {
                let tag = match entry.tone {
                    Tone::Plain => "td",
                    Tone::Name => r#"td class="name""#,
                    Tone::Best => r#"td class="best""#,
                    Tone::Failed => r#"td class="failed""#,
                };
                html.nest(tag, |html| {
                    match column == 0 || entry.tone == Tone::Name {
                        true => html.element("span", &entry.text),
                        false => html.text(&entry.text),
                    }
                    match &*entry.aside {
                        "" => {}
                        DISTURBED => html.element("sup", DISTURBED),
                        aside => html.element("small", aside),
                    }
                });
            }
        });
    }
}
