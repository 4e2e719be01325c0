//! `firn ls`.

use anyhow::Result;
use serde::Serialize;

use super::folder::{Folder, Name};
use super::keeper::connection_string;
use crate::console;

#[derive(Serialize)]
struct Listing {
    name: Name,
    layer: String,
    emulated: bool,
    /// `starting`, `up`, `down` or `failed`.
    state: &'static str,
    /// Of the keeper.
    pid: Option<i32>,
    address: Option<String>,
    /// With the password.
    url: Option<String>,
    version: Option<String>,
    image: Option<String>,
    failure: Option<String>,
}

pub fn run(as_json: bool) -> Result<()> {
    let mut listings = Vec::new();
    for folder in Folder::all()? {
        match describe(folder) {
            Ok(listing) => listings.extend(listing),
            Err(error) => console::warn(format_args!("{error:#}")),
        }
    }
    if as_json {
        console::print(&(serde_json::to_string_pretty(&listings)? + "\n"));
    } else if listings.is_empty() {
        console::note("There is no appliance. `firn up` starts one.");
    } else {
        print_table(&listings);
    }
    Ok(())
}

fn describe(folder: Folder) -> Result<Option<Listing>> {
    let (keeper, Some(record)) = (folder.keeper()?, folder.record()?) else { return Ok(None) };
    let layer = record.layer().to_owned();
    let (state, address, failure) = match (keeper, record.address, record.failure) {
        (Some(_), Some(address), _) => ("up", Some(address), None),
        (Some(_), None, None) => ("starting", None, None),
        (_, _, Some(failure)) => ("failed", None, Some(failure)),
        (None, Some(_), None) => {
            ("failed", None, Some("it was killed, or this machine restarted".to_owned()))
        }
        (None, None, None) => ("down", None, None),
    };
    let url = address
        .as_ref()
        .zip(folder.password()?)
        .map(|(address, password)| connection_string(address, &password));
    Ok(Some(Listing {
        name: folder.name,
        layer,
        emulated: record.emulated,
        state,
        pid: keeper.map(nix::unistd::Pid::as_raw),
        address,
        url,
        version: record.version,
        image: record.image,
        failure,
    }))
}

fn print_table(listings: &[Listing]) {
    let mut rows = vec![["NAME", "LAYER", "STATE", "ADDRESS", "VERSION"].map(str::to_owned)];
    for Listing { name, layer, emulated, state, address, version, .. } in listings {
        let layer = if *emulated { format!("{layer}, emulated") } else { layer.clone() };
        let or_dash = |text: &Option<String>| text.as_deref().unwrap_or("-").to_owned();
        rows.push([
            name.to_string(),
            layer,
            (*state).to_owned(),
            or_dash(address),
            or_dash(version),
        ]);
    }
    console::print_columns(&rows);
    for listing in listings {
        if let Some(failure) = &listing.failure {
            console::note(format_args!("`{}` failed: {failure}", listing.name));
        }
    }
}
