//! Holds what a link delivered against what was asked of it.

use std::time::Duration;

use super::Method;
use super::probe::{Losses, Measurement, RoundTrips};
use crate::results::{LinkFacts, LinkFigures};
use crate::scenario::Shape;

/// For rate and round trip.
const TOLERANCE: f64 = 0.1;
/// Chance strays this many standard errors once in a thousand times.
const STANDARD_ERRORS: f64 = 3.3;
/// The standard error of a median, as a multiple of that of a mean.
const MEDIAN_ERROR: f64 = 1.25;

pub fn judge(method: Method, shape: &Shape, measurement: &Measurement) -> LinkFacts {
    let Measurement { round_trips, losses, bits_per_second, transfer } = measurement;
    let asked = LinkFigures {
        megabits_per_second: shape.rate.map(|rate| rate.bits_per_second as f64 / 1e6),
        round_trip_ms: milliseconds(shape.round_trip.0),
        jitter_ms: milliseconds(shape.jitter.0),
        loss_percent: shape.loss.percent,
    };
    let got = LinkFigures {
        megabits_per_second: bits_per_second.map(|bits| rounded(bits / 1e6)),
        round_trip_ms: milliseconds(round_trips.median.saturating_sub(round_trips.sending_time)),
        jitter_ms: milliseconds(round_trips.deviation),
        loss_percent: rounded(100.0 * f64::from(losses.lost) / f64::from(losses.sent)),
    };
    let shortfalls = [
        rate_shortfall(&asked, &got),
        round_trip_shortfall(&asked, &got, round_trips),
        loss_shortfall(&asked, &got, losses),
    ];
    LinkFacts {
        method: method.name().to_owned(),
        asked,
        got,
        tcp_megabits_per_second: rounded(transfer.bits_per_second / 1e6),
        tcp_congestion_control: transfer.congestion_control.clone(),
        shortfalls: shortfalls.into_iter().flatten().collect(),
    }
}

fn rate_shortfall(asked: &LinkFigures, got: &LinkFigures) -> Option<String> {
    let (asked, got) = asked.megabits_per_second.zip(got.megabits_per_second)?;
    ((got - asked).abs() > asked * TOLERANCE)
        .then(|| format!("The rate is {got} Mbit/s instead of {asked} Mbit/s."))
}

fn round_trip_shortfall(
    asked: &LinkFigures,
    got: &LinkFigures,
    pings: &RoundTrips,
) -> Option<String> {
    let by_chance = STANDARD_ERRORS * MEDIAN_ERROR * asked.jitter_ms / (pings.count as f64).sqrt();
    let (asked, got) = (asked.round_trip_ms, got.round_trip_ms);
    // A profile without a round trip only asks that none be added.
    (asked > 0.0 && (got - asked).abs() > by_chance.max(asked * TOLERANCE))
        .then(|| format!("The round trip is {got} ms instead of {asked} ms."))
}

fn loss_shortfall(asked: &LinkFigures, got: &LinkFigures, losses: &Losses) -> Option<String> {
    let (asked, got, Losses { sent, lost }) = (asked.loss_percent, got.loss_percent, *losses);
    let expected = f64::from(sent) * asked / 100.0;
    // Packets are lost whole, which matters where few are expected.
    let by_chance =
        STANDARD_ERRORS * (expected * (1.0 - asked / 100.0)).sqrt() + expected.ceil().min(1.0);
    ((f64::from(lost) - expected).abs() > by_chance)
        .then(|| format!("The loss is {got}% ({lost} of {sent} packets) instead of {asked}%."))
}

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

fn rounded(figure: f64) -> f64 {
    (figure * 1e3).round() / 1e3
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::probe::Transfer;
    use crate::scenario::Network;

    fn shortfalls(network: &str, megabits: f64, microseconds: u64, lost: u32) -> Vec<String> {
        let (median, zero) = (Duration::from_micros(microseconds), Duration::ZERO);
        let measurement = Measurement {
            round_trips: RoundTrips { count: 100, median, deviation: zero, sending_time: zero },
            losses: Losses { sent: 20_000, lost },
            bits_per_second: Some(megabits * 1e6),
            transfer: Transfer { bits_per_second: 0.0, congestion_control: String::new() },
        };
        judge(Method::Tun, &Network::built_in(network).unwrap().shape, &measurement).shortfalls
    }

    #[test]
    fn a_figure_is_flagged_once_it_is_off_by_more_than_its_margin() {
        assert_eq!(shortfalls("wan", 91.0, 27_400, 245), [""; 0]);
        assert_eq!(shortfalls("wan", 109.0, 22_600, 155), [""; 0]);
        assert_eq!(shortfalls("wan", 111.0, 22_400, 150).len(), 3);
        assert_eq!(
            shortfalls("wan", 89.0, 27_600, 250),
            [
                "The rate is 89 Mbit/s instead of 100 Mbit/s.",
                "The round trip is 27.6 ms instead of 25 ms.",
                "The loss is 1.25% (250 of 20000 packets) instead of 1%.",
            ]
        );
        assert_eq!(shortfalls("lan", 1000.0, 300, 0), [""; 0]);
        assert_eq!(shortfalls("lan", 1000.0, 300, 1).len(), 1);
    }
}
