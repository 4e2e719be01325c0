use std::env;
use std::f64::consts::TAU;

use super::*;
use crate::stats;

/// Each run is the median of so many `samples`, each with 2% noise. Each of `changes` is a place,
/// and the factor from there on.
fn sampled(seed: u64, runs: usize, samples: usize, changes: &[(usize, f64)]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
    let value = |run: usize| {
        let factor = changes.iter().rfind(|(at, _)| *at <= run).map_or(1.0, |it| it.1);
        let samples = Vec::from_iter((0..samples).map(|_| factor * (1.0 + 0.02 * normal())));
        stats::median(&samples).unwrap().value.ln()
    };
    (0..runs).map(value).collect()
}

fn sequence(seed: u64, runs: usize, changes: &[(usize, f64)]) -> Vec<f64> {
    sampled(seed, runs, 1, changes)
}

fn steps(values: &[f64], sequences: usize) -> Vec<Step> {
    Detector { threshold: 1.03_f64.ln(), sequences }.search(values).1
}

fn places(values: &[f64], sequences: usize) -> Vec<usize> {
    steps(values, sequences).iter().map(|step| step.at).collect()
}

/// `FIRN_SEEDS` asks for more series, and `--nocapture` shows the counts.
#[test]
fn a_step_of_five_percent_in_200_runs_is_found_and_noise_has_none() {
    let seeds = env::var("FIRN_SEEDS").map_or(200, |it| it.parse().unwrap());
    for samples in [1, 5] {
        let (mut exact, mut near, mut within_doubt, mut false_alarms) = (0, 0, 0, 0);
        for seed in 0..seeds {
            let at = 20 + seed as usize * 7 % 160;
            let factor = if seed % 2 == 0 { 1.05 } else { 0.95 };
            let found = steps(&sampled(seed, 200, samples, &[(at, factor)]), 1);
            assert!(!found.is_empty(), "seed {seed}");
            if let [step] = &found[..] {
                assert!((step.after - step.before - factor.ln()).abs() < 0.025, "seed {seed}");
                exact += u64::from(step.at == at);
                near += u64::from(step.at.abs_diff(at) <= 3);
                within_doubt += u64::from(step.doubt.contains(&at));
            }
            false_alarms += steps(&sampled(seed, 200, samples, &[]), 1).len() as u64;
        }
        println!(
            "{seeds} series of {samples} samples a run: one step at the very run in {exact}, within \
             3 runs in {near}, within its doubt in {within_doubt}; {false_alarms} without a step"
        );
        // Now and then the noise of the runs beside a step mimics the other level.
        assert!(near >= seeds * 99 / 100 && false_alarms <= seeds / 1000);
        // It aims at 99%, and a count of few series scatters about that.
        assert!(within_doubt >= seeds * 97 / 100);
    }
}

#[test]
fn noise_has_no_step_in_a_short_history() {
    for seed in 0..600 {
        assert_eq!(places(&sequence(seed, seed as usize % 30, &[]), 1), [0; 0], "seed {seed}");
    }
}

#[test]
fn a_few_bad_runs_in_a_row_do_not_hide_a_step() {
    for (seed, bad) in (0..20).zip([40..42, 150..152, 40..43, 150..154].into_iter().cycle()) {
        let mut values = sequence(seed, 200, &[(120, 1.05)]);
        values[bad].iter_mut().for_each(|value| *value += f64::ln(3.0));
        let found = places(&values, 69);
        assert!(found.iter().any(|at| at.abs_diff(120) <= 3), "seed {seed}: {found:?}");
    }
}

#[test]
fn outliers_neither_make_a_step_nor_hide_one() {
    for seed in 0..20 {
        for (changes, count) in [(&[][..], 0), (&[(120, 1.05)], 1)] {
            let mut values = sequence(seed, 200, changes);
            for (run, factor) in [(0, 3.0), (40, 100.0), (77, 0.5), (110, 1.5), (199, 2.0)] {
                values[run] += f64::ln(factor);
            }
            let found = places(&values, 1);
            let is_right = found.len() == count && found.iter().all(|at| at.abs_diff(120) <= 3);
            assert!(is_right, "seed {seed}: {found:?}");
        }
    }
}

#[test]
fn large_steps_are_placed_exactly_however_they_lie() {
    let histories: [(usize, &[(usize, f64)]); 5] = [
        (10, &[(5, 1.4)]),
        (200, &[(197, 1.4)]),
        (200, &[(90, 1.3), (100, 1.0)]),
        (200, &[(40, 1.2), (80, 1.5), (120, 1.9), (160, 0.8)]),
        (60, &[(30, 1.3), (36, 2.0)]),
    ];
    for (runs, changes) in histories {
        for seed in 0..5 {
            let expected = Vec::from_iter(changes.iter().map(|it| it.0));
            assert_eq!(places(&sequence(seed, runs, changes), 23), expected, "seed {seed}");
        }
    }
}

#[test]
fn steps_below_the_threshold_add_up_and_hide_no_other() {
    for seed in 0..10 {
        let found = steps(&sampled(seed, 200, 15, &[(100, 0.975), (130, 1.02)]), 1);
        let [step] = &found[..] else { panic!("seed {seed}: {found:?}") };
        assert!(step.at == 130 && (step.after - step.before - 0.045).abs() < 0.005, "{step:?}");

        let creeping = sampled(seed, 200, 15, &[(50, 1.02), (100, 1.04), (150, 1.06)]);
        let found = places(&creeping, 1);
        assert!(found.len() == 1 && found[0].abs_diff(100) <= 3, "seed {seed}: {found:?}");
    }
}

#[test]
fn without_noise_only_the_threshold_decides() {
    let stepping = |size: f64| Vec::from_iter((0..40).map(|run| size * f64::from(run / 20)));
    assert_eq!(places(&stepping(0.0), 1), [0; 0]);
    assert_eq!(places(&stepping(0.02), 1), [0; 0]);
    assert_eq!(steps(&stepping(0.04), 1)[0].doubt, 20..=20);
}
