//! Random queries that mix joins, subqueries and aggregation must keep their answers.

use fastrand::Rng;

use super::Database;

const QUERIES: u64 = 400;

#[test]
fn random_queries_keep_their_answers() {
    let database = Database::small();
    for seed in 0..QUERIES {
        let sql = Generator { rng: Rng::with_seed(seed), aliases: 0 }.query(&[], 2);
        database.assert_same_answer(&sql);
    }
}

/// Queries that begin at a key, so that they come to use indexes, and whose order is total.
#[test]
fn random_index_queries_keep_their_answers_and_order() {
    let database = Database::small();
    let (mut joins, mut spared_sorts) = (0, 0);
    for seed in 0..QUERIES {
        let sql = Generator { rng: Rng::with_seed(seed), aliases: 0 }.keyed_query();
        let (plan, run) = (database.explain(&sql), |query| database.run(&query).unwrap());
        assert_eq!(run(database.optimize(&sql)), run(database.query(&sql)), "\n{sql}\n{plan}");
        joins += u64::from(plan.contains("Join: Index"));
        spared_sorts += u64::from(!plan.contains("Sort"));
    }
    assert!(joins.min(spared_sorts) > QUERIES / 10, "{joins} joins, {spared_sorts} spared sorts");
}

/// Every relation has the integer columns `id`, `x` and `y`. A scope lists the readable ones.
struct Generator {
    rng: Rng,
    aliases: usize,
}

impl Generator {
    fn query(&mut self, outer: &[String], depth: u32) -> String {
        let (from, own) = self.tables(outer, depth);
        let scope = [outer, &own].concat();
        let conditions: Vec<_> =
            (0..self.rng.u32(..3)).map(|_| self.condition(&scope, depth)).collect();
        let filter =
            if conditions.is_empty() { "true".to_owned() } else { conditions.join(" and ") };
        let rest = format!("from {from} where {filter}");
        let (id, x, y) = (self.column(&own), self.column(&own), self.column(&own));
        let aggregate = self.pick(&["count(", "sum(", "min(", "count(distinct ", "sum(distinct "]);
        match self.rng.u32(..10) {
            0 => format!("select {id} id, {x} x, {aggregate}{y})::int y {rest} group by 1, 2"),
            1 => format!(
                "select count(*)::int id, count(distinct {x})::int x, {aggregate}{y})::int y {rest}"
            ),
            2 => format!("select {id} id, {x} x, {y} y {rest} order by 1, 2, 3 limit 2"),
            3 => {
                let operation = self.pick(&["union", "union all", "except", "intersect"]);
                format!(
                    "select {id} id, {x} x, {y} y {rest} {operation} ({})",
                    self.query(outer, 0)
                )
            }
            _ => format!(
                "select {id} id, {} x, {} y {rest}",
                self.value(&scope, depth),
                self.value(&scope, 0)
            ),
        }
    }

    fn keyed_query(&mut self) -> String {
        let (from, own) = if self.rng.bool() {
            self.tables(&[], 1)
        } else {
            let mut own = Vec::new();
            (self.relation(&[], 0, &mut own), own)
        };
        let mut conditions = Vec::new();
        for _ in 0..self.rng.u32(1..4) {
            let (column, value) = (self.column(&own[..1]), self.rng.u32(..4));
            conditions.push(
                match self.pick(&["=", "=", "=", "<", "<=", ">", ">=", "in", "other"]) {
                    "in" => format!("{column} in ({value}, {})", self.rng.u32(..4)),
                    "other" => self.condition(&own, 1),
                    op => format!("{column} {op} {value}"),
                },
            );
        }
        let rest = format!("from {from} where {}", conditions.join(" and "));
        let keys: Vec<_> = (0..self.rng.u32(1..3)).map(|_| self.column(&own)).collect();
        if self.rng.u32(..5) == 0 {
            return format!("select {}({}) {rest}", self.pick(&["min", "max"]), keys[0]);
        }
        let orders = ["", "", "desc", "desc", "nulls first", "desc nulls last"];
        let order: Vec<_> =
            keys.iter().map(|key| format!("{key} {}", self.pick(&orders))).collect();
        let limit = self.pick(&["", "limit 2", "limit 2 offset 1"]);
        format!("select {} {rest} order by {} {limit}", keys.join(", "), order.join(", "))
    }

    fn tables(&mut self, outer: &[String], depth: u32) -> (String, Vec<String>) {
        let mut own = Vec::new();
        let mut from = self.relation(outer, depth, &mut own);
        for _ in 0..self.rng.u32(..=depth + 1) {
            let kind = self.pick(&["inner", "inner", "left", "left", "right", "full"]);
            let may_be_lateral = matches!(kind, "inner" | "left");
            let visible = if may_be_lateral { [outer, &own].concat() } else { outer.to_vec() };
            let relation = self.relation(&visible, depth, &mut own);
            let (earlier, last) = own.split_at(own.len() - 1);
            let mut on = format!("{} = {}", self.column(earlier), self.column(last));
            if self.rng.u32(..3) == 0 {
                let depth = if kind == "full" { 0 } else { depth.min(1) };
                on = format!("{on} and {}", self.condition(&[outer, &own].concat(), depth));
            }
            from = format!("{from} {kind} join {relation} on {on}");
        }
        (from, own)
    }

    fn relation(&mut self, outer: &[String], depth: u32, own: &mut Vec<String>) -> String {
        self.aliases += 1;
        let alias = format!("t{}", self.aliases);
        own.push(alias.clone());
        if depth > 0 && self.rng.u32(..4) == 0 {
            return format!("lateral ({}) {alias}", self.query(outer, depth - 1));
        }
        format!("{} {alias}", self.pick(&["a", "a", "a", "b", "b", "b", "c", "c", "c", "e"]))
    }

    fn condition(&mut self, scope: &[String], depth: u32) -> String {
        let column = self.column(scope);
        let op = self.pick(&["=", "=", "<>", "<", ">=", "is distinct from"]);
        let not = self.pick(&["", "not"]);
        match self.rng.u32(..if depth == 0 { 5 } else { 8 }) {
            0 => format!("{column} is {not} null"),
            1 => {
                format!("{not} ({} or {})", self.condition(scope, depth), self.condition(scope, 0))
            }
            2..=4 => format!("({column} {op} {})", self.value(scope, depth)),
            5 => format!("{not} exists ({})", self.query(scope, depth - 1)),
            _ => format!("{column} {not} in (select x from ({}) s)", self.query(scope, depth - 1)),
        }
    }

    fn value(&mut self, scope: &[String], depth: u32) -> String {
        let column = self.column(scope);
        match self.rng.u32(..if depth == 0 { 7 } else { 10 }) {
            0 | 1 => self.rng.u32(..4).to_string(),
            2 => format!("coalesce({column}, {})", self.value(scope, depth)),
            3 => format!("({column} + {})", self.column(scope)),
            4..=6 => column,
            7 => format!(
                "case when {} then {} end",
                self.condition(scope, depth - 1),
                self.value(scope, depth)
            ),
            _ => {
                let aggregate = self.pick(&["count", "max"]);
                format!("(select {aggregate}(x)::int from ({}) s)", self.query(scope, depth - 1))
            }
        }
    }

    fn column(&mut self, scope: &[String]) -> String {
        let relation = &scope[self.rng.usize(..scope.len())];
        format!("{relation}.{}", self.pick(&["id", "x", "y"]))
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }
}
