//! The table `date`: the seven years from 1992 to 1998.

use jiff::ToSpan;
use jiff::civil::{Date, date};

use super::rows::push_row;

const FIRST_DAY: Date = date(1992, 1, 1);
const LAST_DAY: Date = date(1998, 12, 31);
/// Months and days. The specification names none.
const HOLIDAYS: [(i8, i8); 3] = [(1, 1), (7, 4), (12, 25)];

pub struct Calendar {
    /// Of each day, as in 19920101.
    pub keys: Vec<i32>,
}

impl Calendar {
    pub fn new() -> Self {
        Self { keys: days().map(key).collect() }
    }

    pub fn rows(&self) -> Vec<u8> {
        let mut csv = Vec::new();
        for (day, key) in days().zip(&self.keys) {
            let weekday = day.weekday().to_sunday_one_offset();
            let season = match day.month() {
                1..=3 => "Winter",
                4 => "Spring",
                5..=8 => "Summer",
                9..=10 => "Fall",
                _ => "Christmas",
            };
            push_row(
                &mut csv,
                &[
                    key,
                    &day.strftime("\"%B %-d, %Y\""),
                    &day.strftime("%A"),
                    &day.strftime("%B"),
                    &day.year(),
                    &(key / 100),
                    &day.strftime("%b%Y"),
                    &weekday,
                    &day.day(),
                    &day.day_of_year(),
                    &day.month(),
                    &((day.day_of_year() + 6) / 7),
                    &season,
                    &u8::from(weekday == 7),
                    &u8::from(day == day.last_of_month()),
                    &u8::from(HOLIDAYS.contains(&(day.month(), day.day()))),
                    &u8::from((2..=6).contains(&weekday)),
                ],
            );
        }
        csv
    }
}

fn days() -> impl Iterator<Item = Date> {
    FIRST_DAY.series(1.day()).take_while(|&day| day <= LAST_DAY)
}

fn key(day: Date) -> i32 {
    i32::from(day.year()) * 10_000 + i32::from(day.month()) * 100 + i32::from(day.day())
}
