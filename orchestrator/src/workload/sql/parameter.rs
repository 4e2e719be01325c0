//! The random values that take the place of `:name` in a statement.

use std::collections::BTreeMap;

use fastrand::Rng;
use jiff::Span;
use jiff::civil::{Date, date};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::range::{Range, Weights};
use super::value::{self, Type, read_date};
use crate::scenario::{Fields, Mistake, Node};

/// Each kind's key, and the other keys that go with it.
const KINDS: [(&str, &[&str]); 5] = [
    ("integer", &["skew"]),
    ("decimal", &["skew", "places"]),
    ("date", &["skew"]),
    ("text", &[]),
    ("choice", &["weights"]),
];
const MODIFIERS: [&str; 3] = ["skew", "places", "weights"];
const DEFAULT_PLACES: u32 = 2;
const MAX_PLACES: u32 = 9;
/// In units of the last place. Up to here, a YAML number is exact.
const MAX_DECIMAL: f64 = 1e15;
const MAX_SKEW: f64 = 10.0;
const MAX_TEXT_LENGTH: i64 = 1_000_000;
pub const MAX_WEIGHT: f64 = 1e9;
const EPOCH: Date = date(1970, 1, 1);

pub type Parameters = BTreeMap<String, Parameter>;

#[derive(Clone)]
pub struct Parameter {
    pub of_type: Type,
    values: Values,
    /// As a scenario would give it.
    options: Value,
}

#[derive(Clone)]
enum Values {
    /// In units of the last decimal place.
    Numbers(Range, u32),
    /// From [`EPOCH`].
    Days(Range),
    /// As many as the range says.
    Letters(Range),
    Choices(Vec<String>, Weights),
}

pub fn read_all(mapping: &Node) -> Result<Parameters, Mistake> {
    if !mapping.json().is_object() {
        return Err(mapping.expected("a mapping such as {id: {integer: [1, 100]}}"));
    }
    let read = |(name, node): (String, Node)| {
        let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        match is_name {
            true => Ok((name, Parameter::read(&node)?)),
            false => Err(node.mistake("a parameter's name has only letters, digits and `_`")),
        }
    };
    mapping.entries().into_iter().map(read).collect()
}

impl Parameter {
    fn read(node: &Node) -> Result<Self, Mistake> {
        let kinds = KINDS.map(|(kind, _)| kind);
        let fields = node.fields(&[&kinds[..], &MODIFIERS].concat())?;
        let mut options = node.json();
        let is_given = |key: &str| !options[key].is_null();
        let [(kind, takes)] = Vec::from_iter(KINDS.into_iter().filter(|it| is_given(it.0)))[..]
        else {
            return Err(node.mistake(format_args!("give one of {}", kinds.join(", "))));
        };
        if let Some(key) = MODIFIERS.iter().find(|key| is_given(key) && !takes.contains(key)) {
            return Err(node.mistake(format_args!("`{key}` does not go with `{kind}`")));
        }
        let skew = fields.optional("skew", |node| node.number(0.0..=MAX_SKEW))?.unwrap_or(0.0);
        let places = fields.optional("places", |node| node.integer(0..=MAX_PLACES))?;
        let places = places.unwrap_or(DEFAULT_PLACES);
        let range = |end: &dyn Fn(&Node) -> Result<i64, Mistake>| {
            fields.required(kind, |node| read_range(node, skew, end))
        };
        let (of_type, values) = match kind {
            "integer" => {
                let range = range(&|end| end.integer(i64::MIN..=i64::MAX))?;
                (Type::of_integers([range.low, range.high]), Values::Numbers(range, 0))
            }
            "decimal" => {
                (Type::Numeric, Values::Numbers(range(&|end| read_units(end, places))?, places))
            }
            "date" => {
                let days = |end: &Node| Ok(EPOCH.duration_until(read_date(end)?).as_hours() / 24);
                (Type::Date, Values::Days(range(&days)?))
            }
            "text" => {
                (Type::Text, Values::Letters(range(&|end| end.integer(0..=MAX_TEXT_LENGTH))?))
            }
            _ => read_choices(&fields)?,
        };
        for (key, value) in [("skew", json!(skew)), ("places", json!(places))] {
            if takes.contains(&key) {
                options[key] = value;
            }
        }
        Ok(Self { of_type, values, options })
    }

