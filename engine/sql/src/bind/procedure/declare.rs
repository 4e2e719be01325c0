//! Blocks: their declarations and their handlers.

use firn_storage::{Relation, Table};
use firn_types::{Result, Type};
use sqlparser::ast::{DataType, Ident};

use super::Frame;
use super::names::{Item, Record, Scope, Variable};
use crate::bind::describe::type_name;
use crate::bind::{Binder, data_type, refuse, relation};
use crate::parse::procedure::tree::{self, Block, Declaration, TypeName};
use crate::parse::syntax::Name;
use crate::program::{Handler, Step};

/// What a variable is declared as.
pub(in crate::bind) enum Declared<'a> {
    Scalar(Type),
    Row(&'a Table),
    Record,
}

impl<'a> Binder<'a> {
    /// An error in a default is not the block's own to handle, so defaults come before it.
    pub(super) fn block(&mut self, block: &Block, frame: Frame) -> Result<()> {
        let id = self.block_id();
        let scope = Scope { label: block.label.clone(), exit: Some(id), ..Scope::default() };
        self.in_scope(scope, |binder| {
            for (name, declaration) in &block.declarations {
                binder.forget_queries();
                binder.declare(name, declaration)?;
            }
            let body = binder.statements(&block.statements, frame)?;
            let handlers = block.handlers.iter().map(|handler| binder.handler(handler, frame));
            let handlers = handlers.collect::<Result<_>>()?;
            binder.emit(Step::Block { id, body, handlers });
            Ok(())
        })
    }

    fn handler(&mut self, handler: &tree::Handler, frame: Frame) -> Result<Handler> {
        let (state, message) = (self.variable(Type::Text)?, self.variable(Type::Text)?);
        let constant = |name: &str, id| {
            (name.to_owned(), Item::Scalar(Variable { constant: true, ..Variable::plain(id) }))
        };
        let items = vec![constant("sqlstate", state), constant("sqlerrm", message)];
        let frame = Frame { caught: Some((state, message)), ..frame };
        let body = self.in_scope(Scope { items, ..Scope::default() }, |binder| {
            binder.statements(&handler.statements, frame)
        })?;
        Ok(Handler { states: handler.states.clone(), state, message, body })
    }

    fn declare(&mut self, name: &str, declaration: &Declaration) -> Result<()> {
        let (ty, constant, not_null, default) = match declaration {
            Declaration::Alias(original) => {
                let variable = self.target_variable(original)?;
                self.names.declare(name, Item::Scalar(variable));
                return Ok(());
            }
            Declaration::Variable { ty, constant, not_null, default } => {
                (self.declared_type(ty)?, *constant, *not_null, default.as_deref())
            }
        };
        let mut record = Record::default();
        match ty {
            Declared::Scalar(ty) => {
                let variable = Variable { id: self.variable(ty)?, constant: false, not_null };
                match default {
                    Some(default) => self.assign_written(name, variable, default)?,
                    None => self.emit(self.clear(variable.id)),
                }
                self.names.declare(name, Item::Scalar(Variable { constant, ..variable }));
                return Ok(());
            }
            Declared::Row(table) => {
                record.is_typed = true;
                self.reshape(&mut record, table.columns.iter().map(|it| (it.name.clone(), it.ty)))?;
                record.fields.iter().for_each(|&(_, field)| self.emit(self.clear(field)));
            }
            Declared::Record => {}
        }
        refuse(&[(constant || not_null, "a record that is CONSTANT or NOT NULL")])?;
        self.names.declare(name, Item::Record(record));
        default.map_or(Ok(()), |default| self.assignment(&[Ident::new(name)], None, default))
    }

    pub(in crate::bind) fn declared_type(&self, written: &TypeName) -> Result<Declared<'a>> {
        match written {
            TypeName::Plain(ty) => self.named_type(ty),
            TypeName::Row(table) => self.table(table).map(Declared::Row),
            TypeName::Like(path) => self.type_of(path).map(Declared::Scalar),
        }
    }

    fn named_type(&self, written: &DataType) -> Result<Declared<'a>> {
        data_type::resolve(written).map(Declared::Scalar).or_else(|error| {
            let name = type_name(written);
            match self.catalog.relation(None, name) {
                _ if !matches!(written, DataType::Custom(..)) => Err(error),
                _ if name == "record" => Ok(Declared::Record),
                Some(Relation::Table(table)) => Ok(Declared::Row(table)),
                _ => Err(error),
            }
        })
    }

    /// Of a variable, or of `table.column`.
    fn type_of(&self, path: &[Ident]) -> Result<Type> {
        let (schema, table, column) = match (self.names.scalar(path), path) {
            (Some(variable), _) => return Ok(self.read(variable?.id).ty),
            (None, [table, column]) => (None, table, column),
            (None, [schema, table, column]) => (Some(schema.value.clone()), table, column),
            (None, _) => return Err(super::assign::unknown_variable(path)),
        };
        let table = Name { schema, name: table.value.clone(), token: table.span.into() };
        let table = self.table(&table)?;
        Ok(table.columns[relation::column_positions(table, std::slice::from_ref(column))?[0]].ty)
    }
}
