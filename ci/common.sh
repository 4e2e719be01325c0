# What the scripts around `firn` share.
# shellcheck shell=bash

say() { echo "ci/${0##*/}: $*" >&2; }

bad_input() {
    say "$@"
    exit 2
}

# Comes before the build, so that a slip costs no minutes.
require_scenario() {
    [[ -e $1 ]] || bad_input "there is no scenario file or run folder $1"
}

find_or_build_firn() {
    "$(dirname "${BASH_SOURCE[0]}")/build"
}

# Adds Markdown from standard input to the job's page, where the CI service has one.
summarize() {
    cat >>"${GITHUB_STEP_SUMMARY:-/dev/null}" || say "could not write the job's summary"
}
