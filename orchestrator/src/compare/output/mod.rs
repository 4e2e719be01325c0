//! The forms in which a judgement is told.

mod html;
mod junit;
mod markdown;
mod plot;
mod tables;
mod words;

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::Judgement;
use crate::console;
use crate::exit::BadInput;
use crate::report::format::printable;
use crate::report::terminal;

pub enum Format {
    Markdown,
    JUnit,
    Json,
    Html,
}

impl Format {
    pub fn render(&self, judgement: &Judgement) -> Result<String> {
        match self {
            Self::Markdown => Ok(markdown::text(judgement)),
            Self::JUnit => junit::xml(judgement),
            Self::Json => Ok(serde_json::to_string_pretty(judgement)? + "\n"),
            Self::Html => html::page(judgement),
        }
    }

    pub fn write(&self, judgement: &Judgement, path: &Path) -> Result<()> {
        let text = self.render(judgement)?;
        let written = path.parent().map_or(Ok(()), fs::create_dir_all);
        let written = written.and_then(|()| fs::write(path, text));
        Ok(written
            .map_err(|error| BadInput(format!("cannot write {}: {error}", path.display())))?)
    }
}

/// The verdict comes last, where a terminal and a CI log end.
pub fn print(judgement: &Judgement) {
    let mut text = format!("Base: {}\nNew:  {}\n", judgement.base, judgement.new);
    for group in tables::groups(judgement) {
        text += &format!("\n{}\n\n{}", group.title(), terminal::render(&group.table()));
    }
    console::print(&printable(&text));
    judgement.warnings.iter().for_each(|warning| console::warn(printable(warning)));
    let mut text = String::from("\n");
    text.extend(words::findings(judgement).into_iter().map(|finding| finding + "\n"));
    console::print(&printable(&format!("{text}{}\n", words::headline(judgement))));
}
