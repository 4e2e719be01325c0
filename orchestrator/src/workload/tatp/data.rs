//! The initial population.

use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;

use super::{START_TIMES, TYPES};
use crate::console::Stage;
use crate::workload::cache;
use crate::workload::oltp::data::{CsvFile, DIGITS, UPPER_CASE, text};

/// Raise this whenever the files would differ.
const VERSION: u32 = 1;
const SUBSCRIBERS_PER_STEP: u32 = 10_000;

pub fn folder(subscribers: u32) -> Result<PathBuf> {
    cache::folder(&format!("tatp-v{VERSION}-{subscribers}"), |folder| write(folder, subscribers))
}

fn write(folder: &Path, subscribers: u32) -> Result<()> {
    let steps = subscribers / SUBSCRIBERS_PER_STEP;
    let stage = Stage::begin("generating subscribers".to_owned(), steps as usize);
    let random = &mut Rng::with_seed(0);
    let file = |table| CsvFile::create(folder, table);
    let (mut subscriber, mut access) = (file("subscriber")?, file("access_info")?);
    let (mut facility, mut forwarding) = (file("special_facility")?, file("call_forwarding")?);
    for id in 1..=subscribers {
        let [bits, nibbles, bytes] =
            [1, 15, 255].map(|most| [(); 10].map(|()| random.u8(..=most).to_string()).join(","));
        let (msc, vlr) = (random.u32(1..), random.u32(1..));
        subscriber.row(&[&id, &format_args!("{id:015}"), &bits, &nibbles, &bytes, &msc, &vlr])?;

        for kind in some_of(random, &TYPES, 1) {
            let (three, five) = (text(random, UPPER_CASE, 3..=3), text(random, UPPER_CASE, 5..=5));
            access.row(&[&id, &kind, &random.u8(..), &random.u8(..), &three, &five])?;
        }
        for kind in some_of(random, &TYPES, 1) {
            let (is_active, five) =
                (u8::from(random.u8(..100) < 85), text(random, UPPER_CASE, 5..=5));
            facility.row(&[&id, &kind, &is_active, &random.u8(..), &random.u8(..), &five])?;
            for start in some_of(random, &START_TIMES, 0) {
                let end = start + random.i16(1..=8);
                forwarding.row(&[&id, &kind, &start, &end, &text(random, DIGITS, 15..=15)])?;
            }
        }
        if id % SUBSCRIBERS_PER_STEP == 0 {
            stage.advance();
        }
    }
    stage.finish();
    [subscriber, access, facility, forwarding].into_iter().try_for_each(CsvFile::finish)
}

/// Any number from `fewest` up is as likely as another.
fn some_of(random: &mut Rng, values: &[i16], fewest: usize) -> Vec<i16> {
    let mut chosen = values.to_vec();
    random.shuffle(&mut chosen);
    chosen.truncate(random.usize(fewest..=values.len()));
    chosen.sort_unstable();
    chosen
}
