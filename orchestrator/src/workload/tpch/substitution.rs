//! The values that the specification substitutes into each query.

use std::ops::RangeInclusive;

use fastrand::Rng;
use tpchgen::distribution::{Distribution, Distributions};

/// The values with which the official answers were computed.
pub fn validation(query: u8) -> Vec<String> {
    let values: &[&str] = match query {
        1 => &["90"],
        2 => &["15", "BRASS", "EUROPE"],
        3 => &["BUILDING", "1995-03-15"],
        4 => &["1993-07-01"],
        5 => &["ASIA", "1994-01-01"],
        6 => &["1994-01-01", "0.06", "24"],
        7 => &["FRANCE", "GERMANY"],
        8 => &["BRAZIL", "AMERICA", "ECONOMY ANODIZED STEEL"],
        9 => &["green"],
        10 => &["1993-10-01"],
        11 => &["GERMANY", "0.0001"],
        12 => &["MAIL", "SHIP", "1994-01-01"],
        13 => &["special", "requests"],
        14 => &["1995-09-01"],
        15 => &["1996-01-01"],
        16 => &["Brand#45", "MEDIUM POLISHED", "49", "14", "23", "45", "19", "3", "36", "9"],
        17 => &["Brand#23", "MED BOX"],
        18 => &["300"],
        19 => &["Brand#12", "Brand#23", "Brand#34", "1", "10", "20"],
        20 => &["forest", "1994-01-01", "CANADA"],
        21 => &["SAUDI ARABIA"],
        22 => &["13", "31", "23", "29", "30", "18", "17"],
        _ => unreachable!("queries are numbered 1 to 22"),
    };
    values.iter().map(|&value| value.to_owned()).collect()
}

/// Random values that depend on nothing but the arguments, so that every target and every run
/// with this seed gets the same, whichever other queries it runs.
pub fn draw(query: u8, scale: f64, seed: u64, repetition: u32) -> Vec<String> {
    let stream = u64::from(repetition) << 8 | u64::from(query);
    let mut dice =
        Dice(Rng::with_seed(Rng::with_seed(seed).u64(..) ^ Rng::with_seed(!stream).u64(..)));
    let words = Distributions::static_default();
    match query {
        1 => vec![dice.number(60..=120)],
        2 => vec![dice.number(1..=50), dice.part_type().1, dice.word(words.regions())],
        3 => vec![dice.word(words.market_segments()), format!("1995-03-{:02}", dice.0.u32(1..=31))],
        4 | 15 => vec![dice.first_of_month((1993, 1), (1997, 10))],
        5 => vec![dice.word(words.regions()), dice.first_of_year()],
        6 => vec![dice.first_of_year(), format!("0.0{}", dice.number(2..=9)), dice.number(24..=25)],
        7 => dice.distinct(2, |dice| dice.word(words.nations())),
        8 => {
            let (nation, region) = dice.nation_and_its_region();
            vec![nation, region, dice.word(words.part_types())]
        }
        9 => vec![dice.word(words.part_colors())],
        10 => vec![dice.first_of_month((1993, 2), (1995, 1))],
        11 => vec![dice.word(words.nations()), fraction(scale)],
        12 => [dice.distinct(2, |dice| dice.word(words.ship_modes())), vec![dice.first_of_year()]]
            .concat(),
        13 => vec![
            dice.one_of(&["special", "pending", "unusual", "express"]),
            dice.one_of(&["packages", "requests", "accounts", "deposits"]),
        ],
        14 => vec![dice.first_of_month((1993, 1), (1997, 12))],
        16 => {
            [vec![dice.brand(), dice.part_type().0], dice.distinct(8, |dice| dice.number(1..=50))]
                .concat()
        }
        17 => vec![dice.brand(), dice.word(words.part_containers())],
        18 => vec![dice.number(312..=315)],
        19 => vec![
            dice.brand(),
            dice.brand(),
            dice.brand(),
            dice.number(1..=10),
            dice.number(10..=20),
            dice.number(20..=30),
        ],
        20 => {
            vec![dice.word(words.part_colors()), dice.first_of_year(), dice.word(words.nations())]
        }
        21 => vec![dice.word(words.nations())],
        22 => dice.distinct(7, |dice| dice.number(10..=34)),
        _ => unreachable!("queries are numbered 1 to 22"),
    }
}

