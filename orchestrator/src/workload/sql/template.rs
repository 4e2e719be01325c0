//! Statements with a place for each `:name`.

use fastrand::Rng;

use super::parameter::{Parameter, Parameters};
use crate::sql_text::{Flaw, Kind, Statement, Token};
use crate::workload::oltp::call::Prepared;

/// Statements that share their values: a name stands for the same one in all of them.
#[derive(Clone)]
pub struct Template {
    /// In the order of first use, which is also that of a list of values.
    pub parameters: Vec<(String, Parameter)>,
    pub statements: Vec<Pieces>,
}

#[derive(Clone)]
pub struct Pieces {
    /// The text before each place, and the position of the parameter that fills it.
    places: Vec<(String, usize)>,
    end: String,
}

impl Template {
    pub fn new(statements: &[Statement], known: &Parameters) -> Result<Self, Flaw> {
        let mut template = Self { parameters: Vec::new(), statements: Vec::new() };
        for Statement { script, tokens, .. } in statements {
            let (mut places, mut from) = (Vec::new(), tokens[0].start);
            for token in tokens {
                let position = template.position(token, known);
                if let Some(position) = position.map_err(|it| Flaw::at(script, token.start, it))? {
                    places.push((script[from..token.start].to_owned(), position));
                    from = token.end();
                }
            }
            let end = script[from..tokens[tokens.len() - 1].end()].to_owned();
            template.statements.push(Pieces { places, end });
        }
        Ok(template)
    }

    fn position(&mut self, token: &Token, known: &Parameters) -> Result<Option<usize>, String> {
        let text = token.text;
        match token.kind {
            Kind::Parameter => {}
            Kind::Position => {
                return Err(format!("write `:name` for `{text}`, and list it in `parameters`"));
            }
            Kind::Text if known.keys().any(|name| text == format!("':{name}'")) => {
                return Err(format!("{text} is a string; a parameter needs no quotes"));
            }
            _ => return Ok(None),
        }
        let name = &text[1..];
        let Some(parameter) = known.get(name) else {
            let names = Vec::from_iter(known.keys().map(String::as_str)).join(", ");
            let others = if names.is_empty() { names } else { format!(", only {names}") };
            return Err(format!("`parameters` has no `{name}`{others}"));
        };
        let position = self.parameters.iter().position(|(used, _)| used == name);
        Ok(Some(position.unwrap_or_else(|| {
            self.parameters.push((name.to_owned(), parameter.clone()));
            self.parameters.len() - 1
        })))
    }

    pub fn draw(&self, random: &mut Rng) -> Vec<String> {
        self.parameters.iter().map(|(_, parameter)| parameter.draw(random)).collect()
    }

    /// Each statement, with its values as literals.
    pub fn spelled(&self, values: &[String]) -> Vec<String> {
        let literal = |_, at: usize| self.parameters[at].1.of_type.literal(&values[at]);
        self.statements.iter().map(|pieces| pieces.filled(literal)).collect()
    }

    /// Each place gets a number of its own, so that a string can be of another type in each.
    pub fn prepared(&self, name: &str) -> Vec<Prepared> {
        let prepared = |(pieces, number): (&Pieces, u32)| Prepared {
            name: format!("{name}_{number}"),
            sql: pieces.filled(|place, _| format!("${}", place + 1)),
            types: pieces.positions().map(|at| self.parameters[at].1.of_type.oid()).collect(),
        };
        self.statements.iter().zip(1..).map(prepared).collect()
    }
}

impl Pieces {
    /// Of the parameter in each place.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|&(_, position)| position)
    }

    fn filled(&self, fill: impl Fn(usize, usize) -> String) -> String {
        let places = self.places.iter().enumerate();
        let text = places.map(|(place, (before, at))| before.clone() + &fill(place, *at));
        String::from_iter(text) + &self.end
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql_text::statements;
    use crate::workload::sql::parameter::tests::parameters;

    #[test]
    fn a_value_stays_a_value_and_is_the_same_in_every_statement() {
        let known = parameters(r"{n: {integer: [-1, -1]}, s: {choice: ['''; :n\']}}").unwrap();
        let script = statements("SELECT :s, 1-:n, 'at :n'; SELECT :n::text, :n").unwrap();
        let template = Template::new(&script, &known).unwrap();
        assert_eq!(
            template.spelled(&template.draw(&mut Rng::with_seed(1))),
            ["SELECT ('''; :n' || chr(92) || ''), 1-(-1), 'at :n'", "SELECT (-1)::text, (-1)"]
        );
        let prepared = template.prepared("t").into_iter().map(|it| (it.sql, it.types));
        assert_eq!(
            Vec::from_iter(prepared),
            [
                ("SELECT $1, 1-$2, 'at :n'".to_owned(), vec![0, 23]),
                ("SELECT $1::text, $2".to_owned(), vec![23, 23])
            ]
        );
    }
}
