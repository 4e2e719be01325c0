//! Reads the statements about transactions and settings, which need no binding.

use firn_types::Result;
use sqlparser::tokenizer::Token;

use super::reader::Reader;
use crate::statement::{Isolation, Statement, TransactionModes};

impl Reader<'_> {
    pub fn utility(&mut self) -> Result<Option<Statement>> {
        let statement = if self.accept("begin") {
            self.accept_any(&["work", "transaction"]);
            Statement::Begin(self.transaction_modes()?)
        } else if self.accept("start") {
            self.expect("transaction")?;
            Statement::Begin(self.transaction_modes()?)
        } else if self.accept_any(&["commit", "end"]) {
            self.transaction_end("COMMIT")?;
            Statement::Commit
        } else if self.accept_any(&["rollback to", "rollback work to", "rollback transaction to"]) {
            Statement::RollbackTo { name: self.savepoint_name()? }
        } else if self.accept("savepoint") {
            Statement::Savepoint { name: self.identifier()?.value }
        } else if self.accept("release") {
            Statement::Release { name: self.savepoint_name()? }
        } else if self.accept_any(&["rollback", "abort"]) {
            self.transaction_end("ROLLBACK")?;
            Statement::Rollback
        } else if self.accept("set") {
            self.set()?
        } else if self.accept("reset all") {
            Statement::ResetAll
        } else if self.accept("reset") {
            self.refuse("RESET", &["session authorization", "role"])?;
            Statement::Set { name: self.setting_name()?, value: None, local: false }
        } else if self.accept("show") {
            let name = if self.accept("all") { None } else { Some(self.setting_name()?) };
            Statement::Show { name }
        } else if self.accept("deallocate") {
            self.accept("prepare");
            let name = if self.accept("all") { None } else { Some(self.identifier()?.value) };
            Statement::Deallocate { name }
        } else {
            return Ok(None);
        };
        Ok(Some(statement))
    }

    fn transaction_end(&mut self, verb: &str) -> Result<()> {
        self.accept_any(&["work", "transaction"]);
        self.accept("and no chain");
        self.refuse(verb, &["and chain", "prepared"])
    }

    fn savepoint_name(&mut self) -> Result<String> {
        // On its own, the word is the name.
        if matches!(self.peek(1), Token::Word(_)) {
            self.accept("savepoint");
        }
        Ok(self.identifier()?.value)
    }

    fn transaction_modes(&mut self) -> Result<TransactionModes> {
        use Isolation::{ReadCommitted, ReadUncommitted, RepeatableRead, Serializable};
        let mut modes = TransactionModes::default();
        let mut after_comma = false;
        while after_comma || !self.at_statement_end() {
            self.refuse("the transaction mode", &["deferrable"])?;
            if self.accept("isolation level") {
                let levels = [ReadUncommitted, ReadCommitted, RepeatableRead, Serializable];
                let level = levels.into_iter().find(|level| self.accept(level.name()));
                modes.isolation = Some(level.ok_or_else(|| self.syntax_error())?);
            } else if self.accept("read only") {
                modes.read_only = Some(true);
            } else if self.accept("read write") {
                modes.read_only = Some(false);
            } else {
                self.expect("not deferrable")?;
            }
            after_comma = self.accept_token(&Token::Comma);
        }
        Ok(modes)
    }

    fn required_transaction_modes(&mut self) -> Result<TransactionModes> {
        if self.at_statement_end() { Err(self.syntax_error()) } else { self.transaction_modes() }
    }

    fn set(&mut self) -> Result<Statement> {
        if self.accept("session characteristics as transaction") {
            return self.set_default_mode();
        }
        self.refuse("SET", &["session authorization", "constraints"])?;
        let local = !self.accept("session") && self.accept("local");
        self.refuse("SET", &["role", "transaction snapshot"])?;
        if self.accept("transaction") {
            return Ok(Statement::SetTransaction(self.required_transaction_modes()?));
        }
        let name = if self.accept("time zone") {
            if self.accept("interval") {
                let value = Some(format!("INTERVAL '{}'", self.string()?));
                self.accept("hour to minute");
                return Ok(Statement::Set { name: "timezone".to_owned(), value, local });
            }
            if self.accept("local") {
                return Ok(Statement::Set { name: "timezone".to_owned(), value: None, local });
            }
            "timezone".to_owned()
        } else if self.accept("names") {
            "client_encoding".to_owned()
        } else if self.accept("schema") {
            "search_path".to_owned()
        } else {
            let name = self.setting_name()?;
            self.refuse("SET ...", &["from current"])?;
            if !self.accept("to") {
                self.expect_token(&Token::Eq)?;
            }
            name
        };
        let value = if self.accept("default") {
            None
        } else {
            Some(self.list(Self::setting_value)?.join(", "))
        };
        Ok(Statement::Set { name, value, local })
    }

    fn set_default_mode(&mut self) -> Result<Statement> {
        let modes = self.required_transaction_modes()?;
        let (name, value) = match (modes.isolation, modes.read_only) {
            (Some(level), None) => ("default_transaction_isolation", level.name()),
            (None, Some(true)) => ("default_transaction_read_only", "on"),
            (None, Some(false)) => ("default_transaction_read_only", "off"),
            _ => return Err(self.unsupported("SET SESSION CHARACTERISTICS with several modes")),
        };
        Ok(Statement::Set { name: name.to_owned(), value: Some(value.to_owned()), local: false })
    }

    fn setting_name(&mut self) -> Result<String> {
        let phrases = [
            ("time zone", "timezone"),
            ("transaction isolation level", "transaction_isolation"),
            ("session authorization", "session_authorization"),
        ];
        if let Some((_, name)) = phrases.into_iter().find(|(phrase, _)| self.accept(phrase)) {
            return Ok(name.to_owned());
        }
        let mut parts = vec![self.identifier()?.value];
        while self.accept_token(&Token::Period) {
            parts.push(self.word()?.value);
        }
        Ok(parts.join(".").to_ascii_lowercase())
    }
}
