//! What `report.html` shows, in which order, and how it looks in a browser.

use serde_json::json;

use super::gallery::{Gallery, firn, peer, ten_targets};
use super::{assert_in_order, folder, known_run, row};
use crate::browser::{self, HOSTILE};
use crate::support::Sandbox;

const OWN_NAMES: [&str; 6] = [
    "top customers",
    "revenue_by_region_and_month_for_returning_customers_with_at_least_one_open_order",
    "月別の売上高と地域ごとの顧客数",
    "выручка по месяцам",
    "الإيرادات الشهرية",
    "q",
];

/// Reports on the run under `name`, which the pictures of `FIRN_SCREENSHOTS` then have.
fn checked_page(gallery: &Gallery, name: &str, code: i32) -> (Sandbox, String) {
    let sandbox = gallery.folder();
    std::fs::rename(sandbox.path("run"), sandbox.path(name)).unwrap();
    sandbox.firn(&["report", name]).exits(code);
    let file = format!("{name}/report.html");
    browser::assert_sound(&[sandbox.path(&file)]);
    let page = sandbox.read(&file);
    (sandbox, page)
}

#[test]
fn two_targets_with_names_of_any_length_and_script_are_readable() {
    let targets = json!([firn("firn", "native"), peer("postgres", "native")]);
    let mut gallery = Gallery::new(targets, &OWN_NAMES);
    let mut busy_driver =
        gallery.samples.iter().rfind(|it| it["metric"] == "server_cpu").unwrap().clone();
    (busy_driver["metric"], busy_driver["value"]) = ("driver_cpu".into(), 1e5.into());
    gallery.samples.push(busy_driver);
    let (_, page) = checked_page(&gallery, "two", 0);
    assert_in_order(&page, &["The driver was the limit on postgres.", "<h2>"]);
    assert!(OWN_NAMES.iter().all(|name| page.contains(&format!("<span>{name}</span>"))));
}

#[test]
fn ten_targets_are_readable_and_failures_lead() {
    let cases = Vec::from_iter((1..=8).map(|number| format!("Q{number}")));
    let mut gallery = Gallery::new(ten_targets(), &Vec::from_iter(cases.iter().map(|it| &**it)));
    gallery.fail("untuned", "Q2", "timeout");
    gallery.fail("hyper", "Q7", "wrong");
    let (_, page) = checked_page(&gallery, "ten", 1);
    let parts = [
        "1 wrong answer and 1 time-out",
        "Q7 on hyper (native), in Shop queries: wrong answer",
        "Q2 on untuned (container), in Shop queries: timed out",
        "firn (gvisor) takes",
        "<h2>What each layer costs",
        "Warm time of each query: median and 95% interval",
        "Throughput over time",
        "Latency percentiles",
        "<h2>Speed-up by threads",
        "<h2>Setup",
        "The scenario, with every default",
    ];
    assert_in_order(&page, &parts);
}

#[test]
fn markup_in_any_name_stays_text_in_every_plot() {
    let targets = json!([firn(HOSTILE, "native"), firn(HOSTILE, "vm"), peer(HOSTILE, HOSTILE)]);
    let mut gallery = Gallery::new(targets, &[HOSTILE, &"endless ".repeat(99), "two\nlines"]);
    gallery.record["workloads"][0]["title"] = HOSTILE.into();
    gallery.record["repeat_of"] =
        json!({"folder": HOSTILE, "started": HOSTILE, "differences": [HOSTILE]});
    gallery.samples[3]["telemetry"]["disturbed"] = json!([HOSTILE]);
    gallery.samples.iter_mut().for_each(|sample| sample["network"] = HOSTILE.into());
    gallery.record["checks"]["cases"] = json!([]);
    let (sandbox, _) = checked_page(&gallery, "hostile", 0);

    let plots =
        Vec::from_iter(sandbox.list("hostile").into_iter().filter(|it| it.ends_with(".svg")));
    assert!(plots.len() > 10, "{plots:?}");
    for plot in plots {
        let svg = sandbox.read(&format!("hostile/{plot}"));
        let mut reader = quick_xml::Reader::from_str(&svg);
        while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
        assert!(svg.contains("&lt;") && !svg.contains("<img"), "{plot}");
    }
}

