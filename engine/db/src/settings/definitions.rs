//! Every setting that there is.

use firn_types::Result;

use super::values::Domain;

pub(super) struct Definition {
    pub name: &'static str,
    pub default: &'static str,
    domain: Domain,
    /// Whether the client is told of each change.
    pub reported: bool,
    pub description: &'static str,
}

impl Definition {
    /// Gives `value` in its canonical spelling.
    pub fn check(&self, value: &str) -> Result<String> {
        self.domain.check(self.name, value, self.default)
    }

    const fn reported(self) -> Self {
        Self { reported: true, ..self }
    }
}

pub(super) fn find(name: &str) -> Option<&'static Definition> {
    DEFINITIONS.iter().find(|setting| setting.name.eq_ignore_ascii_case(name))
}

const fn setting(
    name: &'static str,
    default: &'static str,
    domain: Domain,
    description: &'static str,
) -> Definition {
    Definition { name, default, domain, reported: false, description }
}

const ISOLATION_LEVELS: Domain =
    Domain::OneOf(&["serializable", "repeatable read", "read committed", "read uncommitted"]);
const MESSAGE_LEVELS: Domain = Domain::OneOf(&[
    "debug5", "debug4", "debug3", "debug2", "debug1", "log", "notice", "warning", "error",
]);
const COMMIT_LEVELS: Domain = Domain::BooleanOr(&["local", "remote_write", "remote_apply"]);
const EXECUTION_MODES: Domain = Domain::OneOf(&["adaptive", "interpreted", "compiled"]);

/// In the order of `SHOW ALL`.
#[rustfmt::skip]
pub(super) const DEFINITIONS: &[Definition] = &[
    setting("application_name", "", Domain::Label,
        "The name that the client gives itself.").reported(),
    setting("client_encoding", "UTF8", Domain::Encoding,
        "The encoding of text that is sent and received.").reported(),
    setting("client_min_messages", "notice", MESSAGE_LEVELS,
        "The least severe remark that the client is sent."),
    setting("DateStyle", "ISO, MDY", Domain::DateStyle,
        "How dates are printed and read.").reported(),
    setting("default_transaction_isolation", "read committed", ISOLATION_LEVELS,
        "The isolation level that a transaction starts with."),
    setting("default_transaction_read_only", "off", Domain::Boolean,
        "Whether a transaction starts read-only.").reported(),
    setting("extra_float_digits", "1", Domain::FloatDigits,
        "Above 0, floats print as the shortest text that reads back the same."),
    setting("firn.execution", "adaptive", EXECUTION_MODES,
        "Whether queries are interpreted, compiled, or compiled once that pays."),
    setting("firn.version", env!("CARGO_PKG_VERSION"), Domain::Constant,
        "The version of Firn."),
    setting("idle_in_transaction_session_timeout", "0", Domain::Only(&Domain::Milliseconds),
        "How long a transaction may stay idle; 0 is for ever."),
    setting("in_hot_standby", "off", Domain::Constant,
        "Whether this server is a read-only replica.").reported(),
    setting("integer_datetimes", "on", Domain::Constant,
        "Whether binary timestamps are integers.").reported(),
    setting("IntervalStyle", "postgres",
        Domain::Only(&Domain::OneOf(&["postgres", "postgres_verbose", "sql_standard", "iso_8601"])),
        "How intervals are printed.").reported(),
    setting("is_superuser", "on", Domain::Constant,
        "Whether the user is a superuser.").reported(),
    setting("lc_collate", "C", Domain::Constant,
        "The order of text."),
    setting("lock_timeout", "0", Domain::Milliseconds,
        "How long a statement may wait for a lock; 0 is for ever."),
    setting("max_identifier_length", "63", Domain::Constant,
        "The length of the longest name, in bytes."),
    setting("search_path", "\"$user\", public", Domain::SearchPath,
        "The schemas in which names are looked up."),
    setting("server_encoding", "UTF8", Domain::Constant,
        "The encoding of stored text.").reported(),
    setting("server_version", "15.0", Domain::Constant,
        "The version of PostgreSQL whose behaviour Firn follows.").reported(),
    setting("server_version_num", "150000", Domain::Constant,
        "server_version as a number."),
    setting("session_authorization", "firn", Domain::Only(&Domain::Label),
        "The user who is connected.").reported(),
    setting("standard_conforming_strings", "on", Domain::Only(&Domain::Boolean),
        "Whether a backslash in a plain string is an ordinary character.").reported(),
    setting("statement_timeout", "0", Domain::Milliseconds,
        "How long a statement may run; 0 is for ever."),
    setting("synchronous_commit", "on", COMMIT_LEVELS,
        "Whether a reply waits until the commits that it reveals are on disk."),
    setting("TimeZone", "UTC", Domain::TimeZone,
        "The time zone in which instants are printed and read.").reported(),
    setting("transaction_isolation", "read committed", ISOLATION_LEVELS,
        "The isolation level of this transaction."),
    setting("transaction_read_only", "off", Domain::Boolean,
        "Whether this transaction is read-only."),
];
