//! The variables, records and labels that are in scope in a routine.
//!
//! A record is a variable for each field. One that is declared `record` takes its fields from the
//! statement that assigns to it, as binding goes down the text.

use std::cell::Cell;

use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::{self, Ident};

use super::assign::path_of;
use crate::bind::Binder;
use crate::parse::procedure::tree::Preference;
use crate::program::{BlockId, VariableId};

#[derive(Default)]
pub(in crate::bind) struct Names {
    /// The innermost last.
    pub(super) scopes: Vec<Scope>,
    pub preference: Preference,
    /// Numbers the lists of statements around the one that is being bound.
    pub(super) open_lists: Vec<BlockId>,
    /// Counts the reads of a record that had no fields yet.
    pub(super) early_reads: Cell<usize>,
}

#[derive(Default)]
pub(super) struct Scope {
    pub label: Option<String>,
    pub items: Vec<(String, Item)>,
    /// Where `EXIT` and `CONTINUE` go.
    pub exit: Option<BlockId>,
    pub next: Option<BlockId>,
}

#[derive(Clone)]
pub(super) enum Item {
    Scalar(Variable),
    Record(Record),
}

#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub id: VariableId,
    pub constant: bool,
    pub not_null: bool,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    /// It has a table's row type, to which what is assigned is converted.
    pub is_typed: bool,
    pub fields: Vec<(String, VariableId)>,
    /// Every field that it has had, so that branches which assign a field share its variable.
    known: Vec<KnownField>,
}

#[derive(Clone)]
struct KnownField {
    name: String,
    variable: VariableId,
    /// The list in which it changed its type. After that list, the type depends on the path taken.
    retyped_in: Option<BlockId>,
}

/// Where an item is in [`Names`].
#[derive(Clone, Copy)]
pub(super) struct Slot(usize, usize);

impl Variable {
    pub fn plain(id: VariableId) -> Self {
        Self { id, constant: false, not_null: false }
    }
}

impl Names {
    pub(super) fn declare(&mut self, name: &str, item: Item) {
        if let Some(scope) = self.scopes.last_mut() {
            scope.items.push((name.to_owned(), item));
        }
    }

    pub(super) fn item(&self, Slot(scope, item): Slot) -> &(String, Item) {
        &self.scopes[scope].items[item]
    }

    /// The item that `name` or `label.name` means.
    pub(super) fn find(&self, path: &[Ident]) -> Option<Slot> {
        let (label, name) = match path {
            [name] => (None, name),
            [label, name] => (Some(&label.value), name),
            _ => return None,
        };
        self.scopes.iter().enumerate().rev().find_map(|(index, scope)| {
            let item = scope.items.iter().rposition(|(known, _)| *known == name.value)?;
            label.is_none_or(|it| scope.label.as_ref() == Some(it)).then_some(Slot(index, item))
        })
    }

    /// The variable or field that a name means, if it is the routine's.
    pub(super) fn scalar(&self, path: &[Ident]) -> Option<Result<Variable>> {
        let (field, owner) = path.split_last()?;
        if let Some((name, Item::Record(record))) = self.find(owner).map(|slot| self.item(slot)) {
            return Some(self.field(name, record, &field.value).map(Variable::plain));
        }
        Some(match self.item(self.find(path)?) {
            (_, Item::Scalar(variable)) => Ok(*variable),
            (name, Item::Record(_)) => {
                Err(Error::unsupported(format!("the whole record \"{name}\" as a value")))
            }
        })
    }

    pub fn variable(&self, qualifier: &[Ident], name: &Ident) -> Option<Result<VariableId>> {
        if self.scopes.is_empty() {
            return None;
        }
        let path = [qualifier, std::slice::from_ref(name)].concat();
        Some(self.scalar(&path)?.map(|variable| variable.id))
    }

    /// The fields, if the expression names a record that has some.
    pub fn record_fields(&self, written: &ast::Expr) -> Option<Vec<VariableId>> {
        match self.item(self.find(path_of(written)?)?) {
            (_, Item::Record(record)) if !record.fields.is_empty() => {
                Some(record.fields.iter().map(|&(_, field)| field).collect())
            }
            _ => None,
        }
    }

    fn field(&self, name: &str, record: &Record, field: &str) -> Result<VariableId> {
        if record.known.is_empty() {
            self.early_reads.set(self.early_reads.get() + 1);
            let message = format!("record \"{name}\" is not assigned yet");
            return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message));
        }
        match record.known.iter().find(|known| known.name == field) {
            Some(known) if known.retyped_in.is_none_or(|it| self.open_lists.contains(&it)) => {
                Ok(known.variable)
            }
            Some(_) => Err(Error::unsupported(format!(
                "the field {name}.{field}, whose type depends on the path taken,"
            ))),
            None => {
                let message = format!("record \"{name}\" has no field \"{field}\"");
                Err(Error::new(SqlState::UNDEFINED_COLUMN, message))
            }
        }
    }

    /// Where `EXIT` or `CONTINUE` goes. The parser has checked that there is such a place.
    pub(super) fn destination(&self, label: Option<&str>, continues: bool) -> Result<BlockId> {
        let is_meant = |scope: &&Scope| match label {
            Some(_) => scope.exit.is_some() && scope.label.as_deref() == label,
            None => scope.next.is_some(),
        };
        let scope = self.scopes.iter().rfind(is_meant);
        let block = scope.and_then(|scope| if continues { scope.next } else { scope.exit });
        block.ok_or_else(|| Error::internal("a jump to nowhere"))
    }
}

impl Binder<'_> {
    pub(super) fn in_scope<T>(
        &mut self,
        scope: Scope,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.names.scopes.push(scope);
        let bound = bind(self);
        self.names.scopes.pop();
        bound
    }

    /// Gives a record these fields, and returns the variables of those that it no longer has.
    pub(super) fn reshape(
        &mut self,
        record: &mut Record,
        fields: impl IntoIterator<Item = (String, Type)>,
    ) -> Result<Vec<VariableId>> {
        record.fields.clear();
        for (name, ty) in fields {
            let is_repeated = record.fields.iter().any(|(earlier, _)| *earlier == name);
            let here = self.names.open_lists.last().copied();
            let variable = match record.known.iter_mut().find(|known| known.name == name) {
                Some(_) if is_repeated => self.variable(ty)?,
                Some(known) => {
                    let is_open = |list| self.names.open_lists.contains(&list);
                    if self.read(known.variable).ty != ty {
                        (known.variable, known.retyped_in) = (self.variable(ty)?, here);
                    } else if !known.retyped_in.is_none_or(is_open) {
                        known.retyped_in = here;
                    }
                    known.variable
                }
                None => {
                    let variable = self.variable(ty)?;
                    record.known.push(KnownField {
                        name: name.clone(),
                        variable,
                        retyped_in: None,
                    });
                    variable
                }
            };
            record.fields.push((name, variable));
        }
        let is_lost = |known: &VariableId| record.fields.iter().all(|(_, field)| field != known);
        Ok(record.known.iter().map(|known| known.variable).filter(is_lost).collect())
    }

    pub(super) fn replace_record(&mut self, Slot(scope, item): Slot, record: Record) {
        self.names.scopes[scope].items[item].1 = Item::Record(record);
    }
}
