//! Settles each column's type from what the survey found.

use firn_types::{Error, Result, SqlState, Type};

use super::moment::FIRST_SHORT_YEAR;
use super::survey::{Clue, PLAINLY_TEXT, Seen, Survey, Tally};
use super::{Body, DateOrder, DecimalMark, Notice, Settings};

pub const GIVE_MARK: &str = "Give the decimal mark.";
pub const GIVE_ORDER: &str = "Give the date order.";
const GIVE_TYPE: &str = "Give the column's type if it is another.";
const GIVE_NULLS: &str = "Give the spellings of NULL to say which values mean none.";

/// The kinds of value that exclude each other, each with its name and its clues.
const KINDS: [(&str, &[Clue]); 6] = [
    ("a number", &[Clue::Number, Clue::Infinity, Clue::Code, Clue::Amount]),
    ("a date", &[Clue::Moment]),
    ("a time", &[Clue::Clock]),
    ("a boolean", &[Clue::Boolean, Clue::LetterT, Clue::LetterF]),
    ("a UUID", &[Clue::Uuid]),
    ("text", &[Clue::Text]),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// As in the file, in its case.
    pub name: String,
    pub ty: Type,
    /// `None` if the values do not prove one.
    pub(super) decimal_mark: Option<DecimalMark>,
    pub(super) date_order: Option<DateOrder>,
    /// Its text is in quotes, so a bare `NA` is no text.
    pub(super) quotes_its_text: bool,
    /// The file quotes every field, so it has no other way to leave one empty than `""`.
    pub(super) empty_quotes_are_null: bool,
}

pub fn settle(
    names: Vec<String>,
    survey: &Survey,
    body: &Body,
    settings: &Settings,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Column>> {
    let given = given_types(&names, settings)?;
    let proves = |mark| {
        survey
            .columns
            .iter()
            .any(|tally| kinds(tally).count() == 1 && proven_mark(tally) == Some(mark))
    };
    let doubts_points = proves(DecimalMark::Comma)
        || body.syntax.separator == Some(b';') && !proves(DecimalMark::Point);
    let no_values = Tally::default();
    let settle = |(index, name): (usize, String)| {
        let tally = survey.columns.get(index).unwrap_or(&no_values);
        // Where both marks fit, the scale with a point tells `1.234` from `1,234`.
        let has_only_points =
            tally.digits[DecimalMark::Comma as usize].1 == 0 && !tally[Clue::NotPoint].any();
        let usual_mark = (has_only_points && !doubts_points).then_some(DecimalMark::Point);
        let mut column = Column {
            name,
            ty: Type::Text,
            decimal_mark: settings.decimal_mark.or(proven_mark(tally)).or(usual_mark),
            date_order: settings.date_order.or(unopposed(
                tally,
                DateOrder::ALL,
                Clue::AGAINST_ORDER,
            )),
            quotes_its_text: survey.has_bare_field
                && tally[Clue::Quoted].any()
                && !tally[Clue::Unquoted].any(),
            empty_quotes_are_null: !survey.has_bare_field && settings.nulls.is_none(),
        };
        let mut judge = Judge { column: &column, index, tally, body, notices };
        column.ty = given[index].unwrap_or_else(|| judge.detect());
        column
    };
    Ok(names.into_iter().enumerate().map(settle).collect())
}

fn given_types(names: &[String], settings: &Settings) -> Result<Vec<Option<Type>>> {
    let mut types = vec![settings.all_text.then_some(Type::Text); names.len()];
    for (name, ty) in &settings.types {
        let index = names.iter().position(|other| other.to_lowercase() == name.to_lowercase());
        let index = index.ok_or_else(|| {
            Error::new(SqlState::UNDEFINED_COLUMN, format!("the file has no column \"{name}\""))
                .with_detail(format!("Its columns are \"{}\".", names.join("\", \"")))
        })?;
        types[index] = Some(*ty);
    }
    Ok(types)
}

/// The kinds that occur.
fn kinds(tally: &Tally) -> impl Iterator<Item = (&'static str, &'static [Clue], Seen)> {
    let seen =
        |clues: &[Clue]| clues.iter().fold(Seen::default(), |sum, &clue| sum.plus(tally[clue]));
    KINDS
        .into_iter()
        .map(move |(name, clues)| (name, clues, seen(clues)))
        .filter(|kind| kind.2.any())
}

fn proven_mark(tally: &Tally) -> Option<DecimalMark> {
    unopposed(tally, DecimalMark::ALL, Clue::AGAINST_MARK)
}

/// The choice that no value speaks against, if there is just one.
fn unopposed<T, const N: usize>(tally: &Tally, choices: [T; N], against: [Clue; N]) -> Option<T> {
    let mut left = choices.into_iter().zip(against).filter(|(_, clue)| !tally[*clue].any());
    left.next().filter(|_| left.next().is_none()).map(|(choice, _)| choice)
}

/// Decides on one column, and says why where that is not plain.
struct Judge<'a> {
    column: &'a Column,
    index: usize,
    tally: &'a Tally,
    body: &'a Body<'a>,
    notices: &'a mut Vec<Notice>,
}

