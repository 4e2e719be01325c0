//! What else differs between two runs, and may be the real cause of a change.

use crate::results::RunRecord;
use crate::run::differences::Facts;

const MOST_NAMED: usize = 6;
/// These may differ, since runs are compared to tell builds apart.
const EXPECTED: [&str; 3] = ["name", "binary", "image"];

pub fn between(base: &RunRecord, new: &RunRecord) -> Vec<String> {
    let warning = |what: &str, facts: fn(&RunRecord) -> Facts| {
        let mut changes = facts(base).without(&EXPECTED).changes_to(&facts(new).without(&EXPECTED));
        let more = changes.len().saturating_sub(MOST_NAMED);
        changes.truncate(MOST_NAMED);
        changes.extend((more > 0).then(|| format!("and {more} more")));
        (!changes.is_empty()).then(|| format!("The {what} differ ({}).", changes.join("; ")))
    };
    let warnings = [warning("hosts", Facts::of_host), warning("scenarios", Facts::of_request)];
    warnings.into_iter().flatten().collect()
}
