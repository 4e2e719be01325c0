//! What a user can say about a file in place of its detection.

use firn_types::{Error, Result, SqlState, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl DecimalMark {
    pub(super) const ALL: [Self; 2] = [Self::Point, Self::Comma];
}

/// For dates that do not show it by a leading year of four digits or a month's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

impl DateOrder {
    pub(super) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];
}

/// What is `None` or empty is detected.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// A name as on the web, such as `windows-1251` and `shift_jis`, or `WIN1251`. A byte order mark overrules it.
    pub encoding: Option<String>,
    pub separator: Option<u8>,
    /// `Some(None)` makes quotes plain text.
    pub quote: Option<Option<u8>>,
    pub escape: Option<u8>,
    /// The lines above the header, or above the first row if there is none.
    pub skip_lines: Option<usize>,
    pub header: Option<bool>,
    /// The spellings of NULL besides the empty field. They hold in every column, and in quotes too.
    pub nulls: Option<Vec<String>>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    /// Names for the first columns.
    pub names: Vec<String>,
    /// Types by column name.
    pub types: Vec<(String, Type)>,
    /// Makes every column text that has no type in `types`.
    pub all_text: bool,
    /// Keeps the blanks around text that is not in quotes.
    pub keep_padding: bool,
}

impl Settings {
    pub(super) fn validate(&self) -> Result<()> {
        let invalid = |message: String| Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
        let quote = self.quote.unwrap_or(Some(b'"'));
        for (name, byte) in [("quote", quote), ("escape", self.escape)] {
            if byte.is_some_and(|byte| !byte.is_ascii_graphic()) {
                return invalid(format!("the {name} must be a visible ASCII character"));
            }
            if byte.is_some() && byte == self.separator {
                return invalid(format!("the separator and the {name} must be different"));
            }
        }
        if matches!(self.separator, Some(0 | b'\n' | b'\r' | 0x80..)) {
            return invalid("the separator must be an ASCII character that ends no line".into());
        }
        Ok(())
    }
}