#[test]
fn the_lead_holds_firn_to_its_fastest_peer() {
    let (record, samples) = known_run();
    let sandbox = folder(&record, &samples);
    sandbox.firn(&["report", "run"]).exits(0);
    let finding = "On tpch, firn takes 4.00 ms a query (geometric mean of 2), 0.50× the time of \
                   hyper, the fastest of 2 peers.";
    let parts = ["<strong>0.50×", "within the noise", finding, "<h2>"];
    assert_in_order(&sandbox.read("run/report.html"), &parts);
}

#[test]
fn telemetry_stands_beside_its_case_and_changes_no_figure() {
    let (mut record, mut samples) = known_run();
    samples[0]["telemetry"] = json!({"cpu_ms": 777.0});
    record["checks"]["cases"][0]["failure"] = json!({"kind": "error", "detail": "", "sql": ""});
    samples[2]["telemetry"] = json!({"cpu_ms": 1.0, "peak_memory_bytes": 2048, "steal_ms": 0.0});
    samples[3]["telemetry"] =
        json!({"cpu_ms": 2.0, "peak_memory_bytes": 1024, "steal_ms": 8.0, "disturbed": ["steal"]});
    samples[4]["telemetry"] = json!({"cpu_ms": 6.0});
    let sandbox = folder(&record, &samples);
    let summary = sandbox.firn(&["report", "run"]).exits(0).says("1 of 3 samples was disturbed");
    assert!(row(&summary.stdout, "Q1").starts_with("error 2.00 [1.00–9.00 †] 1.00"));

    let page = sandbox.read("run/report.html");
    let telemetry = page.split("<h3>Telemetry").nth(1).unwrap();
    let header = ["result", "CPU", "peak memory", "steal"];
    let figures = ["Q1", "firn", "2.00 ms", "† 1 of 3", "3.00 ms", "2.00 KiB", "4.00 ms"];
    let reasons = ["1 disturbed sample", "Q1", "firn", "warm", "9.00 ms", "steal"];
    assert_in_order(telemetry, &[&header[..], &figures, &reasons].concat());
    assert!(!telemetry.contains("energy"), "no sample has it");
    assert!(!telemetry.contains("777"), "the query has failed");
    assert!(sandbox.read("run/tpch-local-queries.svg").contains("2.00 ms †"));
}

#[test]
fn a_repeated_and_resumed_run_says_what_differs() {
    let (mut record, samples) = known_run();
    let started = "2026-01-01T00:00:00Z";
    record["repeat_of"] =
        json!({"folder": "runs/monday", "started": started, "differences": ["another kernel"]});
    record["resumed"] = json!([{"at": "2026-01-03T10:00:00Z", "differences": []}]);
    record["inputs"] = json!([{"path": "/shop/top.sql", "digest": "sha256:feed"}]);
    let sandbox = folder(&record, &samples);
    let repeat = "This run repeats runs/monday of 2026-01-01 00:00:00 UTC, with 1 difference.";
    let resumed = "This run was resumed on 2026-01-03 10:00:00 UTC, with no difference seen.";
    sandbox.firn(&["report", "run"]).exits(0).says(repeat).says(resumed);
    let parts = [repeat, "another kernel", resumed, "<h2>Setup", "/shop/top.sql", "sha256:feed"];
    assert_in_order(&sandbox.read("run/report.html"), &parts);
}

#[test]
fn names_neither_decide_what_a_workload_is_nor_cost_a_plot() {
    let (record, known) = known_run();
    let (long, mut samples) = ("語".repeat(200), Vec::new());
    for (workload, network) in [("host", "a b"), ("host", "a_b"), (&*long, &*long)] {
        samples.extend(known.iter().cloned().map(|mut sample| {
            (sample["workload"], sample["network"]) = (workload.into(), network.into());
            sample
        }));
    }
    let sandbox = folder(&record, &samples);
    sandbox.firn(&["report", "run"]).exits(0);
    assert_eq!(sandbox.list("run").iter().filter(|file| file.contains("-ratios")).count(), 3);
}

#[test]
fn wide_letters_keep_the_terminal_columns_straight() {
    let samples = ["売上", "four"].map(|case| super::sample("firn", case, 1.0, "ms"));
    let summary = folder(&super::record(), &samples).firn(&["report", "run"]).exits(0).stdout;
    let rest = |name| summary.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    assert_eq!(rest("売上"), rest("four"));
}
