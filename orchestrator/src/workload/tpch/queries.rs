//! The queries' text, from the specification's templates, and the shape of each answer.

use crate::workload::answer::Column::{self, Exact, Padded, Quotient, Text};
use crate::workload::answer::Shape;
use crate::workload::query_suite::Query;

/// The specification's variant of Q15 that needs no view, and so is one read-only statement.
const Q15: &str = "
with revenue (supplier_no, total_revenue) as (
	select l_suppkey, sum(l_extendedprice * (1 - l_discount))
	from lineitem
	where l_shipdate >= date ':1' and l_shipdate < date ':1' + interval '3' month
	group by l_suppkey
)
select s_suppkey, s_name, s_address, s_phone, total_revenue
from supplier, revenue
where s_suppkey = supplier_no and total_revenue = (select max(total_revenue) from revenue)
order by s_suppkey";

/// Puts `values` in the place of `:1`, `:2` and so on.
pub fn instantiate(number: u8, values: &[String]) -> Query {
    // From the last, so that `:10` is not taken for `:1`.
    let unlimited_sql = values.iter().enumerate().rfold(template(number), |sql, (index, value)| {
        sql.replace(&format!(":{}", index + 1), value)
    });
    Query { case: format!("Q{number}"), unlimited_sql, shape: shape(number), expected: None }
}

fn template(number: u8) -> String {
    let text = match number {
        15 => Q15,
        _ => tpchgen::q_and_a::queries::query(number.into()).expect("queries are numbered 1 to 22"),
    };
    // PostgreSQL has no syntax for the precision of Q1's interval.
    text.trim().trim_end_matches(';').replace("day (3)", "day")
}

fn shape(number: u8) -> Shape {
    let (columns, sort_keys): (&[Column], &[usize]) = match number {
        1 => (
            &[Padded, Padded, Exact, Exact, Exact, Exact, Quotient, Quotient, Quotient, Exact],
            &[0, 1],
        ),
        2 => (&[Exact, Padded, Padded, Exact, Padded, Text, Padded, Text], &[0, 2, 1, 3]),
        3 => (&[Exact, Exact, Text, Exact], &[1, 2]),
        4 => (&[Padded, Exact], &[0]),
        5 => (&[Padded, Exact], &[1]),
        6 | 19 => (&[Exact], &[]),
        7 => (&[Padded, Padded, Exact, Exact], &[0, 1, 2]),
        8 => (&[Exact, Quotient], &[0]),
        9 => (&[Padded, Exact, Exact], &[0, 1]),
        10 => (&[Exact, Text, Exact, Exact, Padded, Text, Padded, Text], &[2]),
        11 => (&[Exact, Exact], &[1]),
        12 => (&[Padded, Exact, Exact], &[0]),
        13 => (&[Exact, Exact], &[1, 0]),
        14 | 17 => (&[Quotient], &[]),
        15 => (&[Exact, Padded, Text, Padded, Exact], &[0]),
        16 => (&[Padded, Text, Exact, Exact], &[3, 0, 1, 2]),
        18 => (&[Text, Exact, Exact, Text, Exact, Exact], &[4, 3]),
        20 => (&[Padded, Text], &[0]),
        21 => (&[Padded, Exact], &[1, 0]),
        22 => (&[Text, Exact, Exact], &[0]),
        _ => unreachable!("queries are numbered 1 to 22"),
    };
    let limit = match number {
        2 | 18 | 21 => Some(100),
        3 => Some(10),
        10 => Some(20),
        _ => None,
    };
    Shape::new(columns, sort_keys, limit)
}

#[cfg(test)]
mod tests {
    use super::super::{QUERY_COUNT, substitution};
    use super::*;

    #[test]
    fn every_placeholder_gets_a_value_and_every_value_a_place() {
        for number in 1..=QUERY_COUNT {
            for values in [substitution::validation(number), substitution::draw(number, 1.0, 7, 1)]
            {
                assert!(!instantiate(number, &values).sql().contains([':', ';']), "Q{number}");
                assert!(template(number).contains(&format!(":{}", values.len())), "Q{number}");
            }
        }
    }

    #[test]
    fn a_tenth_value_and_a_limit_land_in_the_text() {
        let sql = |number| instantiate(number, &substitution::validation(number)).sql();
        assert!(sql(16).contains("p_size in (49, 14, 23, 45, 19, 3, 36, 9)"));
        assert!(sql(3).ends_with("o_orderdate\nlimit 10"));
    }
}
