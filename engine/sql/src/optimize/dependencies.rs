//! Functional dependencies: which columns of a plan determine which others, and its rows.
//!
//! In `orders JOIN customer ON customer.id = orders.customer`, `orders.id` is a key, so it
//! determines the row of `orders`, which determines `orders.customer`, which equals `customer.id`,
//! which determines the row of `customer`. So it determines every column, and the joined row.

use firn_storage::Catalog;
use firn_types::Value;
use rustc_hash::FxHashSet;

use crate::plan::{ColumnId, Expr, Join, JoinKind, Operator, Plan, Scan};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Attribute {
    Column(ColumnId),
    /// Something about a row that is not a column: which row of a table or which group it comes
    /// from, or whether an outer join found it a match.
    Hidden(usize),
}

/// Rows that agree on all of `given` agree on all of `follows`. NULL agrees with NULL.
struct Rule {
    given: Vec<Attribute>,
    follows: Vec<Attribute>,
}

pub(super) struct Dependencies<'a> {
    catalog: &'a Catalog,
    rules: Vec<Rule>,
    hidden: usize,
    /// No two rows of the plan agree on all of these.
    identity: Vec<Attribute>,
}

impl<'a> Dependencies<'a> {
    pub fn of(plan: &Plan, catalog: &'a Catalog) -> Self {
        let mut this = Self { catalog, rules: Vec::new(), hidden: 0, identity: Vec::new() };
        this.identity = this.visit(plan);
        this
    }

    /// Adds what follows when only the rows that satisfy `conditions` are left.
    fn assume(&mut self, conditions: &[Expr]) {
        for (left, right, _) in conditions.iter().filter_map(Expr::as_match) {
            self.equate(left, right);
        }
    }

    pub fn determines(&self, given: impl IntoIterator<Item = ColumnId>, column: ColumnId) -> bool {
        self.closure(given).contains(&Attribute::Column(column))
    }

    /// Whether no two rows agree on `given`.
    pub fn is_unique(&self, given: impl IntoIterator<Item = ColumnId>) -> bool {
        let known = self.closure(given);
        self.identity.iter().all(|attribute| known.contains(attribute))
    }

    fn closure(&self, given: impl IntoIterator<Item = ColumnId>) -> FxHashSet<Attribute> {
        let mut known: FxHashSet<_> = given.into_iter().map(Attribute::Column).collect();
        let mut unused: Vec<_> = self.rules.iter().collect();
        loop {
            let before = unused.len();
            unused.retain(|rule| {
                let applies = rule.given.iter().all(|attribute| known.contains(attribute));
                if applies {
                    known.extend(&rule.follows);
                }
                !applies
            });
            if unused.len() == before {
                return known;
            }
        }
    }

    /// Collects the rules that hold in `plan`, and returns what identifies its rows.
    fn visit(&mut self, plan: &Plan) -> Vec<Attribute> {
        match &plan.operator {
            Operator::Scan(scan) => {
                let row = self.new_row(plan);
                self.add_keys(scan, row);
                if let Some(id) = scan.row_id {
                    self.add(vec![Attribute::Column(id)], vec![row]);
                }
                if is_lookup(scan) {
                    self.add(Vec::new(), vec![row]);
                }
                self.assume(&scan.conditions);
                vec![row]
            }
            Operator::Values { rows, .. } if rows.len() <= 1 => Vec::new(),
            Operator::Values { .. } | Operator::SharedScan { .. } | Operator::UnionAll { .. } => {
                vec![self.new_row(plan)]
            }
            Operator::Series { input, sequences } => {
                [self.visit(input), attributes(sequences.iter().map(|it| it.column))].concat()
            }
            Operator::Filter { input, conditions } => {
                self.assume(conditions);
                self.visit(input)
            }
            Operator::Map { input, columns } => {
                columns.iter().for_each(|(column, expr)| self.derive(*column, expr));
                self.visit(input)
            }
            Operator::Join(join) => self.visit_join(join),
            Operator::IndexJoin { kind, input, scan } => {
                let mut identity = self.visit(input);
                if matches!(kind, JoinKind::Inner | JoinKind::Left) && !is_lookup(scan) {
                    identity.push(self.new_row(plan));
                }
                identity
            }
            Operator::Aggregate { input, keys, .. } => {
                let group = self.new_row(plan);
                self.add(attributes(keys.iter().map(|&(key, _)| key)), vec![group]);
                if !keys.is_empty() {
                    self.visit(input);
                }
                for (key, expr) in keys {
                    self.equate(&Expr::column(*key, expr.ty), expr);
                }
                vec![group]
            }
            Operator::Sort { input, .. } => self.visit(input),
            Operator::Limit { input, limit, partition, .. } => {
                let identity = self.visit(input);
                if let Some(Value::Integer(0 | 1)) = limit.as_ref().and_then(Expr::as_literal) {
                    self.add(attributes(partition.iter().copied()), identity.clone());
                }
                identity
            }
        }
    }

