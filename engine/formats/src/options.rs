//! The options of COPY that say how its data is spelled.

use firn_types::{Error, Result, SqlState};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyFormat {
    /// Fields with backslash sequences.
    Text,
    /// Fields that may be quoted.
    Csv,
}

/// What the first line holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// Data.
    Absent,
    /// Anything: it is skipped.
    Present,
    /// The names of the copied columns, in order.
    Match,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CopyOptions {
    pub format: CopyFormat,
    pub delimiter: u8,
    /// The unquoted spelling of NULL.
    pub null: String,
    pub header: Header,
    /// CSV only.
    pub quote: u8,
    /// CSV only. SQL's default for it is the quote, so whoever sets one sets both.
    pub escape: u8,
    /// Positions among the copied columns where the NULL marker is plain text. CSV only.
    pub force_not_null: Vec<usize>,
    /// Positions among the copied columns where the NULL marker counts even in quotes. CSV only.
    pub force_null: Vec<usize>,
}

impl CopyOptions {
    /// The defaults of `FORMAT text`.
    pub fn text() -> Self {
        Self { format: CopyFormat::Text, delimiter: b'\t', null: "\\N".to_owned(), ..Self::csv() }
    }

    /// The defaults of `FORMAT csv`.
    pub fn csv() -> Self {
        Self {
            format: CopyFormat::Csv,
            delimiter: b',',
            null: String::new(),
            header: Header::Absent,
            quote: b'"',
            escape: b'"',
            force_not_null: Vec::new(),
            force_null: Vec::new(),
        }
    }

    /// Rejects the combinations under which data would be ambiguous.
    pub fn validate(&self) -> Result<()> {
        let invalid = |message: &str| Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
        let unsupported = |message: &str| Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        let csv = self.format == CopyFormat::Csv;
        let null = self.null.as_bytes();

        for (name, byte) in
            [("delimiter", self.delimiter), ("quote", self.quote), ("escape", self.escape)]
        {
            if !byte.is_ascii() || byte == 0 {
                return unsupported(&format!("COPY {name} must be a single one-byte character"));
            }
            if matches!(byte, b'\n' | b'\r') {
                return invalid(&format!("COPY {name} cannot be newline or carriage return"));
            }
        }
        if self.null.contains(['\n', '\r']) {
            return invalid("COPY null representation cannot use newline or carriage return");
        }
        // After a backslash these mean something else, so they could not be escaped.
        if !csv && matches!(self.delimiter, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9') {
            return invalid(&format!(
                "COPY delimiter cannot be \"{}\"",
                char::from(self.delimiter)
            ));
        }
        if csv && self.delimiter == self.quote {
            return invalid("COPY delimiter and quote must be different");
        }
        if !csv && !self.force_not_null.is_empty() {
            return unsupported("COPY force not null available only in CSV mode");
        }
        if !csv && !self.force_null.is_empty() {
            return unsupported("COPY force null available only in CSV mode");
        }
        if null.contains(&self.delimiter) {
            return unsupported("COPY delimiter must not appear in the NULL specification");
        }
        if csv && null.contains(&self.quote) {
            return unsupported("CSV quote character must not appear in the NULL specification");
        }
        Ok(())
    }
}
