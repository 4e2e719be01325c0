//! The charts of a transactional workload.

use anyhow::Result;

use super::Plot;
use super::axis::Axis;
use super::lines::{Curve, Lines};
use crate::report::comparison::Comparison;
use crate::report::transactions::Transactions;
use crate::results::{ALL_TRANSACTIONS, PERCENTILES};
use crate::stats::Estimate;

const THROUGHPUT: &str = "transactions a second; higher is better";

pub fn plots(comparison: &Comparison) -> Result<Vec<Plot>> {
    let timelines = curves(comparison, |it| Some(it.best()?.timeline()));
    let latencies = curves(comparison, |it| {
        let time = |metric| it.best()?.milliseconds(ALL_TRANSACTIONS, metric);
        PERCENTILES.iter().zip(0..).map(|(it, x)| Some((f64::from(x), time(it.metric)?))).collect()
    });
    let loads = curves(comparison, |it| {
        let points = it.loads.iter().map(|load| (f64::from(load.clients).log2(), load.throughput));
        let mut points = Vec::from_iter(points);
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(points)
    });
    let charts = [
        ("timeline", timeline(&timelines)),
        ("latency", latency(&latencies)),
        ("clients", by_clients(&loads)),
    ];
    let drawn = charts.into_iter().filter_map(|(name, chart)| {
        Some(chart?.plot(format!("{}-{name}", comparison.file_stem())))
    });
    drawn.collect()
}

fn curves<'a>(
    comparison: &'a Comparison,
    points: impl Fn(&Transactions) -> Option<Vec<(f64, f64)>>,
) -> Vec<Curve<'a>> {
    let curves = comparison.entrants.iter().filter_map(|entrant| {
        let points = points(&entrant.transactions).filter(|points| !points.is_empty())?;
        let points = points.into_iter().map(|(x, y)| (x, Estimate::single(y))).collect();
        Some(Curve { label: &entrant.target.label, position: entrant.target.position, points })
    });
    curves.collect()
}

fn timeline<'a>(curves: &'a [Curve]) -> Option<Lines<'a>> {
    Some(Lines {
        title: "Throughput over time".to_owned(),
        x: (Axis::from_zero(Curve::xs(curves), "")?, "seconds after the warm-up"),
        y: (Axis::from_zero(Curve::ys(curves), "")?, THROUGHPUT),
        curves,
        ideals: Vec::new(),
    })
}

fn latency<'a>(curves: &'a [Curve]) -> Option<Lines<'a>> {
    let marks = PERCENTILES.iter().zip(0..).map(|(it, x)| (f64::from(x), it.label.to_owned()));
    Some(Lines {
        title: "Latency percentiles".to_owned(),
        x: (Axis::marked(marks)?, "percentile of all transactions"),
        y: (
            Axis::logarithmic(Curve::ys(curves), "")?,
            "milliseconds, logarithmic; lower is better",
        ),
        curves,
        ideals: Vec::new(),
    })
}

/// The curves run over the logarithm of the clients, whose numbers tend to double.
fn by_clients<'a>(curves: &'a [Curve]) -> Option<Lines<'a>> {
    curves.iter().find(|curve| curve.points.len() > 1)?;
    let marks = Curve::xs(curves).map(|x| (x, format!("{:.0}", x.exp2())));
    Some(Lines {
        title: "Throughput by clients".to_owned(),
        x: (Axis::marked(marks)?, "clients, logarithmic"),
        y: (Axis::from_zero(Curve::ys(curves), "")?, THROUGHPUT),
        curves,
        ideals: Vec::new(),
    })
}