/// Q11's share of the total value.
fn fraction(scale: f64) -> String {
    format!("{:.10}", 0.0001 / scale).trim_end_matches('0').to_owned()
}

struct Dice(Rng);

impl Dice {
    fn number(&mut self, range: RangeInclusive<u32>) -> String {
        self.0.u32(range).to_string()
    }

    fn index_below(&mut self, count: usize) -> usize {
        self.0.u32(..count as u32) as usize
    }

    fn one_of(&mut self, words: &[&str]) -> String {
        words[self.index_below(words.len())].to_owned()
    }

    fn word(&mut self, list: &Distribution) -> String {
        self.one_of(list.get_values())
    }

    fn distinct(&mut self, count: usize, draw: impl Fn(&mut Self) -> String) -> Vec<String> {
        let mut values = Vec::new();
        while values.len() < count {
            let value = draw(self);
            if !values.contains(&value) {
                values.push(value);
            }
        }
        values
    }

    fn brand(&mut self) -> String {
        format!("Brand#{}{}", self.number(1..=5), self.number(1..=5))
    }

    /// A part type's first two syllables, and its third.
    fn part_type(&mut self) -> (String, String) {
        let name = self.word(Distributions::static_default().part_types());
        let (start, end) = name.rsplit_once(' ').expect("a part type has three syllables");
        (start.to_owned(), end.to_owned())
    }

    fn nation_and_its_region(&mut self) -> (String, String) {
        let words = Distributions::static_default();
        let nation = self.index_below(words.nations().size());
        // The generator keeps a nation's region key as its weight.
        let region = words.nations().get_weight(nation) as usize;
        (words.nations().get_value(nation).to_owned(), words.regions().get_value(region).to_owned())
    }

    fn first_of_year(&mut self) -> String {
        format!("{}-01-01", self.number(1993..=1997))
    }

    /// The bounds are years and months, both included.
    fn first_of_month(&mut self, first: (u32, u32), last: (u32, u32)) -> String {
        let index = |(year, month)| year * 12 + month - 1;
        let drawn = self.0.u32(index(first)..=index(last));
        format!("{}-{:02}-01", drawn / 12, drawn % 12 + 1)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn draws(query: u8) -> impl Iterator<Item = Vec<String>> {
        (0..2000).map(move |repetition| draw(query, 1.0, 7, repetition))
    }

    #[test]
    fn values_follow_from_the_seed_and_the_repetition() {
        assert_eq!(draw(16, 1.0, 7, 3), draw(16, 1.0, 7, 3));
        assert_ne!(draw(16, 1.0, 7, 3), draw(16, 1.0, 7, 4));
        assert_ne!(draw(16, 1.0, 7, 3), draw(16, 1.0, 8, 3));
    }

    #[test]
    fn values_cover_the_specified_ranges() {
        for (query, position, count, least, greatest) in [
            (2, 1, 5, "BRASS", "TIN"),
            (3, 1, 31, "1995-03-01", "1995-03-31"),
            (4, 0, 58, "1993-01-01", "1997-10-01"),
            (6, 1, 8, "0.02", "0.09"),
            (10, 0, 24, "1993-02-01", "1995-01-01"),
            (14, 0, 60, "1993-01-01", "1997-12-01"),
            (16, 1, 30, "ECONOMY ANODIZED", "STANDARD POLISHED"),
            (17, 0, 25, "Brand#11", "Brand#55"),
            (22, 6, 25, "10", "34"),
        ] {
            let seen: BTreeSet<String> =
                draws(query).map(|values| values[position].clone()).collect();
            let found = (seen.len(), seen.first().unwrap().as_str(), seen.last().unwrap().as_str());
            assert_eq!(found, (count, least, greatest), "Q{query}");
        }
    }

    #[test]
    fn related_values_fit_together() {
        assert!(draws(7).all(|nations| nations[0] != nations[1]));
        let regions: BTreeSet<_> = draws(8)
            .filter(|values| values[0] == "JAPAN")
            .map(|values| values[1].clone())
            .collect();
        assert_eq!(Vec::from_iter(regions), ["ASIA"]);
        assert_eq!(draw(11, 10.0, 7, 0)[1], "0.00001");
        assert_eq!(draw(11, 0.01, 7, 0)[1], "0.01");
    }
}
