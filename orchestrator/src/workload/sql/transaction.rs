//! The items of `transactions`, and a client's random choice among them.

use std::sync::Arc;

use fastrand::Rng;
use serde::Serialize;

use super::Names;
use super::parameter::{MAX_WEIGHT, Parameters};
use super::range::Weights;
use super::source::{self, Source};
use super::template::Template;
use crate::scenario::{Mistake, Node};
use crate::sql_text::{Flaw, Statement, after};
use crate::workload::oltp::call::{self, Call, Terminal};

const CONTROL_WORDS: &[&str] =
    &["begin", "start", "commit", "end", "rollback", "abort", "savepoint", "release"];

#[derive(Serialize)]
pub struct Transaction {
    name: String,
    #[serde(flatten)]
    pub source: Source,
    weight: f64,
    may_roll_back: bool,
    #[serde(skip)]
    template: Template,
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Transactions {
    pub all: Vec<Transaction>,
    #[serde(skip)]
    weights: Weights,
}

struct Chooser {
    transactions: Arc<Transactions>,
    random: Rng,
}

impl Transaction {
    fn read(item: &Node, parameters: &Parameters, names: &mut Names) -> Result<Self, Mistake> {
        let (source, fields) = source::read_item(item, &["name", "weight", "may_roll_back"])?;
        let name = source.name(&fields, names.numbered("T"))?;
        Ok(Self {
            name: names.claim(item, name)?,
            weight: fields.optional("weight", |it| it.number(0.0..=MAX_WEIGHT))?.unwrap_or(1.0),
            may_roll_back: fields.optional("may_roll_back", Node::switch)?.unwrap_or(false),
            template: source.parse(item, |all| Template::new(body(all)?, parameters))?,
            source,
        })
    }
}

/// Without the BEGIN and COMMIT that a script for psql or pgbench has around it.
fn body<'s, 'a>(statements: &'s [Statement<'a>]) -> Result<&'s [Statement<'a>], Flaw> {
    let is_only = |statement: &Statement, words: &[&str]| {
        let rest = words.iter().find_map(|word| after(&statement.tokens, word));
        rest.is_some_and(|rest| rest.iter().all(|it| it.is_any(&["transaction", "work"])))
    };
    let body = match statements {
        [first, body @ .., last]
            if is_only(first, &["begin", "start"])
                && is_only(last, &["commit", "end"])
                && !body.is_empty() =>
        {
            body
        }
        _ => statements,
    };
    for statement in body {
        if statement.tokens[0].is_any(CONTROL_WORDS) {
            return Err(statement.flaw(
                "the statements are one transaction, with at most a plain BEGIN and COMMIT around \
                 them; `isolation` sets its level",
            ));
        }
        if statement.tokens[0].is("copy") {
            return Err(statement.flaw("a transaction cannot COPY"));
        }
    }
    Ok(body)
}

impl Transactions {
    pub fn read(list: &Node, parameters: &Parameters, names: &mut Names) -> Result<Self, Mistake> {
        let all =
            names.read_each(list, |item, names| Transaction::read(item, parameters, names))?;
        let weights = Weights::new(all.iter().map(|transaction| transaction.weight));
        Ok(Self { all, weights: weights.ok_or_else(|| list.mistake("every `weight` is 0"))? })
    }

    pub fn for_driver(&self) -> Arc<[call::Transaction]> {
        let describe = |(own, number): (&Transaction, u32)| call::Transaction {
            case: own.name.clone(),
            statements: own.template.prepared(&format!("transaction_{number}")),
            reports_success: false,
            may_roll_back: own.may_roll_back,
        };
        self.all.iter().zip(1..).map(describe).collect()
    }

    pub fn terminal(self: &Arc<Self>, random: Rng) -> Box<dyn Terminal> {
        Box::new(Chooser { transactions: Arc::clone(self), random })
    }
}

impl Terminal for Chooser {
    fn draw(&mut self, call: &mut Call) {
        let chosen = self.transactions.weights.draw(&mut self.random);
        let template = &self.transactions.all[chosen].template;
        let values = &template.draw(&mut self.random);
        if call.is_prepared {
            let statements = template.statements.iter();
            call.set_texts(chosen, statements.map(|it| it.positions().map(|at| &*values[at])));
        } else {
            call.set_script(chosen, template.spelled(values));
        }
    }
}
