//! The verdicts, on made-up samples whose true change is known.

use std::f64::consts::TAU;

use fastrand::Rng;
use serde_json::json;

use super::row::Verdict;
use super::{Criteria, Design, Judgement, Percent, Side};
use crate::results::{Metric, Run, Sample, Series};

const CRITERIA: Criteria =
    Criteria { threshold: Percent(5.0), confidence: Percent(99.0), fail_on_inconclusive: false };
const QUERIES: usize = 22;

pub fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}

fn run(samples: Vec<Sample>) -> Run {
    let record = json!({
        "format_version": 1, "status": "complete", "started": "2026-01-02T03:04:05Z",
        "firn_version": "0.1.0", "scenario": {"seed": 1}, "images": {}, "host": {}, "targets": [],
        "workloads": [], "checks": {"passed": 0, "failed": 0, "unchecked": 0, "cases": []},
    });
    Run { record: serde_json::from_value(record).unwrap(), samples }
}

fn warm(query: usize, milliseconds: f64, repetition: u32) -> Sample {
    let [target, layer, network, workload] = ["firn", "native", "local", "tpch"].map(String::from);
    let series = Series { target, layer, network, workload };
    let time = Metric::Warm(std::time::Duration::from_secs_f64(milliseconds / 1e3));
    Sample::new(&series, &format!("Q{query}"), time, repetition)
}

fn judge(base: &Run, new: &Run, design: Design) -> Judgement {
    let [base, new] = [base, new].map(|run| Side::of(String::new(), run));
    Judgement::of(&base, &new, CRITERIA, design)
}

/// Each sample has 8% of noise, and each query 3% of luck with its server process.
fn one_start(random: &mut Rng, repetitions: u32, factor: impl Fn(usize) -> f64) -> Vec<Sample> {
    let mut samples = Vec::new();
    for query in 1..=QUERIES {
        let usual = query as f64 * factor(query) * (0.03 * normal(random)).exp();
        let draw = |repetition| warm(query, usual * (0.08 * normal(random)).exp(), repetition);
        samples.extend((1..=repetitions).map(draw));
    }
    samples
}

/// Looks after every few rounds, as `firn ab` does after each.
fn interleaved(seed: u64, factor: impl Fn(usize) -> f64) -> Judgement {
    let mut random = Rng::with_seed(seed);
    let (mut base, mut new) = (run(Vec::new()), run(Vec::new()));
    for round in 1.. {
        let in_round = |sample| Sample { round: Some(round), ..sample };
        base.samples.extend(one_start(&mut random, 2, |_| 1.0).into_iter().map(in_round));
        new.samples.extend(one_start(&mut random, 2, &factor).into_iter().map(in_round));
        if round.is_multiple_of(4) {
            let judgement = judge(&base, &new, Design::Interleaved);
            if round == 60 || !judgement.is_open(&base.samples[0].series) {
                return judgement;
            }
        }
    }
    unreachable!("the rounds end at 60")
}

fn count(verdict: Verdict, runs: u64, judge: impl Fn(u64) -> Judgement) -> usize {
    (0..runs).filter(|seed| judge(*seed).verdict == verdict).count()
}

#[test]
fn rounds_settle_on_the_truth() {
    assert!(count(Verdict::Unchanged, 20, |seed| interleaved(seed, |_| 1.0)) >= 19);
    assert_eq!(count(Verdict::Slower, 10, |seed| interleaved(seed, |_| 1.1)), 10);
    assert_eq!(count(Verdict::Faster, 10, |seed| interleaved(seed, |_| 0.85)), 10);
}

#[test]
fn one_slow_query_is_not_lost_in_the_mean() {
    let judgement = interleaved(1, |query| if query == 7 { 1.25 } else { 1.0 });
    let slower = judgement.rows.iter().filter(|row| row.verdict == Verdict::Slower);
    assert_eq!(Vec::from_iter(slower.map(|row| &row.subject.case)), ["Q7"]);
    assert_eq!(judgement.verdict, Verdict::Slower);
}

#[test]
fn separate_runs_are_not_told_apart_by_the_luck_of_their_servers() {
    let separate = |seed, factor: f64| {
        let mut random = Rng::with_seed(seed);
        let [base, new] = [1.0, factor].map(|it| run(one_start(&mut random, 12, |_| it)));
        judge(&base, &new, Design::Separate { drift: Percent(0.0) })
    };
    assert!(count(Verdict::Slower, 100, |seed| separate(seed, 1.0)) <= 1);
    assert_eq!(count(Verdict::Slower, 20, |seed| separate(seed, 1.1)), 20);
}

#[test]
fn many_comparisons_widen_each_interval() {
    let width_among = |queries: usize| {
        let side = |wobble: f64| {
            let times =
                |query| (1..=8).map(move |at| warm(query, 1.0 + wobble * f64::from(at), at));
            run((1..=queries).flat_map(times).collect())
        };
        let judgement = judge(&side(0.0), &side(0.01), Design::Separate { drift: Percent(0.0) });
        let row = judgement.rows.iter().find(|row| row.subject.case == "Q1").unwrap();
        let [low, high] = row.change.unwrap().interval.unwrap();
        high - low
    };
    // Student's t with 7 degrees of freedom is 4.03 at a risk of 0.5%, and 6.08 at 0.05%.
    assert!((width_among(10) / width_among(1) - 6.082 / 4.029).abs() < 0.01);
}
