//! RAISE, and blocks with handlers.

use firn_sql::program::{Handler, Level, VariableId};
use firn_types::{Error, Result, Slot, SqlState, Type, Value};

use super::Worker;
use super::abi::runtime_function;
use super::frame::{Frame, value_of};

/// What only a handler that names it catches.
const NOT_OTHERS: [&str; 2] = ["57014", "P0004"];

/// The handlers of one guarded block.
pub struct Catcher {
    block: usize,
    handlers: Vec<(Vec<String>, [VariableId; 2])>,
}

impl Catcher {
    pub fn new(block: usize, handlers: &[Handler]) -> Self {
        let handlers = handlers
            .iter()
            .map(|handler| (handler.states.clone(), [handler.state, handler.message]));
        Self { block, handlers: handlers.collect() }
    }

    fn catch(&self, error: Error, frame: &mut Frame<'_>, worker: &mut Worker<'_>) -> Result<usize> {
        let state = error.state();
        let matches = |states: &[String]| match states {
            [] => !NOT_OTHERS.contains(&state.code()),
            _ => states.iter().any(|class| state.code().starts_with(class)),
        };
        let Some(chosen) = self.handlers.iter().position(|(states, _)| matches(states)) else {
            return Err(error);
        };
        if let Some(savepoint) = frame.guards[self.block].0 {
            worker.request.transaction.rollback_to(savepoint);
        }
        for (variable, text) in
            self.handlers[chosen].1.into_iter().zip([state.code(), error.message()])
        {
            frame.assign(variable, &Value::from(text), worker)?;
        }
        frame.guards[self.block].1 = Some(error);
        Ok(chosen)
    }
}

runtime_function! {
    pub fn enter_block(worker: &mut Worker, frame: &mut Frame, block: usize) -> u128 {
        worker.attempt(|worker| {
            frame.guards[block].0 = Some(worker.request.transaction.savepoint());
            Ok(0)
        })
    }
}

runtime_function! {
    /// Gives the number of the handler for the worker's error, or fails with it again.
    pub fn catch(worker: &mut Worker, frame: &mut Frame, catcher: &Catcher) -> u128 {
        let error = worker.take_error();
        worker.attempt(|worker| Ok(catcher.catch(error, frame, worker)? as u128))
    }
}

runtime_function! {
    pub fn reraise(worker: &mut Worker, frame: &mut Frame, block: usize) -> u128 {
        let caught = frame.guards[block].1.clone();
        worker.attempt(|_| Err(caught.unwrap_or_else(|| Error::internal("no error was caught"))))
    }
}

runtime_function! {
    /// Fails with a known error.
    pub fn fail(worker: &mut Worker, error: &Error) -> u128 {
        worker.attempt(|_| Err(error.clone()))
    }
}

runtime_function! {
    /// `parts` are the code, the message, the detail and the hint.
    pub fn raise(worker: &mut Worker, level: &Level, parts: &[Slot; 4]) -> u128 {
        // SAFETY: generated code passes four valid slots of text.
        let text = |part: usize| match unsafe { value_of(&parts[part], Type::Text) } {
            Value::Text(text) => Some(text.into_owned()),
            _ => None,
        };
        worker.attempt(|worker| {
            let state = SqlState::from_code(&text(0).unwrap_or_default())?;
            let error = Error::new(state, text(1).unwrap_or_default());
            let error = text(2).into_iter().fold(error, Error::with_detail);
            let error = text(3).into_iter().fold(error, Error::with_hint);
            if *level == Level::Exception {
                return Err(error);
            }
            worker.request.host.notice(*level, error);
            Ok(0)
        })
    }
}
