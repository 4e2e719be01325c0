//! Multi-version concurrency control: rows change in place, and leave behind how to undo it.
//!
//! An account was opened with 10 at time 3. The commit at time 5 took 1 from it, and transaction
//! `x`, which is still running, has taken 2 more:
//!
//! ```text
//! in the block       x's undo log          undo log of commit 5   undo log of commit 3
//! balance = 7   -->  update, was 9    -->  update, was 10    -->  insert
//! ```
//!
//! A reader starts from the value in place, and undoes versions until it meets one that it sees:
//!
//! ```text
//! x itself           sees its own version              7
//! snapshot at 6      undoes x's                        9
//! snapshot at 4      undoes x's, then 5's              10
//! snapshot at 2      undoes all three                  no such row
//! ```
//!
//! An uncommitted version at the head of the chain is also the row's lock. All versions of a
//! transaction share one stamp, so it commits with a single store. When the oldest snapshot has
//! reached 5, the two older versions go; when `x` has committed and is seen by all, the chain is
//! empty, and the row costs nothing more than its values.
//!
//! An index has an entry for each row that anybody may see, and reads keys from the rows. So an update
//! of an indexed column *moves* the row: a delete that names its successor, and an insert.

mod cleanup;
mod commit;
mod reads;
mod recovery;
mod timeline;
mod undo;
mod version;
mod waits;

pub(crate) use cleanup::Cleaner;
pub(crate) use commit::{Commit, History};
pub(crate) use reads::Reads;
pub(crate) use recovery::Recovery;
pub use timeline::Timestamp;
pub(crate) use timeline::{Hold, Ticket, Timeline};
pub(crate) use undo::{Garbage, UndoLog, WrittenTable};
pub(crate) use version::{Action, Change, ColumnSet, Image, Stamp, Version, VersionRef, View};
pub(crate) use waits::Waits;
