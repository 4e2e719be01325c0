//! Turns a chunk of input into a block.

use std::sync::OnceLock;

use firn_formats::{CopyOptions, FieldSplitter, Header, valid_text};
use firn_sql::{CopyFrom, evaluate};
use firn_storage::{BlockBuilder, Cancel, ColumnDefinition, MemoryBudget, Table};
use firn_types::{Error, Result, SqlState, Type, Value, Zone, parse};

use super::chunks::{Chunk, Row};
use super::{Defaults, Rules, advice, context};

const ROWS_BETWEEN_CANCEL_CHECKS: usize = 1024;
/// How much of each value a "Failing row" shows.
const SHOWN_VALUE_BYTES: usize = 64;

pub struct Converter<'a> {
    table: &'a Table,
    /// One for each field of a row.
    targets: Vec<Target>,
    /// The other columns, each with the value that it gets.
    omitted: Defaults,
    /// Whether each row gets defaults of its own, in place of those values.
    defaults_vary: bool,
    /// Whether even a row without a NULL among its fields may break a constraint.
    checks_every_row: bool,
    rules: Rules<'a>,
    options: &'a CopyOptions,
    budget: &'a MemoryBudget,
    cancel: &'a Cancel,
    pub warning: OnceLock<Error>,
}

struct Target {
    column: usize,
    ty: Type,
    not_null: bool,
}

impl<'a> Converter<'a> {
    pub fn new(
        table: &'a Table,
        copy: &'a CopyFrom,
        rules: Rules<'a>,
        budget: &'a MemoryBudget,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let CopyFrom { columns, options, defaults_vary, .. } = copy;
        let defaults = if *defaults_vary { Vec::new() } else { (rules.defaults)()? };
        let target = |&column: &usize| Target {
            column,
            ty: table.columns[column].ty,
            not_null: table.columns[column].not_null,
        };
        let targets = columns.iter().map(target).collect();
        let with_default = |column| {
            defaults
                .iter()
                .find(|(other, _)| *other == column)
                .cloned()
                .unwrap_or((column, Value::Null))
        };
        let omitted: Vec<_> = (0..table.columns.len())
            .filter(|column| !columns.contains(column))
            .map(with_default)
            .collect();
        let omits_required_value = omitted
            .iter()
            .any(|(column, value)| value.is_null() && table.columns[*column].not_null);
        Ok(Self {
            table,
            targets,
            omitted,
            defaults_vary: *defaults_vary,
            checks_every_row: omits_required_value || !rules.checks.is_empty(),
            rules,
            options,
            budget,
            cancel,
            warning: OnceLock::new(),
        })
    }

    /// The chunk's rows as a block, or the error of its first bad line.
    pub fn convert(&self, chunk: &Chunk) -> Result<BlockBuilder> {
        let (text, encoding_error) = valid_text(chunk.bytes.as_slice());
        let check_encoding = |row: &Row| match &encoding_error {
            Some(error) if row.bytes.end > text.len() => {
                Err(error.clone().with_context(context::line(&self.table.name, row.line)))
            }
            _ => Ok(()),
        };
        // An error that names no field quotes the whole row.
        let locate = |error: Error, row: &Row| match error.context() {
            Some(_) => error,
            None => error.with_context(context::row(
                &self.table.name,
                row.line,
                &text[row.bytes.clone()],
            )),
        };
        let mut fields = FieldSplitter::new(self.options, self.targets.len(), text);

        if let Some(header) = &chunk.header {
            check_encoding(header)?;
            if self.options.header == Header::Match {
                self.match_header(header, &mut fields).map_err(|error| locate(error, header))?;
            } else if let Some(warning) = self.doubt_header(header, &mut fields) {
                self.warning.get_or_init(|| warning);
            }
        }
        let mut block = BlockBuilder::new(self.table, self.budget, chunk.rows.len())?;
        for rows in chunk.rows.chunks(ROWS_BETWEEN_CANCEL_CHECKS) {
            self.cancel.check()?;
            for row in rows {
                check_encoding(row)?;
                self.push_row(row, &mut fields, &mut block).map_err(|error| {
                    let line = &text[row.bytes.clone()];
                    advice::explain_row(locate(error, row), line, self.targets.len(), self.options)
                })?;
            }
        }
        chunk.failure.clone().map_or(Ok(block), Err)
    }

    fn doubt_header(&self, header: &Row, fields: &mut FieldSplitter) -> Option<Error> {
        let count = fields.split(header.bytes.clone()).ok()?.min(self.targets.len());
        let found: Vec<_> = (0..count).map(|index| fields.field(index).unwrap_or("")).collect();
        let columns: Vec<_> = self.targets.iter().map(|target| self.name(target)).collect();
        advice::check_header(&found, &columns)
    }

    fn match_header(&self, header: &Row, fields: &mut FieldSplitter) -> Result<()> {
        let (count, expected) = (fields.split(header.bytes.clone())?, self.targets.len());
        if count != expected {
            return Err(malformed(format!(
                "wrong number of fields in header line: got {count}, expected {expected}"
            )));
        }
        for (index, target) in self.targets.iter().enumerate() {
            let expected = self.name(target);
            let found = match fields.field(index) {
                Some(name) if name == expected => continue,
                Some(name) => format!("\"{name}\""),
                None => format!("null value (\"{}\")", self.options.null),
            };
            let field = index + 1;
            return Err(malformed(format!(
                "column name mismatch in header line field {field}: got {found}, expected \"{expected}\""
            )));
        }
        Ok(())
    }

