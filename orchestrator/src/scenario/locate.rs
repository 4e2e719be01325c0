//! Finds the line on which a part of a YAML document stands.
//!
//! The parser keeps positions only for errors. So to find `targets[1].engine` we read the text
//! again, walk down that path, fail on purpose at its end, and ask the error where it is. If a
//! step is missing, as a key that came from a merge is, the walk fails at the enclosing node.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Key(String),
    Index(usize),
}

pub fn line(text: &str, path: &[Step]) -> usize {
    let error = Walk(path).deserialize(serde_yaml::Deserializer::from_str(text)).err();
    error.and_then(|error| error.location()).map_or(1, |location| location.line())
}

fn stop_here<T, E: de::Error>() -> Result<T, E> {
    Err(E::custom("found"))
}

/// Always fails. On a scalar, the visitor's default methods see to that.
struct Walk<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a mapping or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if let [Step::Index(index), rest @ ..] = self.0 {
            for _ in 0..*index {
                items.next_element::<IgnoredAny>()?;
            }
            items.next_element_seed(Walk(rest))?;
        }
        stop_here()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        if let [Step::Key(key), rest @ ..] = self.0 {
            let probe = IsKey { key, ends_path: rest.is_empty() };
            while let Some(found) = entries.next_key_seed(probe)? {
                if found {
                    return entries.next_value_seed(Walk(rest));
                }
                entries.next_value::<IgnoredAny>()?;
            }
        }
        stop_here()
    }
}

/// Recognizes a key, and fails on it if the path ends there: its value may start a line later.
#[derive(Clone, Copy)]
struct IsKey<'a> {
    key: &'a str,
    ends_path: bool,
}

impl<'de> DeserializeSeed<'de> for IsKey<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for IsKey<'_> {
    type Value = bool;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        if key == self.key && self.ends_path { stop_here() } else { Ok(key == self.key) }
    }
}
