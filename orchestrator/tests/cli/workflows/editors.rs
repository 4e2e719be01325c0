//! `firn schema` and `firn completions`.

use crate::support::{FIRN, Outcome, Sandbox};

/// Calls what bash would call for a tab at the end of its arguments.
const PRESS_TAB: &str = r#"
    source <("$FIRN" completions bash)
    COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
    [[ $(complete -p firn) =~ -F\ ([^ ]+) ]] || exit
    "${BASH_REMATCH[1]}" firn "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    echo "${COMPREPLY[*]}""#;

fn offers(line: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("verdict.xml", "");
    let mut bash = sandbox.command("bash", &["-c", PRESS_TAB, "bash"]);
    let bash = bash.args(line.split(' ')).env("FIRN", FIRN).spawn().unwrap();
    Outcome::of(bash).exits(0).stdout.trim().to_owned()
}

#[test]
fn bash_completes_commands_flags_values_and_files() {
    assert_eq!(offers("firn comp"), "compare completions");
    assert_eq!(offers("firn --v"), "--version");
    assert_eq!(offers("firn down shop --d"), "--delete-data");
    assert_eq!(offers("firn image build c"), "container");
    assert_eq!(offers("firn up --password-file ver"), "verdict.xml");
}

#[test]
fn no_shell_is_offered_what_the_help_hides() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Sandbox::new().firn(&["completions", shell]).exits(0).stdout;
        assert!(script.contains("doctor") && script.contains("password-file"), "{shell}");
        assert!(!script.contains("janitor") && !script.contains("as-keeper"), "{shell}");
    }
    Sandbox::new().firn(&["completions", "tcsh"]).exits(2).says("bash");
}

#[test]
fn the_printed_schema_is_the_file_that_scenarios_name() {
    let printed = Sandbox::new().firn(&["schema"]).exits(0).stdout;
    assert_eq!(printed, include_str!("../../../../scenarios/scenario.schema.json"));
}
