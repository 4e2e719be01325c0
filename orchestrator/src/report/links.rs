//! The shaped links: what was asked of each, and what it delivered.

use super::format::figure;
use super::table::{Entry, Table, Tone};
use crate::results::{LinkFigures, RunRecord, TrialLink};

pub const TITLE: &str = "Links, as measured before each trial";

type Figure = fn(&LinkFigures) -> Option<f64>;

const FIGURES: [(&str, Figure); 4] = [
    ("rate (Mbit/s)", |link| link.megabits_per_second),
    ("round trip (ms)", |link| Some(link.round_trip_ms)),
    ("jitter (ms)", |link| Some(link.jitter_ms)),
    ("loss (%)", |link| Some(link.loss_percent)),
];

pub fn table(record: &RunRecord) -> Table {
    let row = |TrialLink { workload, network, link }: &TrialLink| {
        let mut row = Vec::from([workload, network, &link.method].map(Entry::name));
        row.extend(FIGURES.map(|(_, value)| Entry {
            aside: value(&link.asked).map_or("no limit".to_owned(), |it| format!("asked {it}")),
            ..Entry::optional(value(&link.got), figure)
        }));
        let aside = link.tcp_congestion_control.clone();
        row.push(Entry { aside, ..Entry::text(figure(link.tcp_megabits_per_second)) });
        row.push(match link.shortfalls.is_empty() {
            true => Entry::text("yes"),
            false => Entry { tone: Tone::Failed, ..Entry::text("no") },
        });
        row
    };
    let header = ["workload", "network", "method"].into_iter().chain(FIGURES.map(|it| it.0));
    Table::new(header.chain(["TCP (Mbit/s)", "delivered"]), record.links.iter().map(row))
}
