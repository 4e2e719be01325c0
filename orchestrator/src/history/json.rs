//! The history for programs.

use anyhow::Result;
use serde_json::{Value, json};

use super::History;
use super::change::{Change, Move};
use super::runs::Figure;
use super::track::{Track, Trend};

const FORMAT_VERSION: u32 = 1;

pub(super) fn document(history: &History) -> Result<String> {
    let document = json!({
        "format_version": FORMAT_VERSION,
        "threshold_percent": history.threshold.0,
        "changes": Value::from_iter(history.changes.iter().map(|it| change(history, it))),
        "runs": history.stamps,
        "passed_over": history.omissions,
        "series": Value::from_iter(history.tracks.iter().map(series)),
    });
    Ok(serde_json::to_string(&document)? + "\n")
}

fn change(history: &History, change: &Change) -> Value {
    let [last_before, first_after] = change.lead().range().map(|run| &history.stamps[run]);
    let [from, to] = change.lead().widest_range().map(|run| &history.stamps[run]);
    let moved = |it: &Move| {
        let [before, after] = it.values();
        let size = json!({"before": before, "after": after, "percent": it.percent()});
        merged(figure(&it.trend.figure), size)
    };
    let facts = json!({
        "series": history.tracks.iter().position(|track| change.is_of(track)),
        "direction": change.direction(),
        "percent": change.lead().percent(),
        "state": change.state,
        "reason": change.reason,
        "last_before": last_before,
        "first_after": first_after,
        "widest": {"last_before": from, "first_after": to},
        "figures": Value::from_iter(change.moves.iter().map(moved)),
    });
    merged(json!(change.track.series), facts)
}

fn series(track: &Track) -> Value {
    let trend =
        |it: &Trend| merged(figure(&it.figure), json!({"runs": it.runs, "values": it.values}));
    let figures = Value::from_iter(track.trends.iter().map(trend));
    merged(json!(track.series), json!({"setup": track.setup, "figures": figures}))
}

fn figure(figure: &Figure) -> Value {
    let Figure { subject, unit, better, .. } = figure;
    json!({
        "case": subject.case,
        "metric": subject.metric,
        "clients": subject.clients,
        "unit": unit,
        "better": better,
    })
}

fn merged(mut object: Value, mut more: Value) -> Value {
    if let Some((object, more)) = object.as_object_mut().zip(more.as_object_mut()) {
        object.append(more);
    }
    object
}
