//! How figures are written.

use crate::stats::Estimate;

/// Three significant digits, or all those before the point.
pub fn figure(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.9995].iter().take_while(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

pub fn interval(estimate: Estimate) -> Option<String> {
    (estimate.low < estimate.high)
        .then(|| format!("{}–{}", figure(estimate.low), figure(estimate.high)))
}

pub fn ratio(value: f64) -> String {
    factor(value) + "×"
}

/// A ratio without its sign.
pub fn factor(value: f64) -> String {
    if (0.0995..1.0).contains(&value) { format!("{value:.2}") } else { figure(value) }
}

/// In the unit that suits it.
pub fn time(milliseconds: f64) -> String {
    let units = [("s", 1e3), ("ms", 1.0), ("µs", 1e-3)];
    let fitting = units.into_iter().find(|(_, size)| milliseconds / size >= 0.9995);
    let (unit, size) = fitting.unwrap_or(("ns", 1e-6));
    format!("{} {unit}", figure(milliseconds / size))
}

/// In the unit that suits them.
pub fn bytes(bytes: f64) -> String {
    let units = [("GiB", 30), ("MiB", 20), ("KiB", 10)].map(|(unit, bits)| (unit, 2f64.powi(bits)));
    match units.into_iter().find(|(_, size)| bytes >= *size) {
        Some((unit, size)) => format!("{} {unit}", figure(bytes / size)),
        None => format!("{bytes:.0} B"),
    }
}

/// From the form that a run folder has.
pub fn date(timestamp: &str) -> String {
    timestamp.replace('T', " ").replace('Z', " UTC")
}

pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Keeps text from a data file from steering a terminal, turning the text after it around, or
/// breaking an XML file.
pub fn printable(text: &str) -> String {
    let is_unsafe = |character: char| match character {
        '\n' | '\t' => false,
        '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            true
        }
        '\u{FFFE}' | '\u{FFFF}' => true,
        _ => character.is_control(),
    };
    text.replace("\r\n", "\n").replace(is_unsafe, "\u{FFFD}")
}

/// Printable, and unable to pass for another row or column.
pub fn one_line(text: &str) -> String {
    printable(text).replace(['\n', '\t'], " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits_across_a_rounding_boundary() {
        let written = [0.1234, 0.9999, 1.234, 9.999, 99.96, 12345.6].map(figure);
        assert_eq!(written, ["0.123", "1.00", "1.23", "10.0", "100", "12346"]);
    }
}
