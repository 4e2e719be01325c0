//! `firn doctor`.

use crate::support::{FIRN, Outcome, Sandbox};

fn finding(outcome: &Outcome, name: &str) -> String {
    let mut lines = outcome.stdout.lines().skip_while(|line| *line != "Layers");
    let finding = lines.find_map(|line| line.trim_start().strip_prefix(name));
    finding.unwrap_or_else(|| panic!("no {name} in:\n{}", outcome.stdout)).trim().to_owned()
}

#[test]
fn what_is_missing_comes_with_the_way_to_get_it() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(FIRN, &["doctor"]);
    command.env("PATH", sandbox.path("tmp")).env("FIRN_PYTHON", sandbox.path("no-python"));
    command.env("DOCKER_HOST", format!("unix://{}", sandbox.path("no-socket").display()));
    let outcome = Outcome::of(command.spawn().unwrap()).exits(0);

    assert!(finding(&outcome, "native").starts_with("yes"));
    for (name, remedy) in [
        ("container", "Docker"),
        ("gvisor", "runsc"),
        ("vm", "qemu"),
        ("remote", "install"),
        ("duckdb", "ci/setup"),
    ] {
        let finding = finding(&outcome, name);
        assert!(finding.starts_with("no") && finding.contains(remedy), "{name}: {finding}");
    }
    sandbox.assert_nothing_is_left();
}
