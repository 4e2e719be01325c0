//! Looks at every value of the file. Chunks are surveyed apart, and their findings add up the same in any order.

use std::ops::{Index, IndexMut};
use std::sync::{Mutex, PoisonError};

use firn_types::{Numeric, Result};

use super::header::Top;
use super::moment::{Clock, Moment};
use super::number::Number;
use super::scan::{Field, Row};
use super::spelling::{Absence, Spelling, is_among};
use super::{Body, Notice, Settings, Task};

/// With so many plain texts, a column is text beyond doubt, and its other values need no look.
pub const PLAINLY_TEXT: u64 = 100;

/// How often something occurs, and where the first row with it starts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    pub count: u64,
    pub first: Option<usize>,
}

impl Seen {
    #[inline]
    fn note_if(&mut self, occurs: bool, at: usize) {
        if occurs {
            self.count += 1;
            self.first.get_or_insert(at);
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            first: self.first.into_iter().chain(other.first).min(),
        }
    }

    pub fn any(self) -> bool {
        self.count > 0
    }
}

/// What a value can show about its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clue {
    Boolean,
    LetterT,
    LetterF,
    Number,
    NotANumber,
    Infinity,
    Code,
    Amount,
    Moment,
    Clock,
    Uuid,
    Text,

    NullWord,
    NullSign,
    Quoted,
    Unquoted,

    NotPoint,
    NotComma,
    EitherMark,
    BeyondBigInt,
    PhoneOrAddress,

    NotDayFirst,
    NotMonthFirst,
    NotYearFirst,
    EitherOrder,
    ShortYear,
    WithClock,
    WithOffset,
    WithoutOffset,
    CutFraction,
    Duration,
}

impl Clue {
    const COUNT: usize = Self::Duration as usize + 1;
    /// In the order of `DecimalMark::ALL` and `DateOrder::ALL`.
    pub const AGAINST_MARK: [Self; 2] = [Self::NotPoint, Self::NotComma];
    pub const AGAINST_ORDER: [Self; 3] =
        [Self::NotDayFirst, Self::NotMonthFirst, Self::NotYearFirst];
}

/// The findings on one column.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    clues: [Seen; Clue::COUNT],
    /// With each decimal mark, the most digits before and after it.
    pub digits: [(u32, u32); 2],
}

impl Index<Clue> for Tally {
    type Output = Seen;

    fn index(&self, clue: Clue) -> &Seen {
        &self.clues[clue as usize]
    }
}

impl IndexMut<Clue> for Tally {
    fn index_mut(&mut self, clue: Clue) -> &mut Seen {
        &mut self.clues[clue as usize]
    }
}

impl Tally {
    fn add(&mut self, field: &Field, at: usize, settings: &Settings) {
        let value = field.value();
        if let Some(absence) = Absence::of(field, value, settings) {
            self[Clue::NullWord].note_if(absence == Absence::Word, at);
            return self[Clue::NullSign].note_if(absence == Absence::Sign, at);
        }
        self[if field.is_quoted { Clue::Quoted } else { Clue::Unquoted }].note_if(true, at);
        if self[Clue::Text].count >= PLAINLY_TEXT {
            return;
        }
        let kind = match Spelling::of(value, settings) {
            Spelling::Number(readings) => self.add_number(&readings, at),
            Spelling::Moment(moment) => self.add_moment(&moment, at),
            Spelling::Clock(clock) => self.add_clock(&clock, at),
            Spelling::Boolean => Clue::Boolean,
            Spelling::NotANumber => Clue::NotANumber,
            Spelling::Infinity => Clue::Infinity,
            Spelling::Code => Clue::Code,
            Spelling::Amount => Clue::Amount,
            Spelling::Uuid => Clue::Uuid,
            Spelling::Text if value == "t" => Clue::LetterT,
            Spelling::Text if value == "f" => Clue::LetterF,
            Spelling::Text => Clue::Text,
        };
        self[kind].note_if(true, at);
    }

    fn add_number(&mut self, readings: &[Option<Number>; 2], at: usize) -> Clue {
        for (mark, reading) in readings.iter().enumerate() {
            self[Clue::AGAINST_MARK[mark]].note_if(reading.is_none(), at);
            self.widen(mark, reading.map_or((0, 0), |number| number.digits()));
        }
        self[Clue::EitherMark].note_if(Number::is_ambiguous(readings), at);
        if let Some(number) = readings[0].or(readings[1]) {
            let whole = || number.to_plain().parse::<Numeric>().ok()?.to_scaled(0);
            let is_beyond =
                number.digits().0 > 18 && whole().is_none_or(|whole| i64::try_from(whole).is_err());
            self[Clue::BeyondBigInt].note_if(is_beyond, at);
            self[Clue::PhoneOrAddress].note_if(number.may_be_phone_or_address(), at);
        }
        Clue::Number
    }

