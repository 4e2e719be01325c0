//! What is no change, and yet worth knowing.

use super::History;
use super::steps::LEAST_RUNS;
use super::track::Track;
use super::words::{listed, name, percent, what};

impl History<'_> {
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::from_iter(self.tracks.iter().filter_map(|track| self.spike(track)));
        for note in (0..self.tracks.len()).filter_map(|index| self.new_series(index)) {
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes
    }

    fn spike(&self, track: &Track) -> Option<String> {
        let latest = self.stamps.len() - 1;
        let trends = track.trends.iter().filter(|it| it.runs.last() == Some(&latest));
        let spikes = trends.filter(|it| track.is_headed_by(it)).filter_map(|trend| {
            let (usual, last) = trend.spike_at_end(self.threshold.log())?;
            let size = percent(trend.figure.percent(usual, last));
            Some(format!("{size} in {}", name(&trend.figure)))
        });
        let spikes = Vec::from_iter(spikes);
        (!spikes.is_empty()).then(|| {
            format!(
                "In the latest run, {} under {} is worse than usual, by {}. A change takes at \
                 least {LEAST_RUNS} such runs.",
                what(&track.series),
                track.layer(),
                listed(&spikes)
            )
        })
    }

    /// Tracks are in the order of their first runs.
    fn new_series(&self, index: usize) -> Option<String> {
        let (track, first) = (&self.tracks[index], self.tracks[index].runs[0]);
        let earlier = self.tracks[..index].iter().filter(|it| it.series == track.series);
        let previous = earlier.max_by_key(|it| it.runs[it.position(first) - 1])?;
        let facts = track.setup.apart_from([&previous.setup].into_iter());
        Some(format!("A new series starts at run {}, with {facts}.", self.stamps[first].run))
    }
}
