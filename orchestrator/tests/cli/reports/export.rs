//! `firn report --csv`.

use std::collections::HashMap;

use serde_json::json;

use super::{folder, known_run, record, sample};
use crate::browser::HOSTILE;

fn rows(csv: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

#[test]
fn every_sample_of_every_run_is_a_row_with_its_telemetry() {
    let (mut record, mut samples) = known_run();
    record["checks"]["cases"][0]["failure"] = json!({"kind": "wrong", "detail": "", "sql": ""});
    samples[2]["telemetry"] = json!({"cpu_ms": 1.5, "bytes_received": 9_000_000_001_u64, "disturbed": ["steal", "throttling"]});
    let sandbox = folder(&record, &samples);
    for file in ["run.json", "samples.jsonl"] {
        sandbox.write(&format!("copy/{file}"), sandbox.read(&format!("run/{file}")));
    }

    let printed = sandbox.firn(&["report", "run", "copy", "--csv", "-"]).exits(1).stdout;
    assert_eq!(sandbox.list("run"), ["run.json", "samples.jsonl"]);
    sandbox.firn(&["report", "run", "copy", "--csv", "all.csv"]).exits(1).says("run/report.html");
    assert_eq!(sandbox.read("all.csv"), printed);

    let rows = rows(&printed);
    let cells = |row: usize, columns: &str| {
        Vec::from_iter(columns.split(' ').map(|column| &*rows[row][column])).join("|")
    };
    assert_eq!(rows.len(), 2 * samples.len());
    assert_eq!(cells(0, "run target case value unit failure"), "run|hyper|Q1|0.004|s|wrong answer");
    assert_eq!(cells(9, "run case emulated clients failure cpu_ms"), "copy|Q2|false|||");
    assert_eq!(
        cells(2, "cpu_ms bytes_received steal_ms disturbed"),
        "1.5|9000000001||steal, throttling"
    );
}

#[test]
fn no_name_becomes_a_formula() {
    let risky = [HOSTILE, "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", "\n=1", " =1", "＝1", "'quoted"];
    let harmless = ["a=1", "a,=1", "a\",=1", "a\n=1", "<b>売上</b>"];
    let named = |name: &&str| {
        let mut sample = sample(name, name, -1.5, name);
        for key in ["layer", "network", "workload", "metric"] {
            sample[key] = (*name).into();
        }
        sample["telemetry"] = json!({"disturbed": [name]});
        sample
    };
    let sandbox = folder(&record(), &Vec::from_iter(risky.iter().chain(&harmless).map(named)));
    std::fs::rename(sandbox.path("run"), sandbox.path("=run")).unwrap();
    let rows = rows(&sandbox.firn(&["report", "=run", "--csv", "-"]).exits(0).stdout);

    let expected = [risky.map(|it| format!("'{it}")).to_vec(), harmless.map(String::from).to_vec()];
    for column in ["target", "layer", "network", "workload", "case", "metric", "unit", "disturbed"]
    {
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row[column].clone())), expected.concat());
    }
    assert_eq!([&rows[0]["run"], &rows[0]["value"]], ["'=run", "-1.5"]);
}

#[test]
fn an_export_that_cannot_be_whole_destroys_nothing() {
    let (record, samples) = known_run();
    let sandbox = folder(&record, &samples);
    let export = |runs: &[&str], file| sandbox.firn(&[&["report", "--csv", file], runs].concat());
    sandbox.write("old.csv", "kept");
    export(&["run", "absent"], "old.csv").exits(2).says("cannot read absent/run.json");
    assert_eq!(sandbox.read("old.csv"), "kept");
    export(&["run"], "run/samples.jsonl").exits(2).says("would overwrite run/samples.jsonl");
    assert_eq!(sandbox.samples(), samples);
    export(&["run"], "absent/new.csv").exits(2).says("cannot write absent/new.csv");
}