    fn visit_join(&mut self, join: &Join) -> Vec<Attribute> {
        if join.kind == JoinKind::Full {
            return vec![self.new_hidden()];
        }
        let mut identity = self.visit(&join.left);
        if matches!(join.kind, JoinKind::Semi | JoinKind::Anti | JoinKind::Mark { .. }) {
            return identity;
        }
        let first_rule = self.rules.len();
        identity.extend(self.visit(&join.right));
        self.assume(&join.conditions);
        join.keys.iter().for_each(|key| self.equate(&key.left, &key.right));
        if join.kind != JoinKind::Inner {
            self.restrict_to_matches(join, first_rule);
        }
        identity
    }

    /// The rules about an outer join's right input hold among the matched rows and, trivially,
    /// among the padded ones, but not across the two. None of them determines a left column.
    fn restrict_to_matches(&mut self, join: &Join, first_rule: usize) {
        let matched = self.new_hidden();
        let left = join.left.offered_set();
        let is_left =
            |attribute: &Attribute| matches!(attribute, Attribute::Column(id) if left.contains(id));
        for rule in &mut self.rules[first_rule..] {
            rule.given.push(matched);
            rule.follows.retain(|attribute| !is_left(attribute));
        }
        let tested = || join.conditions.iter().chain(join.keys.iter().map(|key| &key.left));
        if !tested().any(Expr::is_volatile) {
            let deciding = tested().flat_map(Expr::reads).filter(|column| left.contains(column));
            self.add(attributes(deciding), vec![matched]);
        }
    }

    /// A unique index allows many NULLs, so it is a key only where there are none.
    fn add_keys(&mut self, scan: &Scan, row: Attribute) {
        let catalog = self.catalog;
        let Ok(table) = catalog.table(scan.table) else { return };
        let column_at = |position: &usize| {
            let found = scan.columns.iter().find(|(at, _)| at == position);
            found
                .filter(|_| table.columns[*position].not_null)
                .map(|&(_, id)| Attribute::Column(id))
        };
        for index in catalog.indexes_of(scan.table).filter(|index| index.kind.is_unique()) {
            if let Some(key) = index.columns.iter().map(column_at).collect() {
                self.add(key, vec![row]);
            }
        }
    }

    fn equate(&mut self, left: &Expr, right: &Expr) {
        for (target, source) in [(left, right), (right, left)] {
            if let Some(column) = target.as_column() {
                self.derive(column, source);
            }
        }
    }

    fn derive(&mut self, column: ColumnId, expr: &Expr) {
        if !expr.is_volatile() {
            self.add(attributes(expr.reads()), vec![Attribute::Column(column)]);
        }
    }

    /// An attribute that determines all the columns that this operator defines.
    fn new_row(&mut self, plan: &Plan) -> Attribute {
        let row = self.new_hidden();
        self.add(vec![row], attributes(plan.defined_columns()));
        row
    }

    fn new_hidden(&mut self) -> Attribute {
        self.hidden += 1;
        Attribute::Hidden(self.hidden)
    }

    fn add(&mut self, given: Vec<Attribute>, follows: Vec<Attribute>) {
        self.rules.push(Rule { given, follows });
    }
}

/// Whether no left row of `join` can have two matches.
pub(super) fn matches_at_most_once(join: &Join, catalog: &Catalog) -> bool {
    let mut right = Dependencies::of(&join.right, catalog);
    right.assume(&join.conditions);
    right.is_unique(join.left.offered_columns())
}

fn is_lookup(scan: &Scan) -> bool {
    scan.access.as_ref().is_some_and(|access| access.unique)
}

fn attributes(columns: impl IntoIterator<Item = ColumnId>) -> Vec<Attribute> {
    columns.into_iter().map(Attribute::Column).collect()
}
