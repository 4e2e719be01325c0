//! JUnit XML: a suite for each cell of the matrix, and a test for each case.

use std::io;

use anyhow::Result;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{tables, words};
use crate::compare::Judgement;
use crate::compare::row::{Row, Verdict};
use crate::report::format::printable;

struct Suite {
    name: String,
    tests: Vec<Test>,
}

struct Test {
    name: String,
    /// The element that says why it did not pass.
    outcome: Option<&'static str>,
    message: String,
}

pub fn xml(judgement: &Judgement) -> Result<String> {
    let suite = |group: tables::Group| Suite {
        name: group.title(),
        tests: group.rows.iter().map(|row| test(row, judgement)).collect(),
    };
    let mut suites = Vec::from_iter(tables::groups(judgement).into_iter().map(suite));
    let is_failing = |test: &Test| matches!(test.outcome, Some("failure" | "error"));
    let is_told = suites.iter().flat_map(|suite| &suite.tests).any(is_failing);
    if judgement.failure.is_some() || (!judgement.is_pass() && !is_told) {
        let message = judgement.failure.clone().unwrap_or_else(|| words::headline(judgement));
        let test = Test { name: "the run".to_owned(), outcome: Some("error"), message };
        suites.push(Suite { name: judgement.scenario.clone(), tests: vec![test] });
    }

    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let tests = Vec::from_iter(suites.iter().flat_map(|suite| &suite.tests));
    counted(&mut writer, "testsuites", &judgement.scenario, &tests, |writer| {
        suites.iter().try_for_each(|suite| write_suite(writer, suite))
    })?;
    Ok(String::from_utf8(writer.into_inner())? + "\n")
}

fn test(row: &Row, judgement: &Judgement) -> Test {
    let outcome = match row.verdict {
        Verdict::Unchanged | Verdict::Faster => None,
        Verdict::Inconclusive if !(row.is_open && judgement.criteria.fail_on_inconclusive) => {
            Some("skipped")
        }
        Verdict::Inconclusive | Verdict::Slower | Verdict::Missing => Some("failure"),
        Verdict::Failed => Some("error"),
    };
    let mut message = row.verdict.to_string();
    if let Some(change) = row.change {
        let [base, new] = [row.base, row.new].map(|it| words::figure(it, row.unit.as_deref()));
        message += &format!(": from {base} to {new}, {}", words::percent(change.estimate));
        message.extend(change.interval.map(|_| format!(" [{}]", words::interval(change))));
    }
    message.extend(row.note.iter().map(|note| format!("; {}", words::shortened(note))));
    Test { name: words::case(&row.subject), outcome, message }
}

fn write_suite(writer: &mut Writer<Vec<u8>>, suite: &Suite) -> io::Result<()> {
    counted(writer, "testsuite", &suite.name, &Vec::from_iter(&suite.tests), |writer| {
        for test in &suite.tests {
            let names = [("classname", &*printable(&suite.name)), ("name", &printable(&test.name))];
            let message = printable(&test.message);
            writer.create_element("testcase").with_attributes(names).write_inner_content(
                |writer| {
                    match test.outcome {
                        Some(tag) => {
                            writer.create_element(tag).with_attribute(("message", &*message))
                        }
                        None => writer.create_element("system-out"),
                    }
                    .write_text_content(BytesText::new(&message))
                    .map(drop)
                },
            )?;
        }
        Ok(())
    })
}

/// An element that says how its tests went.
fn counted(
    writer: &mut Writer<Vec<u8>>,
    tag: &str,
    name: &str,
    tests: &[&Test],
    content: impl FnOnce(&mut Writer<Vec<u8>>) -> io::Result<()>,
) -> io::Result<()> {
    let count = |tag| tests.iter().filter(|test| test.outcome == Some(tag)).count().to_string();
    let attributes = [
        ("name", printable(name)),
        ("tests", tests.len().to_string()),
        ("failures", count("failure")),
        ("errors", count("error")),
        ("skipped", count("skipped")),
    ];
    let attributes = attributes.iter().map(|(name, value)| (*name, &**value));
    writer.create_element(tag).with_attributes(attributes).write_inner_content(content).map(drop)
}