    fn add_moment(&mut self, moment: &Moment, at: usize) -> Clue {
        for (clue, reading) in Clue::AGAINST_ORDER.into_iter().zip(moment.readings) {
            self[clue].note_if(reading.is_none(), at);
        }
        self[Clue::EitherOrder].note_if(moment.day().is_none(), at);
        self[Clue::ShortYear].note_if(moment.has_short_year, at);
        self[Clue::WithClock].note_if(moment.clock.is_some(), at);
        self[Clue::CutFraction].note_if(moment.clock.is_some_and(|clock| clock.is_cut), at);
        let has_offset = moment.clock.is_some_and(|clock| clock.east_seconds.is_some());
        self[if has_offset { Clue::WithOffset } else { Clue::WithoutOffset }].note_if(true, at);
        Clue::Moment
    }

    fn add_clock(&mut self, clock: &Clock, at: usize) -> Clue {
        self[Clue::CutFraction].note_if(clock.is_cut, at);
        self[Clue::Duration].note_if(clock.may_be_duration, at);
        Clue::Clock
    }

    #[inline]
    fn widen(&mut self, mark: usize, (whole, scale): (u32, u32)) {
        let most = &mut self.digits[mark];
        *most = (most.0.max(whole), most.1.max(scale));
    }

    fn merge(&mut self, other: &Self) {
        for (mine, theirs) in self.clues.iter_mut().zip(other.clues) {
            *mine = mine.plus(theirs);
        }
        for (mark, digits) in other.digits.into_iter().enumerate() {
            self.widen(mark, digits);
        }
    }
}

#[derive(Debug, Default)]
pub struct Survey {
    pub row_count: u64,
    /// Up to the last that has a value.
    pub columns: Vec<Tally>,
    /// Some field has no quotes, so those that have them mean something by it.
    pub has_bare_field: bool,
    short_rows: Seen,
    long_rows: Seen,
    /// Only those with as many fields as the others, which could be rows of NULLs.
    empty_rows: Seen,
    stray_quotes: Seen,
    last_row: Option<usize>,
}

impl Survey {
    pub fn of(
        body: &Body,
        top: &Top,
        settings: &Settings,
        run: impl FnOnce(usize, &Task) -> Result<()>,
    ) -> Result<Self> {
        let total = Mutex::new(Self::default());
        run(body.chunks.len(), &|chunk| {
            let (mut rows, mut row, mut part) = (body.rows(chunk), Row::default(), Self::default());
            while rows.read(&mut row)? {
                part.add(&row, top, settings);
            }
            total.lock().unwrap_or_else(PoisonError::into_inner).merge(&part);
            Ok(())
        })?;
        Ok(total.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn add(&mut self, row: &Row, top: &Top, settings: &Settings) {
        if row.is_empty() {
            return self.empty_rows.note_if(row.fields.len() == top.width, row.start);
        }
        let extent = row.extent();
        self.row_count += 1;
        self.has_bare_field |= row.fields.iter().any(|field| !field.is_quoted);
        self.last_row = Some(row.start);
        self.short_rows.note_if(row.fields.len() < top.extent, row.start);
        self.long_rows.note_if(extent > top.width, row.start);
        self.stray_quotes.note_if(row.has_stray_quote, row.start);
        self.columns.resize_with(extent.max(self.columns.len()), Tally::default);
        for (tally, field) in self.columns.iter_mut().zip(&row.fields) {
            tally.add(field, row.start, settings);
        }
    }

    fn merge(&mut self, other: &Self) {
        self.row_count += other.row_count;
        self.has_bare_field |= other.has_bare_field;
        self.last_row = self.last_row.max(other.last_row);
        self.short_rows = self.short_rows.plus(other.short_rows);
        self.long_rows = self.long_rows.plus(other.long_rows);
        self.empty_rows = self.empty_rows.plus(other.empty_rows);
        self.stray_quotes = self.stray_quotes.plus(other.stray_quotes);
        self.columns.resize_with(other.columns.len().max(self.columns.len()), Tally::default);
        for (mine, theirs) in self.columns.iter_mut().zip(&other.columns) {
            mine.merge(theirs);
        }
    }

    /// Tells what is odd about whole rows.
    pub fn report(&self, body: &Body, top: &Top, notices: &mut Vec<Notice>) {
        const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "summe", "gesamt"];
        if top.width == 0 {
            notices.push(Notice::new("the file has no rows".to_owned()));
        }
        for (seen, what) in [
            (self.short_rows, format!("rows with fewer than {} fields end in NULLs", top.extent)),
            (self.long_rows, format!("rows with more than {} fields add columns", top.width)),
            (self.empty_rows, "rows without any value are skipped".to_owned()),
            (
                self.stray_quotes,
                "fields that go on after a closing quote keep their quotes".to_owned(),
            ),
        ] {
            if let Some((line, _)) = seen.first.map(|at| body.cite(at, 0)) {
                notices.push(Notice::new(format!(
                    "{what}: {} in all, first on line {line}",
                    seen.count
                )));
            }
        }
        if let Some((line, label)) = self.last_row.map(|at| body.cite(at, 0))
            && is_among(label.trim_matches(['"', ':']), &TOTALS)
        {
            let message =
                format!("line {line} starts with {label} and may hold totals, but is read as data");
            notices.push(Notice::with_hint(message, "Filter it out before adding up."));
        }
    }
}