    /// In PostgreSQL's text form.
    pub fn draw(&self, random: &mut Rng) -> String {
        match &self.values {
            Values::Numbers(range, 0) => range.draw(random).to_string(),
            Values::Numbers(range, places) => {
                let (units, one) = (range.draw(random), 10_i64.pow(*places));
                let (sign, width) = (if units < 0 { "-" } else { "" }, *places as usize);
                format!("{sign}{}.{:0width$}", units.abs() / one, units.abs() % one)
            }
            Values::Days(range) => (EPOCH + Span::new().days(range.draw(random))).to_string(),
            Values::Letters(range) => (0..range.draw(random)).map(|_| random.lowercase()).collect(),
            Values::Choices(choices, weights) => choices[weights.draw(random)].clone(),
        }
    }
}

impl Serialize for Parameter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.options.serialize(serializer)
    }
}

fn read_range(
    node: &Node,
    skew: f64,
    read_end: impl Fn(&Node) -> Result<i64, Mistake>,
) -> Result<Range, Mistake> {
    let [low, high] = &node.items().unwrap_or_default()[..] else {
        return Err(node.expected("a range, as [LOWEST, HIGHEST]"));
    };
    let range = Range { low: read_end(low)?, high: read_end(high)?, skew };
    if range.low > range.high {
        return Err(node.mistake("a range starts with its lowest value"));
    }
    Ok(range)
}

fn read_units(node: &Node, places: u32) -> Result<i64, Mistake> {
    let one = 10_f64.powi(places.cast_signed());
    let number = node.number(-MAX_DECIMAL / one..=MAX_DECIMAL / one)?;
    let units = (number * one).round();
    match units / one == number {
        true => Ok(units as i64),
        false => Err(node.mistake(format_args!("{number} has more than {places} `places`"))),
    }
}

fn read_choices(fields: &Fields) -> Result<(Type, Values), Mistake> {
    let (of_type, choices) = fields.required("choice", |list| {
        let items = list.items()?;
        let choices: Vec<_> = items.iter().map(value::read_text).collect::<Result<_, _>>()?;
        Ok((Type::of_all(&Vec::from_iter(items.iter().map(Node::json))), choices))
    })?;
    let weights = fields.optional("weights", |list| {
        let weights = list.items()?.into_iter().map(|item| item.number(0.0..=MAX_WEIGHT));
        let weights: Vec<_> = weights.collect::<Result<_, _>>()?;
        let weights = Some(weights).filter(|it| it.len() == choices.len()).and_then(Weights::new);
        weights.ok_or_else(|| list.mistake("give a weight for each choice, and not all 0"))
    })?;
    let weights = weights.or_else(|| Weights::new(choices.iter().map(|_| 1.0)));
    Ok((of_type, Values::Choices(choices, weights.expect("a list has an item"))))
}

#[cfg(test)]
pub mod tests {
    use std::collections::BTreeSet;

    use super::*;

    pub fn parameters(yaml: &str) -> Result<Parameters, Mistake> {
        read_all(&Node::root(&serde_yaml::from_str(yaml).unwrap(), "".as_ref()))
    }

    #[test]
    fn each_kind_draws_all_of_its_values_and_no_others() {
        for (options, literals) in [
            ("integer: [-1, 1], skew: 1", "(-1) 0 1"),
            ("decimal: [-0.01, 0.01]", "(-0.01) 0.00 0.01"),
            ("decimal: [9.9, 10], places: 1", "10.0 9.9"),
            ("date: [2024-02-29, 2024-03-01]", "DATE '2024-02-29' DATE '2024-03-01'"),
            ("text: [0, 0]", "''"),
            ("choice: [1, 2.5, 3], weights: [1, 9, 0]", "1 2.5"),
            ("choice: [1, \" it's\"]", "' it''s' '1'"),
            ("choice: [true, false]", "false true"),
        ] {
            let parameter = &parameters(&format!("a: {{{options}}}")).unwrap()["a"];
            let random = &mut Rng::with_seed(1);
            let draw = |_| parameter.of_type.literal(&parameter.draw(random));
            let drawn = Vec::from_iter(BTreeSet::from_iter((0..200).map(draw)));
            assert_eq!(drawn.join(" "), literals);
        }
    }
}
