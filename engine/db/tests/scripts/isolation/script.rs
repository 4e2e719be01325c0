//! Scripts of interleaved connections.
//!
//! ```text
//! setup: create table t (v int); insert into t values (10)
//!
//! == The name of a case
//! A: begin; update t set v = 11
//! B: begin; update t set v = v + 1 returning v => waits
//! A: commit
//! B: ... => 12
//!    repeatable read, serializable => 40001
//! ```
//!
//! Each case runs at each isolation level, after each of the file's setups. A step names a connection,
//! and gives it SQL or, with `...`, takes the outcome of the step that waited. Without `=>` it need only
//! succeed. The indented lines below it say what differs at some levels, or at `<level> on <engine>`;
//! any other indented line continues the SQL. Steps that a failed transaction refuses are not judged.
//!
//! An outcome is `waits`, a SQLSTATE, `changes <count>`, `no rows`, or rows such as `1 10, 2 20`.

#[derive(Default)]
pub struct Script {
    pub setups: Vec<String>,
    pub cases: Vec<Case>,
}

pub struct Case {
    pub name: String,
    pub steps: Vec<Step>,
}

pub struct Step {
    pub line: usize,
    pub connection: String,
    pub sql: String,
    usual: Option<String>,
    /// Where each holds, and the outcome there.
    exceptions: Vec<(String, String)>,
}

impl Step {
    pub fn expected(&self, level: &str, engine: &str) -> Option<&str> {
        let on_engine = format!("{level} on {engine}");
        let exception = self.exceptions.iter().find(|(at, _)| at == level || *at == on_engine);
        exception.map(|(_, outcome)| outcome.as_str()).or(self.usual.as_deref())
    }
}

impl Script {
    pub fn parse(text: &str) -> Self {
        let mut script = Self::default();
        for (number, line) in (1..).zip(text.lines()) {
            if !line.is_empty() && !line.starts_with('#') {
                script.add(number, line).unwrap_or_else(|| panic!("line {number} is malformed"));
            }
        }
        assert!(!script.setups.is_empty() && !script.cases.is_empty());
        script
    }

    fn add(&mut self, number: usize, line: &str) -> Option<()> {
        let (text, outcome) = match line.split_once(" => ") {
            Some((text, outcome)) => (text, Some(outcome.to_owned())),
            None => (line, None),
        };
        if let Some(name) = line.strip_prefix("== ") {
            self.cases.push(Case { name: name.to_owned(), steps: Vec::new() });
        } else if let Some(sql) = line.strip_prefix("setup: ") {
            self.setups.push(sql.to_owned());
        } else if !line.starts_with(' ') {
            let (connection, sql) = text.split_once(": ")?;
            self.cases.last_mut()?.steps.push(Step {
                line: number,
                connection: connection.to_owned(),
                sql: sql.to_owned(),
                usual: outcome,
                exceptions: Vec::new(),
            });
        } else if let Some(case) = self.cases.last_mut() {
            let step = case.steps.last_mut()?;
            match outcome {
                Some(outcome) => step
                    .exceptions
                    .extend(text.trim().split(", ").map(|at| (at.to_owned(), outcome.clone()))),
                None => step.sql.push_str(text),
            }
        } else {
            self.setups.last_mut()?.push_str(line);
        }
        Some(())
    }
}
