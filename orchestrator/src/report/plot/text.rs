//! Fits text into a width. The viewer chooses the font, so widths are those of a wide one.

use std::mem;

use crate::report::format::one_line;

pub const LINE_HEIGHT: i32 = 17;
const MOST_LINES: usize = 4;

/// In pixels, at least what DejaVu Sans needs.
pub fn text_width(text: &str) -> i32 {
    let tenths = |character: char| match character {
        'i' | 'j' | 'l' | 'I' | 'J' | ' ' | '.' | ',' | ':' | ';' | '\'' | '|' | '/' => 44,
        'f' | 'r' | 't' | '(' | ')' | '[' | ']' | '-' | '!' => 54,
        'm' | 'M' | 'W' | '%' | '@' | '…' => 130,
        'a'..='v' | 'x'..='z' | '0'..='9' | '_' | '–' | 'µ' | '†' => 83,
        ..='\u{17F}' => 109,
        // An accent, which must not start a line.
        '\u{300}'..='\u{36F}' => 0,
        '\u{180}'..='\u{FFFF}' => 142,
        _ => 180,
    };
    (text.chars().map(tenths).sum::<i32>() + 9) / 10
}

/// Breaks text into lines: between words, else after a dash, else anywhere.
pub fn wrapped(text: &str, width: i32) -> Vec<String> {
    let text = one_line(text);
    let fits = |text: &str| text_width(text.trim_end()) <= width;
    let pieces = text.split_inclusive(' ').flat_map(|word| -> Vec<&str> {
        if fits(word) { vec![word] } else { word.split_inclusive(['-', '_']).collect() }
    });
    let pieces = pieces.flat_map(|piece| -> Vec<&str> {
        if fits(piece) { vec![piece] } else { piece.split_inclusive(|_| true).collect() }
    });
    let (mut lines, mut line) = (Vec::new(), String::new());
    for piece in pieces {
        if !line.is_empty() && !fits(&format!("{line}{piece}")) {
            lines.push(mem::take(&mut line));
        }
        line += piece;
    }
    lines.push(line);
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

/// A name in a few lines. One that needs more loses its middle, since its end has the layer and the
/// word `emulated`.
pub fn wrapped_name(name: &str, width: i32) -> Vec<String> {
    let mut lines = wrapped(name, width);
    if lines.len() > MOST_LINES {
        lines.splice(1..lines.len() - (MOST_LINES - 2), ["…".to_owned()]);
    }
    lines
}

pub fn height_of(lines: &[String]) -> i32 {
    LINE_HEIGHT * lines.len() as i32
}

pub fn widest<'a>(texts: impl IntoIterator<Item = &'a str>) -> i32 {
    texts.into_iter().map(text_width).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_the_best_place_that_fits() {
        assert_eq!(wrapped("one a-b and", 45), ["one", "a-b", "and"]);
        assert_eq!(wrapped("aaaa-bbbb-cccc", 80), ["aaaa-bbbb-", "cccc"]);
        assert_eq!(wrapped("aaaaaa", 34), ["aaaa", "aa"]);
    }

    #[test]
    fn an_endless_name_keeps_its_start_and_its_layer() {
        let lines = wrapped_name(&format!("first {}(vm, emulated)", "word ".repeat(100)), 80);
        assert_eq!(lines, ["first word", "…", "word (vm,", "emulated)"]);
    }
}
