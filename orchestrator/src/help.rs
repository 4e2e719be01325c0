//! The examples at the end of each command's `--help`.

use clap::Command;

const EXIT_CODES: &str =
    "Exit codes: 0 all is well, 1 a wrong answer or a regression, 2 bad input, 3 could not run.";

/// What it is for, and the line to type.
type Example = (&'static str, &'static str);

const EXAMPLES: &[(&str, &[Example])] = &[
    (
        "firn",
        &[
            ("Run TPC-H on Firn and DuckDB, and plot it", "firn run scenarios/quickstart.yaml"),
            ("Is this branch slower than main?", "firn ab scenarios/gate.yaml main HEAD"),
            ("Start an appliance, and connect", r#"psql "$(firn up --layer container)""#),
            ("Each command has examples of its own", "firn run --help"),
        ],
    ),
    (
        "firn run",
        &[
            ("Run a scenario", "firn run scenarios/tpch.yaml --out runs/monday"),
            (
                "Run a part of its matrix, on less data",
                "firn run scenarios/tpch.yaml --only engine=firn,duckdb --set tpch.scale=0.1",
            ),
            ("Run tables and SQL of your own, as here", "firn run scenarios/own/shop.yaml"),
            ("Repeat a run, or resume it if it was cut short", "firn run runs/monday"),
        ],
    ),
    (
        "firn check",
        &[
            ("See what would run, and what it needs", "firn check scenarios/layers.yaml"),
            (
                "Save a part of it as a scenario of its own",
                "firn check scenarios/layers.yaml --only network=local > local.yaml",
            ),
        ],
    ),
    (
        "firn report",
        &[
            ("Print the summary, and write report.html again", "firn report runs/monday"),
            (
                "Export the samples of two runs",
                "firn report runs/monday runs/friday --csv samples.csv",
            ),
        ],
    ),
    (
        "firn compare",
        &[
            ("What changed since Monday?", "firn compare runs/monday runs/friday"),
            (
                "Pass over changes below 10%, and write the verdict for CI",
                "firn compare runs/monday runs/friday --threshold 10% --junit verdict.xml",
            ),
        ],
    ),
    (
        "firn ab",
        &[
            ("Build two revisions, and compare them", "firn ab scenarios/gate.yaml main HEAD"),
            (
                "Compare two binaries, for two minutes at most",
                "firn ab scenarios/gate.yaml old/firnd target/release/firnd --budget 2m",
            ),
            (
                "Compare two images",
                "firn ab scenarios/gate.yaml images/old images/new --set firn.layer=container",
            ),
        ],
    ),
    (
        "firn history",
        &[
            ("Write runs/nightly/history.html", "firn history runs/nightly"),
            ("Write the page elsewhere", "firn history runs/nightly --out public/index.html"),
            (
                "Live with the slowdown that a commit brought",
                "firn history runs/nightly --accept 4f2a9c1 --reason checksums",
            ),
        ],
    ),
    ("firn image", &[("Build the container image", "firn image build container")]),
    (
        "firn image build",
        &[
            ("Build a VM image, and keep it", "firn image build vm --out appliance"),
            ("Package another build", "firn image build deb --firnd old/firnd"),
        ],
    ),
    (
        "firn up",
        &[
            ("Start a container, and connect", r#"psql "$(firn up)""#),
            ("Start a VM", "firn up --layer vm --name shop --cpus 2 --memory 4GiB"),
            ("Start it again, with its data", "firn up --name shop"),
        ],
    ),
    (
        "firn ls",
        &[("What is up?", "firn ls"), ("With connection strings, for a script", "firn ls --json")],
    ),
    (
        "firn down",
        &[
            ("Stop the only appliance", "firn down"),
            ("Remove one for good", "firn down shop --delete-data"),
        ],
    ),
    ("firn doctor", &[("Which layers and engines work here?", "firn doctor")]),
    ("firn schema", &[("Save it beside your scenarios", "firn schema > scenario.schema.json")]),
    (
        "firn completions",
        &[
            ("In this bash, or in ~/.bashrc", "source <(firn completions bash)"),
            ("In zsh, after compinit", "source <(firn completions zsh)"),
            ("In fish", "firn completions fish | source"),
        ],
    ),
];

pub fn with_examples(firn: Command) -> Command {
    append(add_examples(firn, "firn"), EXIT_CODES)
}

fn add_examples(command: Command, path: &str) -> Command {
    let command = command.mut_subcommands(|child| {
        let path = format!("{path} {}", child.get_name());
        add_examples(child, &path)
    });
    let Some((_, examples)) = EXAMPLES.iter().find(|(owner, _)| *owner == path) else {
        return command;
    };
    let header = *command.get_styles().get_header();
    let mut text = format!("{header}Examples:{header:#}");
    for (purpose, line) in *examples {
        text += &format!("\n  # {purpose}\n  {line}");
    }
    append(command, &text)
}

fn append(command: Command, paragraph: &str) -> Command {
    let earlier = command.get_after_help().map(|text| format!("{}\n\n", text.ansi()));
    command.after_help(earlier.unwrap_or_default() + paragraph)
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use clap::FromArgMatches;
    use clap::error::ErrorKind;

    use super::*;
    use crate::scenario::Source;

    /// The call of `firn` within a line of shell.
    fn words(line: &str) -> Vec<&str> {
        let call = &line[line.find("firn").unwrap()..];
        call.split([')', '>', '|']).next().unwrap().split_whitespace().collect()
    }

    fn visible_commands(command: &Command, path: String) -> Vec<String> {
        let children = command.get_subcommands().filter(|child| !child.is_hide_set());
        let below =
            children.flat_map(|it| visible_commands(it, format!("{path} {}", it.get_name())));
        below.chain([path.clone()]).collect()
    }

    #[test]
    fn every_example_parses_and_fits_the_shipped_scenario_that_it_names() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        let is_scenario = |word: &str| word.starts_with("scenarios/");
        let locate = |word: &&str| if is_scenario(word) { root.join(word) } else { word.into() };
        for (owner, examples) in EXAMPLES {
            for (_, line) in *examples {
                let words = words(line);
                assert!(words.join(" ").starts_with(owner), "`{line}` is under `{owner}`");
                match crate::command_line().try_get_matches_from(words.iter().map(locate)) {
                    Ok(matches) if words.into_iter().any(is_scenario) => {
                        let source = Source::from_arg_matches(matches.subcommand().unwrap().1);
                        let complaint = source.unwrap().read().err().map(|it| it.to_string());
                        assert_eq!(complaint, None, "{line}");
                    }
                    Ok(_) => {}
                    Err(error) => {
                        assert_eq!(error.kind(), ErrorKind::DisplayHelp, "{line}: {error}");
                    }
                }
            }
        }
    }

    #[test]
    fn the_help_of_every_command_shows_its_examples() {
        for path in visible_commands(&crate::command_line(), "firn".to_owned()) {
            let found = EXAMPLES.iter().find(|(owner, _)| *owner == path);
            let (_, examples) = found.unwrap_or_else(|| panic!("`{path}` has no example"));
            for flag in ["-h", "--help"] {
                let arguments = path.split(' ').chain([flag]);
                let help = crate::command_line().try_get_matches_from(arguments).unwrap_err();
                assert!(help.to_string().contains(examples[0].1), "{path} {flag}: {help}");
            }
        }
    }
}