impl Judge<'_> {
    fn detect(&mut self) -> Type {
        let ty = self.narrowest_type();
        if ty != Type::Text {
            self.remark(Clue::NullSign, "is read as NULL", GIVE_NULLS);
            self.remark(Clue::CutFraction, "is cut to microseconds", GIVE_TYPE);
            let century = format!("is taken to lie in the 100 years from {FIRST_SHORT_YEAR}");
            self.remark(Clue::ShortYear, &century, GIVE_TYPE);
        } else if !self.column.quotes_its_text {
            self.remark(Clue::NullWord, "is read as text and not as NULL", GIVE_NULLS);
        }
        ty
    }

    fn narrowest_type(&mut self) -> Type {
        let Some((name, clues, most)) = kinds(self.tally).max_by_key(|kind| kind.2.count) else {
            return Type::Text;
        };
        let others = kinds(self.tally).filter(|kind| kind.1 != clues);
        let others = others.fold(Seen::default(), |sum, kind| sum.plus(kind.2));
        match clues[0] {
            Clue::Text => Type::Text,
            _ if others.count >= most.count.min(PLAINLY_TEXT) => Type::Text,
            _ if others.any() => {
                self.stay_text(format!("{} is not {name}", self.cite(others)), GIVE_NULLS)
            }
            Clue::Number => self.number_type(),
            Clue::Moment => self.moment_type(),
            Clue::Clock if self.tally[Clue::Duration].count == most.count => self
                .stay_text(format!("{} may be a time or a duration", self.cite(most)), GIVE_TYPE),
            Clue::Clock => Type::Time,
            Clue::Uuid => Type::Uuid,
            _ if self.has(Clue::LetterT) == self.has(Clue::LetterF) => Type::Boolean,
            _ => Type::Text,
        }
    }

    fn number_type(&mut self) -> Type {
        let (tally, mark) = (self.tally, self.column.decimal_mark);
        if self.has(Clue::Code) || !self.has(Clue::Number) && !self.has(Clue::Amount) {
            return Type::Text;
        }
        if self.has(Clue::Amount) {
            let cause = format!("{} has a unit", self.cite(tally[Clue::Amount]));
            return self.stay_text(cause, "Remove the unit, and cast the rest.");
        }
        if mark.is_none() && self.has(Clue::NotPoint) {
            let [comma, point] = Clue::AGAINST_MARK.map(|clue| self.cite(tally[clue]));
            return self
                .stay_text(format!("{point} and {comma} differ in their decimal mark"), GIVE_TYPE);
        }
        if mark.is_none() && self.has(Clue::EitherMark) {
            let value = self.cite(tally[Clue::EitherMark]);
            return self.stay_text(format!("{value} may have decimals or thousands"), GIVE_MARK);
        }
        if tally[Clue::PhoneOrAddress].count == tally[Clue::Number].count {
            let cause = format!("{} may be a number or a code", self.cite(tally[Clue::Number]));
            return self.stay_text(cause, GIVE_TYPE);
        }
        let (whole, scale) = tally.digits[mark.unwrap_or(DecimalMark::Point) as usize];
        if self.has(Clue::Infinity) {
            if whole.max(scale) > f64::MIN_10_EXP.unsigned_abs() {
                let value = self.cite(tally[Clue::Infinity]);
                return self
                    .stay_text(format!("no type holds both {value} and its numbers"), GIVE_NULLS);
            }
            self.remark(
                Clue::Infinity,
                "makes it double precision, which is not exact",
                GIVE_NULLS,
            );
            return Type::Double;
        }
        match whole + scale {
            _ if self.has(Clue::NotANumber) => Type::Numeric,
            _ if scale == 0 && !self.has(Clue::BeyondBigInt) => Type::BigInt,
            ..=18 => Type::Decimal { precision: 18, scale: scale as u8 },
            19..=38 => Type::Decimal { precision: 38, scale: scale as u8 },
            _ => Type::Numeric,
        }
    }

    fn moment_type(&mut self) -> Type {
        let tally = self.tally;
        if Clue::AGAINST_ORDER.iter().all(|&clue| self.has(clue)) {
            let [month_first, day_first, _] =
                Clue::AGAINST_ORDER.map(|clue| self.cite(tally[clue]));
            let cause =
                format!("no order of day and month fits both {day_first} and {month_first}");
            self.stay_text(cause, GIVE_TYPE)
        } else if self.column.date_order.is_none() && self.has(Clue::EitherOrder) {
            let cause = format!(
                "the order of day and month in {} is ambiguous",
                self.cite(tally[Clue::EitherOrder])
            );
            self.stay_text(cause, GIVE_ORDER)
        } else if self.has(Clue::WithOffset) && self.has(Clue::WithoutOffset) {
            let [with, without] =
                [Clue::WithOffset, Clue::WithoutOffset].map(|clue| self.cite(tally[clue]));
            self.stay_text(format!("{with} has a time zone and {without} has none"), GIVE_TYPE)
        } else if self.has(Clue::WithOffset) {
            Type::TimestampTz
        } else if self.has(Clue::WithClock) {
            Type::Timestamp
        } else {
            Type::Date
        }
    }

    fn has(&self, clue: Clue) -> bool {
        self.tally[clue].any()
    }

    /// The first such value, and its line.
    fn cite(&self, seen: Seen) -> String {
        let place = seen.first.map(|at| self.body.cite(at, self.index));
        place.map(|(line, value)| format!("{value} on line {line}")).unwrap_or_default()
    }

    fn stay_text(&mut self, cause: String, hint: &'static str) -> Type {
        let message = format!("column \"{}\" stays text: {cause}", self.column.name);
        self.notices.push(Notice::with_hint(message, hint));
        Type::Text
    }

    fn remark(&mut self, clue: Clue, what: &str, hint: &'static str) {
        if self.has(clue) {
            let (name, value) = (&self.column.name, self.cite(self.tally[clue]));
            self.notices
                .push(Notice::with_hint(format!("in column \"{name}\", {value} {what}"), hint));
        }
    }
}
