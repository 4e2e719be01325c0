//! The processor time of a process and its children, living or ended.

use std::fs;
use std::time::Duration;

/// The unit of times in `/proc`, which Linux keeps at a hundredth of a second for programs.
const TICK: Duration = Duration::from_millis(10);

pub fn family_time(parent: u32) -> Option<Duration> {
    let own = ticks(parent)?;
    let children: u32 = children(parent).into_iter().filter_map(ticks).sum();
    Some(TICK * (own + children))
}

/// Of the process whose `stat` file this is, on any machine.
pub fn time_in(stat: &str) -> Option<Duration> {
    Some(TICK * ticks_in(stat)?)
}

pub fn children(parent: u32) -> Vec<u32> {
    let ids = fs::read_to_string(format!("/proc/{parent}/task/{parent}/children"));
    ids.unwrap_or_default().split_whitespace().filter_map(|id| id.parse().ok()).collect()
}

fn ticks(process_id: u32) -> Option<u32> {
    ticks_in(&fs::read_to_string(format!("/proc/{process_id}/stat")).ok()?)
}

/// Adds up user and system time, of the process and of the children that it has waited for.
fn ticks_in(stat: &str) -> Option<u32> {
    let (_, after_name) = stat.rsplit_once(')')?;
    after_name.split_whitespace().skip(11).take(4).map(|ticks| ticks.parse::<u32>().ok()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_four_times_follow_any_name() {
        let stat = "7 (a) b) S 1 7 7 0 -1 4194560 900 800 70 60 1000 200 30 4 20 0 1 0";
        assert_eq!(ticks_in(stat), Some(1234));
    }
}
