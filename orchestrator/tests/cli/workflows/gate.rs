//! `ci/gate`.

use std::path::Path;
use std::process::Command;

use super::{checkout, github_script, gitlab_script, outcome, step, workflow};
use crate::support::{FIRN, Sandbox, lacks};

/// Git allows this name, and a shell that read it as code would leave a file.
const TARGET_BRANCH: &str = "release/$(>ran)";

/// A project that compiles in a moment, to a `firnd` that hands over to the real one.
const PROJECT: [(&str, &str); 3] = [
    ("Cargo.toml", "[package]\nname = 'firnd'\nedition = '2024'\n[workspace]"),
    ("Cargo.lock", "version = 4\n[[package]]\nname = 'firnd'\nversion = '0.0.0'"),
    (
        "src/main.rs",
        r#"use std::os::unix::process::CommandExt;
        fn main() {
            let mut firnd = std::process::Command::new(env!("REAL_FIRND"));
            panic!("{}", firnd.args(std::env::args_os().skip(1)).exec());
        }"#,
    ),
];

/// A branch that left its target, which has since moved on to a commit that does not compile.
struct PullRequest {
    sandbox: Sandbox,
    merge_base: String,
    head: String,
}

impl PullRequest {
    /// The branch adds a line to the project's source.
    fn adding(line: &str) -> Self {
        let sandbox = checkout();
        for (name, text) in PROJECT {
            sandbox.write(name, text);
        }
        let history = r#"
            commit() {
                echo "$1" >>src/main.rs
                git add Cargo.toml Cargo.lock src
                git -c user.name=test -c user.email=test@example.org commit -q -m "$1"
                git rev-parse HEAD
            }
            git init -q --initial-branch "$TARGET"
            commit '// shared'
            git branch topic
            commit 'not Rust'
            git switch -q topic
            commit "$LINE""#;
        let mut git = step(&sandbox, history);
        let commits = outcome(git.env("TARGET", TARGET_BRANCH).env("LINE", line)).exits(0).stdout;
        let commits = Vec::from_iter(commits.lines().map(str::to_owned));
        Self { sandbox, merge_base: commits[0].clone(), head: commits[2].clone() }
    }

    /// The budget allows one round, after which no verdict can be clear.
    fn step(&self, script: &str) -> Command {
        let mut command = step(&self.sandbox, script);
        command.env("TARGET", TARGET_BRANCH).env("BUDGET", "1ms");
        command.env("REAL_FIRND", Path::new(FIRN).with_file_name("firnd"));
        command.env("XDG_CACHE_HOME", self.sandbox.path("cache"));
        command
    }

    fn github(&self) -> Command {
        self.step(&github_script("gate", "gate"))
    }
}

#[test]
fn on_github_the_merge_base_meets_the_head_and_the_verdict_is_the_summary() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let request = PullRequest::adding("// harmless");
    let (sandbox, base, head) = (&request.sandbox, &request.merge_base, &request.head);
    outcome(&mut request.github()).exits(0).says(&format!("comparing {base} with {head}"));

    let verdict = sandbox.read("runs/gate/verdict.md");
    assert_eq!(sandbox.read("summary.md"), verdict);
    assert!(sandbox.path("runs/gate/report.html").is_file());
    assert!(!sandbox.path("ran").exists());

    outcome(&mut request.github()).exits(2).says("runs/gate holds an earlier verdict");
    assert_eq!(sandbox.read("summary.md"), verdict);
}

#[test]
fn on_gitlab_a_finding_fails_the_job_and_leaves_its_junit_report() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let request = PullRequest::adding("// harmless");
    let script = gitlab_script("gate", "firn-gate", "script") + " --fail-on-inconclusive";
    let mut job = request.step(&script);
    job.env("CI_MERGE_REQUEST_DIFF_BASE_SHA", &request.merge_base);
    job.env_remove("CI_MERGE_REQUEST_TARGET_BRANCH_SHA").env_remove("GITHUB_STEP_SUMMARY");
    outcome(&mut job).exits(1);

    let junit = &workflow("gitlab/gate")["firn-gate"]["artifacts"]["reports"]["junit"];
    assert!(request.sandbox.read(junit.as_str().unwrap()).contains("<failure"));
}

#[test]
fn a_commit_that_does_not_build_is_no_pass_and_the_summary_says_so() {
    let request = PullRequest::adding("not Rust either");
    outcome(&mut request.github()).exits(3).says(&request.head[..12]).says("not Rust either");
    assert!(request.sandbox.read("summary.md").contains("ended with exit code 3"));
}

#[test]
fn a_target_that_cannot_be_found_is_named_with_the_cause() {
    let request = PullRequest::adding("// harmless");
    for target in ["", "mian", "--all"] {
        let complaint = format!("there is no branch or commit '{target}'");
        outcome(request.github().env("TARGET", target)).exits(2).says(&complaint);
    }
    let shallow = r#"
        git clone -q --depth 1 --no-single-branch "file://$PWD" shallow
        cd shallow
        ../ci/gate ../scenarios/gate.yaml "origin/$TARGET" run"#;
    outcome(&mut request.step(shallow)).exits(2).says("no commit in common").says("is shallow");
}
