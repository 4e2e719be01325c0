//! Finds a key that a mapping holds twice. The parser rejects that too, but names only the line
//! on which the mapping starts. As in `locate`, we get the line by failing on the spot.

use std::cell::OnceCell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

/// The first such key, and the line of its second appearance.
pub fn find(text: &str) -> Option<(String, usize)> {
    let found = OnceCell::new();
    let search = Search { found: &found, earlier_keys: &[] };
    let error = search.deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
    Some((found.into_inner()?, error.location()?.line()))
}

/// Visits one node, and gives its text if it is a string.
#[derive(Clone, Copy)]
struct Search<'a> {
    found: &'a OnceCell<String>,
    /// Empty unless the node is a key.
    earlier_keys: &'a [String],
}

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = Option<String>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($method:ident($($value:ty)?)),*) => {$(
        fn $method<E: de::Error>(self $(, _: $value)?) -> Result<Self::Value, E> {
            Ok(None)
        }
    )*};
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = Option<String>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any node")
    }

    pass_over!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        if self.earlier_keys.iter().any(|key| key == text) {
            self.found.get_or_init(|| text.to_owned());
            return Err(E::custom("found"));
        }
        Ok(Some(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(None)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let mut keys = Vec::new();
        while let Some(key) = entries.next_key_seed(Search { earlier_keys: &keys, ..self })? {
            keys.extend(key);
            entries.next_value_seed(self)?;
        }
        Ok(None)
    }
}