    #[inline]
    fn push_row(
        &self,
        row: &Row,
        fields: &mut FieldSplitter,
        block: &mut BlockBuilder,
    ) -> Result<()> {
        let count = fields.split(row.bytes.clone())?;
        // An empty line is one empty field, unless the table has no columns.
        if count > self.targets.len() && !row.bytes.is_empty() {
            return Err(malformed("extra data after last expected column"));
        }
        fields.force_nulls();

        let mut needs_check = self.checks_every_row;
        for (index, target) in self.targets.iter().take(count).enumerate() {
            match fields.field(index) {
                Some(field) => {
                    target.push(field, block, &self.rules.environment.zone).map_err(|error| {
                        error.with_context(context::field(
                            &self.table.name,
                            row.line,
                            self.name(target),
                            field,
                        ))
                    })?;
                }
                None => {
                    needs_check |= target.not_null;
                    block.push_null(target.column)?;
                }
            }
        }
        if let Some(missing) = self.targets.get(count) {
            return Err(malformed(format!("missing data for column \"{}\"", self.name(missing))));
        }
        let own = if self.defaults_vary { Some(self.draw_defaults()?) } else { None };
        let omitted = own.as_ref().unwrap_or(&self.omitted);
        if needs_check {
            self.check_row(fields, omitted)?;
        }
        for (column, value) in omitted {
            block.push_value(*column, value)?;
        }
        block.finish_row();
        Ok(())
    }

    #[inline(never)]
    fn draw_defaults(&self) -> Result<Defaults> {
        let mut omitted = (self.rules.defaults)()?;
        for (column, null) in &self.omitted {
            if self.table.columns[*column].default.is_none() {
                omitted.push((*column, null.clone()));
            }
        }
        Ok(omitted)
    }

    /// Reads the row again, as values in the table's order, and holds it to the constraints.
    #[inline(never)]
    fn check_row(&self, fields: &FieldSplitter, omitted: &Defaults) -> Result<()> {
        let Table { name: table, columns, .. } = self.table;
        let zone = &self.rules.environment.zone;
        let mut row = vec![Value::Null; columns.len()];
        for (column, value) in omitted {
            row[*column] = value.borrowed();
        }
        for (index, target) in self.targets.iter().enumerate() {
            if let Some(field) = fields.field(index) {
                row[target.column] = Value::parse_text_in(target.ty, field, zone)?;
            }
        }
        let violation = |state, message| {
            let show = |(value, column): (&Value, &ColumnDefinition)| match value {
                Value::Null => "null".to_owned(),
                _ => context::shortened(&value.to_text_in(column.ty, zone), SHOWN_VALUE_BYTES),
            };
            let shown: Vec<_> = row.iter().zip(columns).map(show).collect();
            Err(Error::new(state, message)
                .with_detail(format!("Failing row contains ({}).", shown.join(", "))))
        };
        if let Some((column, _)) =
            columns.iter().zip(&row).find(|(it, value)| it.not_null && value.is_null())
        {
            let message = format!(
                "null value in column \"{}\" of relation \"{table}\" violates not-null constraint",
                column.name
            );
            return violation(SqlState::NOT_NULL_VIOLATION, message);
        }
        for (name, check) in self.rules.checks {
            if evaluate(check, &|_| Value::Null, &row, self.rules.environment)?
                == Value::Boolean(false)
            {
                let message = format!(
                    "new row for relation \"{table}\" violates check constraint \"{name}\""
                );
                return violation(SqlState::CHECK_VIOLATION, message);
            }
        }
        Ok(())
    }

    fn name(&self, target: &Target) -> &str {
        &self.table.columns[target.column].name
    }
}

impl Target {
    /// Takes the plainest spellings straight to the block, and leaves the others, and all errors, to `parse_text`.
    #[inline(always)]
    fn push(&self, field: &str, block: &mut BlockBuilder, zone: &Zone) -> Result<()> {
        let bytes = field.as_bytes();
        let cell = match self.ty {
            Type::SmallInt => {
                parse::integer(bytes).filter(|&value| i16::try_from(value).is_ok()).map(i128::from)
            }
            Type::Integer => {
                parse::integer(bytes).filter(|&value| i32::try_from(value).is_ok()).map(i128::from)
            }
            Type::BigInt => parse::integer(bytes).map(i128::from),
            Type::Decimal { precision, scale } => parse::decimal(bytes, precision, scale),
            Type::Date => parse::date(bytes).map(i128::from),
            Type::Text | Type::Varchar(None) => return block.push_bytes(self.column, bytes),
            Type::Varchar(Some(limit)) if bytes.len() <= limit as usize => {
                return block.push_bytes(self.column, bytes);
            }
            Type::Char(limit) if bytes.len() <= limit as usize && bytes.last() != Some(&b' ') => {
                return block.push_bytes(self.column, bytes);
            }
            _ => None,
        };
        match cell {
            Some(cell) => block.push_cell(self.column, cell as u128),
            None => self.push_parsed(field, block, zone),
        }
    }

    #[inline(never)]
    fn push_parsed(&self, field: &str, block: &mut BlockBuilder, zone: &Zone) -> Result<()> {
        block.push_value(self.column, &Value::parse_text_in(self.ty, field, zone)?)
    }
}

fn malformed(message: impl Into<String>) -> Error {
    Error::new(SqlState::BAD_COPY_FILE_FORMAT, message)
}
