//! The page's last part: the machine, the links, the images and the targets.

use serde_json::Value;

use super::markup::Html;
use crate::report::format::figure;
use crate::report::identity::Identity;
use crate::report::links;
use crate::results::{Provenance, RunRecord, TargetFacts};

pub fn write(html: &mut Html, record: &RunRecord, targets: &[Identity]) {
    if !record.links.is_empty() {
        html.element("h3", links::TITLE);
        html.table(&links::table(record));
    }
    let Provenance { data, inputs, programs, .. } = &record.provenance;
    let inputs =
        inputs.iter().map(|it| (it.path.display().to_string(), it.digest.clone())).collect();
    let digests = [
        ("Images", &record.images),
        ("Programs", programs),
        ("Data", data),
        ("Input files", &inputs),
    ];
    for (title, digests) in digests.into_iter().filter(|(_, digests)| !digests.is_empty()) {
        html.element("h3", title);
        html.definitions(digests);
    }
    html.element("h3", "Machine and targets");
    html.nest(r#"div class="cards""#, |html| {
        html.nest("article", |html| machine(html, record));
        for identity in targets {
            for facts in record.targets.iter().filter(|it| identity.is(&it.target, &it.layer)) {
                html.nest("article", |html| target(html, identity, facts));
            }
        }
    });
    html.folded("The scenario, with every default filled in", |html| {
        html.element("pre", serde_yaml::to_string(&record.scenario).unwrap_or_default());
    });
}

fn machine(html: &mut Html, record: &RunRecord) {
    let host = &record.host;
    let facts = [
        ("processor", host.cpu.clone()),
        ("cores", host.cores.map(|cores| cores.to_string())),
        ("SIMD", Some(host.simd.join(", ")).filter(|flags| !flags.is_empty())),
        (
            "memory",
            host.memory_bytes
                .map(|bytes| format!("{} GiB", figure(bytes as f64 / f64::from(1 << 30)))),
        ),
        ("system", host.os.clone()),
        ("kernel", host.kernel.clone()),
        ("hypervisor", host.hypervisor.clone().or_else(|| Some("none seen".to_owned()))),
        ("container", host.container.clone()),
        ("firn", Some(record.firn_version.clone())),
        ("commit", record.commit.clone()),
    ];
    html.element("h4", "Machine");
    html.definitions(facts.into_iter().filter_map(|(name, value)| Some((name, value?))));
}

fn target(html: &mut Html, identity: &Identity, facts: &TargetFacts) {
    let general = [("layer", &facts.layer), ("keys", &facts.keys)];
    html.element("h4", &identity.label);
    html.element(r#"p class="muted""#, &facts.version);
    let settings = facts.settings.iter().map(|(name, value)| (name.as_str(), value));
    let image = facts.image.iter().map(|digest| ("image", digest));
    html.definitions(general.into_iter().chain(settings).chain(image));
    if let Some(host) = &facts.host {
        html.folded("Its own view of its host", |html| html.definitions(leaves("", host)));
    }
}

/// Each value under its path. The keys are the engine's, which may be older or newer than we are.
fn leaves(path: &str, value: &Value) -> Vec<(String, String)> {
    let under = |key: &str, value| leaves(format!("{path}.{key}").trim_start_matches('.'), value);
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let text = match value {
        Value::Null => return Vec::new(),
        Value::Object(fields) => {
            return fields.iter().flat_map(|(key, it)| under(key, it)).collect();
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            return items.iter().zip(0..).flat_map(|(it, at)| under(&at.to_string(), it)).collect();
        }
        Value::Array(items) if items.is_empty() => "none".to_owned(),
        Value::Array(items) => Vec::from_iter(items.iter().map(plain)).join(", "),
        _ => plain(value),
    };
    vec![(path.to_owned(), text)]
}
