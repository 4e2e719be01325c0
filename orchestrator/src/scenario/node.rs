//! Reads typed values out of a YAML document, and words what is wrong with them.

use std::env;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{self, Path, PathBuf};
use std::str::FromStr;

use serde_yaml::Value;

use super::locate::Step;

#[derive(Debug)]
pub struct Mistake {
    pub(super) path: Vec<Step>,
    pub(super) message: String,
}

/// A value that knows where in the document it is.
#[derive(Clone)]
pub struct Node<'a> {
    value: &'a Value,
    path: Vec<Step>,
    /// Keys that somebody else reads, and that [`Self::fields`] therefore lets through.
    common_keys: &'static [&'static str],
    /// Where relative paths start.
    folder: &'a Path,
    /// The parts that come from the command line, where they start at the working folder.
    typed: &'a [Vec<Step>],
}

/// A mapping all of whose keys are known.
pub struct Fields<'a>(&'a Node<'a>);

impl<'a> Node<'a> {
    pub fn root(value: &'a Value, folder: &'a Path) -> Self {
        Self { value, path: Vec::new(), common_keys: &[], folder, typed: &[] }
    }

    pub(super) fn typed_at(self, typed: &'a [Vec<Step>]) -> Self {
        Self { typed, ..self }
    }

    fn child(&self, step: Step, value: &'a Value) -> Self {
        let path = self.path.iter().cloned().chain([step]).collect();
        Self { path, typed: self.typed, ..Self::root(value, self.folder) }
    }

    pub(super) fn also_taking(self, common_keys: &'static [&'static str]) -> Self {
        Self { common_keys, ..self }
    }

    /// A key with an empty value counts as absent.
    pub(super) fn child_at(&self, key: &str) -> Option<Self> {
        let mut entries = self.entries().into_iter();
        entries.find(|(name, node)| name == key && !node.value.is_null()).map(|(_, node)| node)
    }

    pub fn mistake(&self, message: impl Display) -> Mistake {
        Mistake { path: self.path.clone(), message: message.to_string() }
    }

    /// What a message calls this node.
    fn title(&self) -> String {
        match self.path.as_slice() {
            [.., Step::Key(key)] => format!("`{key}`"),
            [.., Step::Key(key), Step::Index(_)] => format!("each item of `{key}`"),
            _ => "a scenario".to_owned(),
        }
    }

    pub fn expected(&self, what: impl Display) -> Mistake {
        let found = match (self.value, self.scalar()) {
            (_, Some(text)) => quoted(&text),
            (Value::Null, _) => "nothing".to_owned(),
            (Value::Sequence(items), _) if items.is_empty() => "an empty list".to_owned(),
            (Value::Sequence(_), _) => "a list".to_owned(),
            (Value::Tagged(tagged), _) => format!("a value tagged {}", tagged.tag),
            _ => "a mapping".to_owned(),
        };
        self.mistake(format_args!("{} must be {what}; found {found}", self.title()))
    }

    /// For a name that should refer to another part of the scenario.
    pub(super) fn lacking(&self, what: &str, known: &[&str]) -> Mistake {
        self.mistake(lacking(what, &self.scalar().unwrap_or_default(), known))
    }

    fn scalar(&self) -> Option<String> {
        scalar(self.value)
    }

    pub fn text(&self) -> Result<String, Mistake> {
        self.scalar().ok_or_else(|| self.expected("text"))
    }

    pub fn name(&self) -> Result<String, Mistake> {
        let is_name = |text: &String| !text.is_empty() && !text.contains(char::is_control);
        self.scalar().filter(is_name).ok_or_else(|| self.expected("one line of text"))
    }

    /// Absolute, so that the copy of the scenario in `run.json` means the same wherever it is read.
    pub fn file_path(&self) -> Result<PathBuf, Mistake> {
        let given = PathBuf::from(self.name()?);
        let path = match (given.strip_prefix("~"), env::home_dir()) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ if self.typed.iter().any(|place| self.path.starts_with(place)) => given.clone(),
            _ => self.folder.join(&given),
        };
        let path = path::absolute(path).ok().filter(|path| path.to_str().is_some());
        path.ok_or_else(|| self.expected("a path that is all UTF-8"))
    }

    pub fn switch(&self) -> Result<bool, Mistake> {
        match self.scalar().unwrap_or_default().to_lowercase().as_str() {
            "true" | "on" => Ok(true),
            "false" | "off" => Ok(false),
            _ => Err(self.expected("on or off")),
        }
    }

    pub fn integer<T>(&self, range: RangeInclusive<T>) -> Result<T, Mistake>
    where
        T: FromStr + PartialOrd + Display,
    {
        self.number_in("a whole number", range)
    }

    pub fn number(&self, range: RangeInclusive<f64>) -> Result<f64, Mistake> {
        self.number_in("a number", range)
    }

    fn number_in<T>(&self, what: &str, range: RangeInclusive<T>) -> Result<T, Mistake>
    where
        T: FromStr + PartialOrd + Display,
    {
        let number = self.scalar().and_then(|text| text.parse().ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            self.expected(format_args!("{what} from {} to {}", range.start(), range.end()))
        })
    }

    /// Reads a type whose parse error says what it should look like.
    pub fn parsed<T: FromStr<Err = &'static str>>(&self) -> Result<T, Mistake> {
        self.scalar().unwrap_or_default().parse().map_err(|what| self.expected(what))
    }

    /// In any letter case, since people write `DuckDB`.
    pub fn choice<'c, T>(
        &self,
        what: &str,
        choices: &'c [T],
        name_of: impl Fn(&T) -> &str,
    ) -> Result<&'c T, Mistake> {
        choose(what, &self.text()?.to_lowercase(), choices, name_of)
            .map_err(|message| self.mistake(message))
    }

    /// Reads `choice: options`, or a bare `choice`, which has no options.
    pub fn variant<'c, T>(
        &self,
        what: &str,
        choices: &'c [T],
        name_of: impl Fn(&T) -> &str,
    ) -> Result<(&'c T, Self), Mistake> {
        let (name, options) = match (self.entries().as_slice(), self.scalar()) {
            ([(name, options)], _) => (name.clone(), options.value),
            ([], Some(name)) => (name, &Value::Null),
            ([(first, _), (second, extra), ..], _) => {
                let (first, second) = (quoted(first), quoted(second));
                return Err(extra.mistake(format_args!(
                    "{second} stands beside {first}; indent it further if it is an option, \
                     or start it with `- ` if it is another {what}"
                )));
            }
            _ => return Err(self.expected(format_args!("a {what} with its options"))),
        };
        let options = self.child(Step::Key(name.clone()), options);
        let choice =
            choose(what, &name, choices, name_of).map_err(|message| options.mistake(message))?;
        Ok((choice, options))
    }

    /// Tells a number from text, and keeps the blanks around text.
    pub fn json(&self) -> serde_json::Value {
        serde_json::to_value(self.value).unwrap_or_default()
    }

    pub fn is_list(&self) -> bool {
        self.value.is_sequence()
    }

    pub fn items(&self) -> Result<Vec<Self>, Mistake> {
        let items = self.value.as_sequence().filter(|items| !items.is_empty());
        let items = items.ok_or_else(|| self.expected("a list of at least one item"))?;
        Ok(items.iter().enumerate().map(|(at, item)| self.child(Step::Index(at), item)).collect())
    }

    pub fn distinct_items<T: PartialEq + Display>(
        &self,
        read: impl Fn(&Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let mut values = Vec::new();
        for item in self.items()? {
            let value = read(&item)?;
            if values.contains(&value) {
                return Err(item.mistake(format_args!("`{value}` is listed twice")));
            }
            values.push(value);
        }
        Ok(values)
    }

    pub fn entries(&self) -> Vec<(String, Self)> {
        let entry = |(key, value)| {
            let key = Node::root(key, self.folder).scalar().unwrap_or_default();
            (key.clone(), self.child(Step::Key(key), value))
        };
        self.value.as_mapping().into_iter().flatten().map(entry).collect()
    }

    pub fn fields(&self, keys: &[&str]) -> Result<Fields<'_>, Mistake> {
        let keys = &[keys, self.common_keys].concat();
        if !self.value.is_mapping() && !self.value.is_null() {
            return Err(
                self.expected(format_args!("a mapping with keys among {}", keys.join(", ")))
            );
        }
        for (key, node) in self.entries() {
            choose("key", &key, keys, |key| key).map_err(|message| node.mistake(message))?;
        }
        Ok(Fields(self))
    }
}

