//! `COPY FROM` and its options.

use firn_formats::{CopyOptions, Header};
use firn_storage::Table;
use firn_types::{Error, Result, SqlState};

use super::{Binder, Output, Subplan, refuse, relation};
use crate::parse::At;
use crate::parse::syntax::{self, OptionValue, UtilityOption};
use crate::plan::Plan;
use crate::statement::CopyFrom;

impl Binder<'_> {
    pub(super) fn copy_from(&mut self, copy: &syntax::CopyFrom) -> Result<CopyFrom> {
        let table = self.table(&copy.table)?;
        let columns = relation::column_positions(table, &copy.columns)?;
        let options = options(&copy.options, table, &columns)?;

        let (mut defaulted, mut outputs) = (Vec::new(), Vec::new());
        let mut defaults_vary = false;
        for (position, column) in table.columns.iter().enumerate() {
            if column.default.is_some() && !columns.contains(&position) {
                let expr = self.default_of(column)?;
                defaults_vary |= super::reuse::is_volatile(&expr);
                defaulted.push(position);
                outputs.push(Output { name: column.name.clone(), expr, token: Default::default() });
            }
        }
        let query = self.finish(Subplan { plan: Plan::single_row(), outputs })?;
        let defaults = (!defaulted.is_empty()).then_some((defaulted, query));
        Ok(CopyFrom {
            table: table.oid,
            columns,
            defaults,
            defaults_vary,
            source: copy.source.clone(),
            options,
        })
    }
}

fn options(written: &[UtilityOption], table: &Table, copied: &[usize]) -> Result<CopyOptions> {
    let find = |name: &str| written.iter().find(|option| option.name == name);
    let csv = find("format").map_or(Ok(false), |format| is_csv(format).at(format.token))?;
    let mut options = if csv { CopyOptions::csv() } else { CopyOptions::text() };
    for (index, option) in written.iter().enumerate() {
        let syntax_error =
            |message| Err(Error::new(SqlState::SYNTAX_ERROR, message).at(option.token));
        if written[..index].iter().any(|earlier| earlier.name == option.name) {
            return syntax_error("conflicting or redundant options".to_owned());
        }
        match option.name.as_str() {
            "quote" | "escape" | "force_not_null" | "force_null" if !csv => {
                let message =
                    format!("COPY {} available only in CSV mode", option.name.replace('_', " "));
                return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
            }
            "format" => {}
            "delimiter" => options.delimiter = one_byte(option)?,
            "null" => options.null = option.text()?.to_owned(),
            "header" => options.header = header(option)?,
            "quote" => options.quote = one_byte(option)?,
            "escape" => options.escape = one_byte(option)?,
            "force_not_null" => options.force_not_null = copied_positions(option, table, copied)?,
            "force_null" => options.force_null = copied_positions(option, table, copied)?,
            // It spares PostgreSQL a later vacuum, which loaded rows never need here.
            "freeze" => _ = option.boolean()?,
            "encoding" => {
                let encoding = option.text()?;
                let other =
                    !matches!(encoding.to_lowercase().as_str(), "utf8" | "utf-8" | "unicode");
                refuse(&[(other, &format!("COPY in the encoding \"{encoding}\""))])?;
            }
            name => return syntax_error(format!("option \"{name}\" not recognized")),
        }
    }
    if csv && find("escape").is_none() {
        options.escape = options.quote;
    }
    options.validate()?;
    Ok(options)
}

fn is_csv(format: &UtilityOption) -> Result<bool> {
    match format.text()? {
        "csv" => Ok(true),
        "text" => Ok(false),
        "binary" => Err(Error::unsupported("COPY in binary format")),
        name => Err(Error::new(
            SqlState::INVALID_PARAMETER_VALUE,
            format!("COPY format \"{name}\" not recognized"),
        )),
    }
}

fn one_byte(option: &UtilityOption) -> Result<u8> {
    match option.text()?.as_bytes() {
        &[byte] => Ok(byte),
        _ => {
            let message = format!("COPY {} must be a single one-byte character", option.name);
            Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message))
        }
    }
}

fn header(option: &UtilityOption) -> Result<Header> {
    match option.boolean() {
        Ok(true) => Ok(Header::Present),
        Ok(false) => Ok(Header::Absent),
        Err(_) if option.text()?.eq_ignore_ascii_case("match") => Ok(Header::Match),
        Err(_) => Err(option.requires("a Boolean value or \"match\"")),
    }
}

/// The places among the copied columns of those that the option lists.
fn copied_positions(option: &UtilityOption, table: &Table, copied: &[usize]) -> Result<Vec<usize>> {
    let OptionValue::Columns(names) = &option.value else {
        let message =
            format!("argument to option \"{}\" must be a list of column names", option.name);
        return Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message).at(option.token));
    };
    let place = |position: usize| {
        copied.iter().position(|&column| column == position).ok_or_else(|| {
            let (option, column) = (option.name.to_uppercase(), &table.columns[position].name);
            let message = format!("{option} column \"{column}\" not referenced by COPY");
            Error::new(SqlState::INVALID_COLUMN_REFERENCE, message)
        })
    };
    relation::column_positions(table, names)?.into_iter().map(place).collect()
}
