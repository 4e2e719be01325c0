//! Random statements, and what they give when transactions run one after another.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::engines::{describe_changes, describe_rows};

const KEYS: i64 = 16;
const GROUPS: i64 = 4;
const VALUES: i64 = 1000;

/// `k` is the key, `g` has an index, and `a` and `b` are read and written apart.
pub const SCHEMA: &str =
    "create table t (k int primary key, g int, a int, b int); create index on t (g, k)";
const COLUMNS: [&str; 3] = ["g", "a", "b"];

/// The other columns of each key.
pub type State = BTreeMap<i64, [i64; 3]>;

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Get { key: i64, column: usize },
    Range { low: i64, high: i64 },
    Nearest { key: i64, backward: bool },
    Group { group: i64 },
    CountBelow { column: usize, limit: i64 },
    Set { key: i64, column: usize, value: i64 },
    Mix { key: i64 },
    Insert { key: i64, values: [i64; 3] },
    Delete { key: i64 },
}

impl Operation {
    pub fn random(random: &mut Rng) -> Self {
        let (key, column) = (random.i64(0..KEYS), random.usize(..3));
        let values = [GROUPS, VALUES, VALUES].map(|end| random.i64(0..end));
        match random.u8(..14) {
            0..3 => Self::Get { key, column },
            3 => Self::Range { low: key, high: key + random.i64(0..4) },
            4 => Self::Nearest { key, backward: random.bool() },
            5 => Self::Group { group: values[0] },
            6 => Self::CountBelow { column, limit: values[column] / 2 },
            7..10 => Self::Set { key, column, value: values[column] },
            10 => Self::Mix { key },
            11..13 => Self::Insert { key, values },
            _ => Self::Delete { key },
        }
    }

    pub fn written_key(self) -> Option<i64> {
        match self {
            Self::Set { key, .. }
            | Self::Mix { key }
            | Self::Insert { key, .. }
            | Self::Delete { key } => Some(key),
            _ => None,
        }
    }

    pub fn sql(self) -> String {
        match self {
            Self::Get { key, column } => {
                format!("select {} from t where k = {key}", COLUMNS[column])
            }
            Self::Range { low, high } => {
                format!("select k, a from t where k between {low} and {high} order by k")
            }
            Self::Nearest { key, backward } => {
                let (side, order) = if backward { ("<", "desc") } else { (">", "asc") };
                format!("select k, b from t where k {side} {key} order by k {order} limit 1")
            }
            Self::Group { group } => format!("select k from t where g = {group} order by k"),
            Self::CountBelow { column, limit } => {
                format!("select count(*) from t where {} < {limit}", COLUMNS[column])
            }
            Self::Set { key, column, value } => {
                format!("update t set {} = {value} where k = {key}", COLUMNS[column])
            }
            Self::Mix { key } => format!("update t set a = (a + b) % {VALUES} where k = {key}"),
            Self::Insert { key, values: [g, a, b] } => {
                format!("insert into t values ({key}, {g}, {a}, {b}) on conflict do nothing")
            }
            Self::Delete { key } => format!("delete from t where k = {key}"),
        }
    }

    /// Gives the outcome as the engine's is spelled.
    pub fn apply(self, state: &mut State) -> String {
        let changes = |has_changed: bool| describe_changes(has_changed.into());
        match self {
            Self::Get { key, column } => rows(state.get(&key).map(|row| [row[column]])),
            Self::Range { low, high } => rows(state.range(low..=high).map(|(&k, row)| [k, row[1]])),
            Self::Nearest { key, backward } => {
                let nearest = if backward {
                    state.range(..key).next_back()
                } else {
                    state.range(key + 1..).next()
                };
                rows(nearest.map(|(&k, row)| [k, row[2]]))
            }
            Self::Group { group } => {
                rows(state.iter().filter(|(_, row)| row[0] == group).map(|(&k, _)| [k]))
            }
            Self::CountBelow { column, limit } => {
                state.values().filter(|row| row[column] < limit).count().to_string()
            }
            Self::Set { key, column, value } => {
                changes(state.get_mut(&key).map(|row| row[column] = value).is_some())
            }
            Self::Mix { key } => {
                changes(state.get_mut(&key).map(|[_, a, b]| *a = (*a + *b) % VALUES).is_some())
            }
            Self::Insert { key, values } => {
                let is_new = !state.contains_key(&key);
                state.entry(key).or_insert(values);
                changes(is_new)
            }
            Self::Delete { key } => changes(state.remove(&key).is_some()),
        }
    }
}

fn rows<const COLUMNS: usize>(rows: impl IntoIterator<Item = [i64; COLUMNS]>) -> String {
    describe_rows(rows.into_iter().map(|row| row.map(|value| value.to_string()).to_vec()))
}

/// The statements of one transaction, each with what it gave.
pub type Transcript = Vec<(Operation, String)>;

pub fn has_written(transcript: &Transcript) -> bool {
    transcript.iter().any(|(_, outcome)| *outcome == describe_changes(1))
}

/// Finds a serial order that explains the committed transactions and the table's final contents. Those
/// that wrote must fit in the order of their commits, and the others anywhere before their own.
pub fn check(committed: &[Transcript], contents: &str) -> Result<(), String> {
    let replay = |transcript: &Transcript, before: &State| {
        let mut state = before.clone();
        let fits = transcript.iter().all(|(operation, seen)| operation.apply(&mut state) == *seen);
        fits.then_some(state)
    };
    let mut states = vec![State::new()];
    for transcript in committed {
        let candidates = if has_written(transcript) { 1 } else { states.len() };
        let after =
            states.iter().rev().take(candidates).find_map(|state| replay(transcript, state));
        let after = after.ok_or_else(|| format!("{transcript:?} after {:?}", states.last()))?;
        if has_written(transcript) {
            states.push(after);
        }
    }
    let expected = rows(states.last().unwrap().iter().map(|(&k, &[g, a, b])| [k, g, a, b]));
    if contents == expected { Ok(()) } else { Err(format!("found {contents}, not {expected}")) }
}