impl<'a> Fields<'a> {
    /// For a short form that leaves every key at its default.
    pub fn of_scalar(node: &'a Node) -> Self {
        Self(node)
    }

    /// A key with an empty value counts as absent.
    pub fn optional<'f, T>(
        &'f self,
        key: &str,
        read: impl FnOnce(&Node<'f>) -> Result<T, Mistake>,
    ) -> Result<Option<T>, Mistake> {
        self.0.child_at(key).map(|node| read(&node)).transpose()
    }

    pub fn required<'f, T>(
        &'f self,
        key: &str,
        read: impl FnOnce(&Node<'f>) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        self.optional(key, read)?
            .ok_or_else(|| self.0.mistake(format_args!("{} needs `{key}`", self.0.title())))
    }
}

pub(super) fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().to_owned()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(truth) => Some(truth.to_string()),
        _ => None,
    }
}

pub(super) fn lacking(what: &str, given: &str, known: &[&str]) -> String {
    let is_first = |(at, name): &(usize, &&str)| !known[..*at].contains(name);
    let known = Vec::from_iter(known.iter().enumerate().filter(is_first).map(|(_, it)| *it));
    format!("the scenario has no {what} {}, only {}", quoted(given), known.join(", "))
}

pub(super) fn choose<'c, T>(
    what: &str,
    given: &str,
    choices: &'c [T],
    name_of: impl Fn(&T) -> &str,
) -> Result<&'c T, String> {
    choices.iter().find(|choice| name_of(choice) == given).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(name_of).collect();
        let likeness = |name: &str| strsim::jaro_winkler(&given.to_lowercase(), name);
        let nearest = names.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let hint = match (names.as_slice(), nearest) {
            ([_, _, ..], Some(nearest)) => {
                format!("the nearest is `{nearest}` (valid: {})", names.join(", "))
            }
            _ => format!("the only one is `{}`", names.concat()),
        };
        format!("unknown {what} {}; {hint}", quoted(given))
    })
}

/// Quotes the user's text in a message, which may end up in a shared log. A connection string
/// in the wrong place is cut short of its password.
pub(super) fn quoted(text: &str) -> String {
    let secret_from =
        ["://", "password"].iter().filter_map(|mark| Some(text.find(mark)? + mark.len())).min();
    match secret_from.filter(|&from| from < text.len()) {
        Some(from) => format!("`{}...`", text[..from].escape_debug()),
        None => format!("`{}`", text.escape_debug()),
    }
}
