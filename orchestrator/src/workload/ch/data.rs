//! TPC-C's population, and the regions, nations and suppliers.

use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;

use crate::workload::oltp::data::{ALPHANUMERIC, Cents, CsvFile, DIGITS, text};
use crate::workload::{cache, tpcc};

/// Raise this whenever the three files would differ.
const VERSION: u32 = 1;
const SUPPLIERS: u32 = 10_000;

/// There is a nation for each character that a customer's state can start with.
const REGIONS: [(&str, &str); 5] = [
    (
        "Africa",
        "Algeria,Angola,Egypt,Ethiopia,Ghana,Kenya,Madagascar,Morocco,Mozambique,Nigeria,Senegal,\
         Tanzania,Tunisia",
    ),
    (
        "America",
        "Argentina,Bolivia,Brazil,Canada,Chile,Colombia,Cuba,Ecuador,Mexico,Peru,United States,\
         Uruguay",
    ),
    (
        "Asia",
        "Cambodia,China,India,Indonesia,Japan,Laos,Malaysia,Mongolia,Nepal,Singapore,Thailand,\
         Vietnam",
    ),
    (
        "Europe",
        "Austria,Belgium,Denmark,Finland,France,Germany,Greece,Italy,Norway,Poland,Romania,Spain,\
         United Kingdom",
    ),
    (
        "Middle East",
        "Bahrain,Iran,Iraq,Israel,Jordan,Kuwait,Lebanon,Oman,Qatar,Saudi Arabia,Syria,Yemen",
    ),
];

pub fn folder(warehouses: u32) -> Result<PathBuf> {
    cache::folder(&format!("ch-v{}.{VERSION}-{warehouses}", tpcc::data::VERSION), |folder| {
        tpcc::data::write(folder, warehouses)?;
        write(folder)
    })
}

fn write(folder: &Path) -> Result<()> {
    let random = &mut Rng::with_seed(1);
    let file = |table| CsvFile::create(folder, table);
    let (mut region, mut nation, mut supplier) =
        (file("region")?, file("nation")?, file("supplier")?);

    let mut nation_keys = ALPHANUMERIC.iter();
    for (region_key, (name, nations)) in REGIONS.iter().enumerate() {
        region.row(&[&region_key, name, &text(random, ALPHANUMERIC, 31..=115)])?;
        for (name, key) in nations.split(',').zip(&mut nation_keys) {
            nation.row(&[key, &name, &region_key, &text(random, ALPHANUMERIC, 31..=114)])?;
        }
    }
    for key in 0..SUPPLIERS {
        let verdict = match random.u32(..SUPPLIERS) {
            0..5 => " bad",
            5..10 => " good",
            _ => "",
        };
        supplier.row(&[
            &key,
            &format_args!("Supplier#{key:09}"),
            &text(random, ALPHANUMERIC, 10..=40),
            &ALPHANUMERIC[random.usize(..ALPHANUMERIC.len())],
            &text(random, DIGITS, 15..=15),
            &Cents(random.u32(..1_000_000)),
            &(text(random, ALPHANUMERIC, 25..=95) + verdict),
        ])?;
    }
    [region, nation, supplier].into_iter().try_for_each(CsvFile::finish)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_state_has_a_nation() {
        let nations = REGIONS.iter().flat_map(|(_, nations)| nations.split(','));
        assert_eq!(nations.count(), ALPHANUMERIC.len());
    }
}
